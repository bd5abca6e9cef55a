import numpy as np
import pytest

from agents import TreePlanner
from grid_env import Model
from tests.simulation import simulate, within_sampling_error


@pytest.mark.parametrize(
    ("levels", "j", "fails", "cost"),
    [
        (3, 0.789, 0.0447, 0.8862),
        (5, 0.314, 0.0402, 0.3954),
        (7, 0.274, 0.0459, 0.3726),
        (13, 0.147, 0.04, 0.23),
        (25, 0.127, 0.0336, 0.1939),
    ],
)
@pytest.mark.slow
def test_the_one_step_planner_meets_the_reference_figures_over_2000_days(levels, j, fails, cost):
    model = Model(levels=levels)
    costs, js, failed = simulate(model, TreePlanner(model, 1), 2000)
    assert within_sampling_error(cost, costs)
    assert within_sampling_error(j, js[~failed])
    assert within_sampling_error(fails, failed.astype(np.float64))
