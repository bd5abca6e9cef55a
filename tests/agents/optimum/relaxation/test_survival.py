import numpy as np
import pytest

from agents.optimum.relaxation.survival import least_cost


@pytest.mark.parametrize("seed", range(30))
def test_the_cheapest_step_to_fail_in_is_found_from_few_solves(seed):
    generator = np.random.default_rng(seed)
    least_step_costs = generator.uniform(0.0, 0.1, 288)
    preparation = generator.exponential(100.0, 288) * (generator.random(288) < 0.01)
    surviving = np.append(0.0, np.cumsum(least_step_costs + preparation))
    ending = np.append(1.5 * np.arange(288)[::-1] + least_step_costs, 0.0)
    solved = []

    def cost_of_surviving(steps):
        solved.append(steps)
        return surviving[steps]

    least = (surviving + ending).min()
    assert 0.99 * least <= least_cost(cost_of_surviving, least_step_costs, ending) <= least + 1e-9
    assert len(solved) < 30
