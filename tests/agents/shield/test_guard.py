from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest

from agents import (
    Greedy,
    Idle,
    ReductionError,
    Shield,
    Shielded,
    ShieldWrapper,
    TreePlanner,
    solve_day,
    verify,
)
from grid_env import Model, State
from tests.reference_cases import FOUR_NODE
from tests.short_days import short_day


@pytest.mark.parametrize("scenario", ["three-node", "three-node-scarce"])
@pytest.mark.slow
def test_a_whole_day_shield_brings_idle_to_the_least_failure_probability(scenario):
    model = Model(scenario)
    result, least = (
        verify(model, Shielded(model, Idle(model))),
        solve_day(model, objective="safety").failure_probability,
    )
    assert result.failure_probability == pytest.approx(least, abs=2e-6)
    assert least < 0.5 * solve_day(model).failure_probability


def test_on_a_short_day_that_is_the_exact_trees_least():
    model = short_day(steps=7, capacity_mwh=1 / 6)
    least = TreePlanner(model, 7, objective="safety").plan(model.initial_state()).failure_probability
    shielded, bare = (
        verify(model, a, max_left_out=0).failure_probability
        for a in (Shielded(model, Idle(model)), Idle(model))
    )
    assert shielded == pytest.approx(least, abs=1e-9)
    assert shielded < bare


def test_a_wider_margin_steps_in_less():
    model = short_day(steps=30, capacity_mwh=1.0)
    risks = [
        verify(model, Shielded(model, Greedy(model), margin=margin)).failure_probability
        for margin in (0, 0.05, 1)
    ]
    assert risks[0] < risks[1] < risks[2] == pytest.approx(verify(model, Greedy(model)).failure_probability)


@pytest.mark.parametrize("horizon", [1, 3])
def test_its_risks_are_the_trees(horizon):
    model = short_day(steps=10)
    for soc in (0, 0.5, 1):
        for error in model.grid.chain_error_mw:
            state = model.initial_state(soc=soc, wind_error_mw=error)
            expected = TreePlanner(model, horizon).build_tree(state).action_risks()
            np.testing.assert_allclose(Shield(model, horizon=horizon).risks(state), expected, atol=1e-12)


def test_without_the_reduction_a_short_horizon_uses_the_tree():
    model = Model(FOUR_NODE)
    with pytest.raises(ReductionError):
        Shield(model)
    env = ShieldWrapper(gym.make("GridBalance-v0", scenario=FOUR_NODE), horizon=1)
    _, info = env.reset(seed=0, options={"wind_error_mw": [[-1.0, -0.5]]})
    risks = [sum(o.probability for o in model.outcomes(info["state"], a) if o.violation) for a in range(27)]
    assert info["action_mask"].tolist() == [risk == min(risks) for risk in risks]
    assert 0 < info["action_mask"].sum() < 27


def test_shields_that_share_a_table_can_work_in_threads():
    model = short_day(steps=10)
    starts = [model.initial_state(step=step % 10, wind_error_mw=step / 100 - 1).vector for step in range(200)]
    batches = [State(model.layout, np.tile(starts[shift::2], (200, 1))) for shift in (0, 1)]
    with ThreadPoolExecutor(2) as pool:
        together = list(
            pool.map(lambda shield, batch: shield.risks(batch), [Shield(model), Shield(model)], batches)
        )
    assert np.array_equal(together, [Shield(model).risks(batch) for batch in batches])
