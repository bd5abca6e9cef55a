"""Q(λ) for all states of charge at once. No action changes the disturbances, so one sample serves every charge."""

import math

import numpy as np

from grid_env._util.array_types import Singles
from grid_env.kernel.surface import Floats, Ints, inline, kernel


@inline
def _try_action(
    cost: np.float32,
    survival: np.float32,
    share: np.float32,
    values: Singles,
    mixed: Singles,
    least: Singles,
    returns: Singles,
) -> None:
    """Where the action's value is the least so far, take its return. It moves `share` of a cell past `values[0]`."""
    far = survival * share
    near = survival - far
    next_values = values[1:]
    next_mixed = mixed[1:]
    for index in range(len(least)):
        # A signed index would be checked for wrapping, which stops vector instructions.
        cell = np.uint64(index)
        value = cost + near * values[cell] + far * next_values[cell]
        action_return = cost + near * mixed[cell] + far * next_mixed[cell]
        so_far = least[cell]
        kept_return = returns[cell]
        returns[cell] = action_return if value < so_far else kept_return
        least[cell] = min(value, so_far)


@inline
def _interpolate(curve: Singles, points: Ints, values: Singles) -> None:
    """Fill `values` with a curve's value in each cell."""
    cells_between = points[1]
    for point in range(len(points) - 1):
        rise = (curve[point + 1] - curve[point]) / np.float32(cells_between)
        segment = values[points[point] :]
        for cell in range(cells_between):
            segment[cell] = curve[point] + rise * np.float32(cell)
    values[points[-1]] = curve[len(points) - 1]


@kernel
def back_up(
    curves: Singles,
    costs: Singles,
    survival: Singles,
    traces: Singles,
    moves: Floats,
    points: Ints,
    scratch: Singles,
    targets: Singles,
) -> None:
    """Fill `targets` with the λ-returns that the post-decision `curves`, [times, episodes, points], should have had.

    `costs` and `survival` are [times, episodes, actions]. `traces` are λ, or 0 where the next time does not follow on.
    The work is done on finer cells, in which each action `moves` the charge, and at which the curves' `points` lie.
    `scratch` is [4, cells + 1]. Its row `mixed` blends the curve's `values` with the next time's `returns`, by λ.
    """
    values, mixed, least, returns = scratch[0], scratch[1], scratch[2], scratch[3]
    cells = points[-1] + 1
    for episode in range(curves.shape[1]):
        for time in range(len(curves) - 1, -1, -1):
            for point in range(len(points)):
                targets[time, episode, point] = returns[points[point]]
            _interpolate(curves[time, episode], points, values)
            trace = traces[time, episode]
            for cell in range(cells):
                mixed[cell] = values[cell] + trace * (returns[cell] - values[cell])
                least[cell] = math.inf
            for action in range(len(moves)):
                whole = math.floor(moves[action])
                share = np.float32(moves[action] - whole)
                first = max(-whole, 0)  # the cells from which the move stays within the battery
                end = min(cells - whole - (share > 0), cells)
                if first < end:
                    _try_action(
                        costs[time, episode, action],
                        survival[time, episode, action],
                        share,
                        values[first + whole :],
                        mixed[first + whole :],
                        least[first:end],
                        returns[first:end],
                    )
