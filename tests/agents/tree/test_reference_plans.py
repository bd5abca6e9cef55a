import gymnasium as gym
import numpy as np
import pytest

from agents import TreePlanner
from tests.reference_cases import cases


@pytest.mark.parametrize("search", ["exhaustive", "pruned"])
@pytest.mark.parametrize(("scenario", "case"), cases("plans"))
def test_plan_matches_the_reference(scenario, case, search):
    env = gym.make("grid_env:GridBalance-v0", scenario=scenario)
    _, info = env.reset(seed=0, options=case["options"])
    plan = TreePlanner(env.unwrapped.model, horizon=case["horizon"], search=search).plan(info["state"])
    assert plan.action == case["action"]
    assert plan.expected_cost == pytest.approx(case["expected_cost"], abs=1e-9)
    values = {int(action): value for action, value in case["action_values"].items()}
    assert np.flatnonzero(~np.isinf(plan.action_values)).tolist() == sorted(values)
    for action, value in values.items():
        if search == "exhaustive" or not np.isnan(plan.action_values[action]):
            assert plan.action_values[action] == pytest.approx(value, abs=1e-9)
    if search == "exhaustive":
        assert (plan.num_states, plan.num_actions) == (case["num_states"], case["num_actions"])
