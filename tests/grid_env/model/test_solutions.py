from grid_env import Model, load_scenario
from grid_env.model.solutions import solved_once


def test_a_result_is_shared_by_equal_models_but_not_across_pools_of_days():
    @solved_once(4)
    def solve(model):
        return object()

    year = load_scenario("three-node-year")
    small, same, large = (Model(year.replace(pooled_days=days)) for days in (2, 2, 3))
    assert solve(small) is solve(same)
    assert solve(small) is not solve(large)
    assert solve(small) is not solve(small.for_training())
