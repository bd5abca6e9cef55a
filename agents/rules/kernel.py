"""The choices of the idle and greedy rules."""

import math

from grid_env.kernel.bundle import Flags, Floats, Floats2, Ints
from grid_env.kernel.compile import inline, kernel
from grid_env.kernel.controls import TOLERANCE, fill_mask, set_controls, storage_effort_mw
from grid_env.kernel.records import Grid, Workspace


@inline
def _squared_share(value: float, span: float) -> float:
    return (value / span) ** 2 if span > 0.0 else 0.0


@inline
def _distance_from_zero(grid: Grid, work: Workspace, dispatch_mw: Floats) -> float:
    """Of the action in the workspace, with each control measured against its whole span."""
    total = 0.0
    for battery in range(grid.num_batteries):
        span = grid.flexibility_down_mw[battery] + grid.flexibility_up_mw[battery]
        total += _squared_share(work.flexibility_mw[battery], span)
    for generator in range(grid.free_generators):
        span = grid.reserve_down_mw[generator] + grid.reserve_up_mw[generator]
        total += _squared_share(work.reserve_mw[generator], span)
        total += _squared_share(
            work.dispatch_mw[generator] - dispatch_mw[generator], 2 * grid.ramp_mw[generator]
        )
    return total


@inline
def _comes_before(scores: tuple[float, float, float], best: tuple[float, float, float]) -> bool:
    for index in range(3):
        if abs(scores[index] - best[index]) > TOLERANCE:
            return scores[index] < best[index]
    return False


@kernel
def choose_by_rule(
    grid: Grid, work: Workspace, states: Floats2, greedy: bool, allowed: Flags, actions: Ints
) -> None:
    """Each state's allowed action that best closes the error if `greedy`, or else lies nearest to zero."""
    for day in range(len(states)):
        state = states[day]
        fill_mask(grid, work, state, allowed)
        best = math.inf, math.inf, math.inf
        for action in range(grid.num_actions):
            if allowed[action]:
                unclosed = abs(set_controls(grid, work, state, grid.action_positions[action]))
                distance = _distance_from_zero(grid, work, state[grid.dispatch_at :])
                scores = (
                    (unclosed, storage_effort_mw(grid, work), distance) if greedy else (distance, 0.0, 0.0)
                )
                if _comes_before(scores, best):
                    best, actions[day] = scores, action
