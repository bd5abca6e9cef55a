"""The planners where units and lines can trip."""

import gymnasium as gym
import numpy as np
import pytest

from agents import Foresight, Greedy, LowerBound, Mpc, Optimal, SearchPlanner, TreePlanner, solve_day, verify
from grid_env import InputError, Model
from grid_env.planning_view import LinearView
from tests.outage_days import NUCLEAR, RTS, played, small
from tests.own_parts import expectimax
from tests.simulation import simulate, within_sampling_error

SMALL = Model(small())


@pytest.fixture(scope="module")
def rts():
    return gym.make(RTS, outages=False, line_limits=False)


def test_the_linear_view_knows_what_is_out(rts):
    outages = [{"step": 0, "line": "A27"}, {"step": 0, "generator": NUCLEAR}]
    state, day = played(rts, 1, outages=outages)[-1]["state"], rts.unwrapped.model.day_for(0)
    plain, flows = played(rts, 1)[-1]["line_flow_mw"], day.line_flows(state)
    moved = (LinearView(day, state.out_of_service.tolist()).planned_mw - LinearView(day).planned_mw)[1, :120]
    assert np.abs(flows - plain - moved).max() < 0.25 * np.abs(moved).max()


@pytest.mark.slow
def test_the_tree_the_optimum_and_verify_are_exact_with_outages():
    state = SMALL.initial_state(step=3)
    assert TreePlanner(SMALL, 2).plan(state).expected_cost == pytest.approx(
        expectimax(SMALL, state, 2), rel=1e-9
    )
    costs = [verify(SMALL, kind(SMALL)).expected_cost for kind in (Optimal, Greedy)]
    assert within_sampling_error(costs[1], simulate(SMALL, Greedy(SMALL), 20_000)[0])
    assert costs[0] == pytest.approx(solve_day(SMALL).expected_cost, rel=0.02) and costs[0] <= costs[1]
    assert costs[0] > 1.5 * solve_day(Model(small(), outages=False)).expected_cost
    assert LowerBound(SMALL).cost(SMALL.sample_path(0)) >= 0
    with pytest.raises(InputError, match="can fail"):
        Foresight(SMALL)


@pytest.mark.parametrize("kind", [Greedy, Mpc, SearchPlanner])
def test_planners_make_up_for_a_lost_unit(kind):
    model = Model(small(1e9))
    env, agent = gym.make("GridBalance-v0", scenario=model.scenario), kind(model)
    obs, info = env.reset(
        options={"wind_error_mw": np.zeros((9, 1)), "outages": [{"step": 0, "generator": "peaker"}]}
    )
    for _ in range(3):
        obs, *_, info = env.step(agent.act(obs, info))
    supplied = info["reserve_mw"].sum() - info["storage_mw"].sum()
    assert (
        info["outage_mw"] > 0.6
        and supplied == pytest.approx(info["outage_mw"], abs=0.26)
        and not info["reserve_mw"][1]
    )
