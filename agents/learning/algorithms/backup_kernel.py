"""Q(λ) for all states of charge at once. No action changes the wind, so one sampled wind serves every charge."""

import math

import numpy as np
from numpy.typing import NDArray

from grid_env.kernel.surface import Floats, Ints, inline, kernel

Singles = NDArray[np.float32]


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
    """Where the action's value is the least so far, take its return. `values` and `mixed` begin at its move."""
    far = survival * share
    near = survival - far
    next_values, next_mixed = values[1:], mixed[1:]
    for index in range(len(least)):
        # A signed index would be checked for wrapping, which stops vector instructions.
        cell = np.uint64(index)
        value = cost + near * values[cell] + far * next_values[cell]
        own = cost + near * mixed[cell] + far * next_mixed[cell]
        so_far, kept = least[cell], returns[cell]
        returns[cell] = own if value < so_far else kept
        least[cell] = min(value, so_far)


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
    """The λ-returns that the post-decision `curves`, [times, episodes, points], should have had, into `targets`.

    `costs` and `survival` are [times, episodes, actions]. `traces` are λ, or 0 where the next time does not follow on.
    The work is done on finer cells, in which each action `moves` the charge, and at which the curves' `points` lie.
    `scratch` is [4, cells + 1].
    """
    values, mixed, least, returns = scratch[0], scratch[1], scratch[2], scratch[3]
    cells, between = points[-1] + 1, points[1]
    for episode in range(curves.shape[1]):
        for time in range(len(curves) - 1, -1, -1):
            curve, trace = curves[time, episode], traces[time, episode]
            for point in range(len(points)):
                targets[time, episode, point] = returns[points[point]]
            for point in range(len(points) - 1):
                rise, part = (curve[point + 1] - curve[point]) / np.float32(between), values[points[point] :]
                for cell in range(between):
                    part[cell] = curve[point] + rise * np.float32(cell)
            values[cells - 1] = curve[len(points) - 1]
            for cell in range(cells):
                mixed[cell] = values[cell] + trace * (returns[cell] - values[cell])
                least[cell] = math.inf
            for action in range(len(moves)):
                whole = math.floor(moves[action])
                share = np.float32(moves[action] - whole)
                first, end = max(-whole, 0), min(cells - whole - (share > 0), cells)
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
