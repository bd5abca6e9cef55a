"""The envelope holds the full physics, whatever the actions."""

import numpy as np
import pytest

from grid_env import GridBalanceEnv
from grid_env.planning_view import KnownDay, flow_envelope
from tests.outage_days import RTS, small


def weak_uneven_grid():
    """Its angles are wide, so that the sine bends, and it has a phase shifter and nodes of unlike damping."""
    base = small(hours_to_failure=1.0)
    lines = [dict(line) | {"susceptance_mw": 30.0, "limit_mw": 28.0} for line in base.lines]
    lines[1] |= {"phase_shift_rad": 0.1}
    nodes = [
        dict(node) | {"damping_mw_per_hz": mw} for node, mw in zip(base.nodes, (40.0, 2.0, 8.0), strict=True)
    ]
    return base.replace(lines=lines, nodes=nodes)


def shares_used(env, seed):
    """Return the largest share of the flows' allowance, of the spread and of the tolerated miss that a day takes."""
    model = env.model.day_for(seed)
    day = KnownDay(model.grid, env.model.sample_path(seed))
    envelope = flow_envelope(model, day)
    stiffness = day.stiffness()
    env.reset(seed=seed)
    env.action_space.seed(seed)
    shares = [(0.0, 0.0, 0.0)]
    for step in range(envelope.steps):
        action = env.action_space.sample() if step % 4 == 0 else model.rest_action()
        *_, info = env.step(action)
        if info["violation"]:
            break
        needed_mw = info["storage_mw"].sum() - day.seen_mw[step]
        up_mw = np.clip(needed_mw, 0, day.reserve_up.most_mw[step, 0])
        down_mw = np.clip(-needed_mw, 0, day.reserve_down.most_mw[step, 0])
        levers_mw = np.append(info["storage_mw"], [up_mw, down_mw])
        linear_mw = envelope.resting_mw[step] + levers_mw @ envelope.per_lever[step]
        hz = info["frequency_hz"]
        spread_hz = hz.mean() - np.average(hz, weights=stiffness[step + 1])
        miss_mw = day.met_mw[step] - info["storage_mw"].sum() + up_mw - down_mw
        shares.append(
            (
                np.max(np.abs(info["line_flow_mw"] - linear_mw) / (envelope.allowance_mw[step] + 1e-9)),
                abs(spread_hz) / envelope.spread_hz[step],
                abs(miss_mw) / day.tolerated_mw()[step],
            )
        )
    return np.max(shares, axis=0)


@pytest.mark.parametrize("make", [weak_uneven_grid, pytest.param(lambda: RTS, marks=pytest.mark.slow)])
def test_every_step_that_is_survived_lies_within_the_envelope_and_needs_a_fair_part_of_it(make):
    env = GridBalanceEnv(make())
    most_used = np.max([shares_used(env, seed) for seed in range(12)], axis=0)
    assert np.all(most_used <= 1) and np.all(most_used > 0.2), most_used
