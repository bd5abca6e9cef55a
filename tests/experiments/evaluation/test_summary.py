"""A comparison's summary."""

from experiments.evaluation import compare
from grid_env import load_scenario


def test_a_gaps_interval_stops_at_the_gap_of_a_day_without_cost(tmp_path, no_figures):
    class Resting:
        action_grid = "continuous"  # so that its gap comes from paired costs

        def __init__(self, model):
            self.rest = model.rest_action()

        def act(self, obs, info):
            return self.rest

    scenario = load_scenario("three-node-year").replace(steps=12)
    (row,) = compare([Resting], scenario, episodes=2, seed=1, out=tmp_path)["agents"]
    assert row["gap_to_optimum_interval"][0] == -1
