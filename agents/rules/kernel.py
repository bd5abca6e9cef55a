"""The choices of the idle and greedy rules."""

import math

from grid_env.kernel.surface import (
    TOLERANCE,
    Flags,
    Floats,
    Floats2,
    Grid,
    Ints,
    Workspace,
    distance_from_rest,
    fill_level_masks,
    fill_mask,
    hours_of_room,
    inline,
    inner,
    kernel,
    set_action,
    set_controls,
    snap_to_allowed,
    storage_effort_mw,
)

Scores = tuple[float, float, float]  # lower is better, and each decides only where those before it tie


@inline
def _comes_before(scores: Scores, best: Scores) -> bool:
    for index in range(3):
        if abs(scores[index] - best[index]) > TOLERANCE:
            return scores[index] < best[index]
    return False


@inline
def _score(grid: Grid, work: Workspace, state: Floats, action: int, greedy: bool) -> Scores:
    unclosed_mw = abs(set_action(grid, work, state, action))
    distance = distance_from_rest(grid, work, state)
    if greedy:
        return unclosed_mw, storage_effort_mw(grid, work), distance
    return distance, 0.0, 0.0


@kernel
def choose_by_rule(
    grid: Grid, work: Workspace, states: Floats2, greedy: bool, allowed: Flags, actions: Ints
) -> None:
    """Write each state's allowed action that best closes the error if `greedy`, or else that lies nearest to rest."""
    for row in range(len(states)):
        state = states[row]
        fill_mask(grid, work, state, allowed)
        best = (math.inf, math.inf, math.inf)
        for action in range(grid.num_actions):
            if not allowed[action]:
                continue
            scores = _score(grid, work, state, action, greedy)
            if _comes_before(scores, best):
                best = scores
                actions[row] = action


@inner
def close_by_levels(grid: Grid, work: Workspace, state: Floats, allowed: Flags, positions: Floats) -> None:
    """Move one group of batteries by one level at a time, for as long as that closes more of the error.

    Of the moves that do, it takes that of the group with the most hours of room, which spreads the work.
    """
    top_level = grid.levels - 1
    unclosed_mw = abs(set_controls(grid, work, state, positions))
    while unclosed_mw > TOLERANCE:
        best_group = -1
        best_position = 0.0
        best_unclosed_mw = unclosed_mw
        most_hours = -1.0
        for group in range(grid.num_groups):
            position = positions[group]
            for direction in (-1, 1):
                level = round(position * top_level) + direction
                if not (0 <= level <= top_level and allowed[group * grid.levels + level]):
                    continue
                positions[group] = level / top_level
                tried_mw = abs(set_controls(grid, work, state, positions))
                hours = hours_of_room(grid, work, group, direction > 0)
                if tried_mw < unclosed_mw - TOLERANCE and hours > most_hours:
                    best_group = group
                    best_position = positions[group]
                    best_unclosed_mw = tried_mw
                    most_hours = hours
            positions[group] = position
        if best_group < 0:
            return
        positions[best_group] = best_position
        unclosed_mw = best_unclosed_mw


@kernel
def choose_levels(
    grid: Grid, work: Workspace, states: Floats2, greedy: bool, allowed: Flags, positions: Floats2
) -> None:
    """Do what `choose_by_rule` does, where each group has a level of its own. `positions` come in at rest."""
    for row in range(len(states)):
        fill_level_masks(grid, work, states[row], allowed)
        snap_to_allowed(grid, allowed, positions[row])
        if greedy:
            close_by_levels(grid, work, states[row], allowed, positions[row])
