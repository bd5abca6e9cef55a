"""What the MPC expects: the sampled future, cut into stages and cases.

A stage is a stretch of steps with one setting of the controls. Stage 0 is the coming step, shared by all
scenarios; each scenario then has a row of ever longer stages. A case is one wind that a stage must meet:
stage 0 has a case for each draw of the next error, and every later stage has one.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.mpc.draws import draw_next, draw_paths, seen_mw
from agents.mpc.limits import Limits
from grid_env import State
from grid_env._util.array_types import Floats, Ints
from grid_env.kernel.surface import Grid

STAGES = 6  # to a scenario, after the first
_MOST_CUTS = 4  # further edges, where congestion begins or ends


@dataclass(frozen=True)
class Outlook:
    """The stages and cases of one decision."""

    step: int
    # For each stage:
    previous: Ints  # the stage before; 0 for stage 0 itself
    steps: Ints
    end: Ints  # the time at which it ends
    weight: Floats  # its probability times its steps
    planned_storage_mw: Floats  # [stages, batteries]
    main_case: Ints  # its only case, or the likeliest
    # For each case. Those of stage 0 come first.
    draws: int  # how many those are
    stage: Ints
    probability: Floats
    error_mw: Floats  # all farms' seen error
    room_mw: Floats  # [cases, lines] left by the plan and this wind


@functools.cache
def _geometric_edges(horizon: int) -> Ints:
    """Steps from now at which the later stages begin and end. Their lengths grow geometrically."""
    count = min(STAGES, horizon - 1)
    return np.maximum(np.rint(np.geomspace(1, horizon, count + 1)).astype(np.int64), np.arange(count + 1) + 1)


def _edges(room_mw: Floats) -> Ints:
    """Also cut where most scenarios become overloaded, or cease to be, so that no stage blurs a peak."""
    edges = _geometric_edges(room_mw.shape[1] + 1)
    if not room_mw.size:
        return edges
    congested = (room_mw.min(axis=2) < 0).mean(axis=0) >= 0.5
    return np.union1d(edges, np.flatnonzero(np.diff(congested))[:_MOST_CUTS] + 2)


def look_ahead(
    grid: Grid,
    limits: Limits,
    state: State,
    generator: np.random.Generator,
    horizon: int,
    scenarios: int,
    weather: Any = None,
) -> Outlook:
    """Sample the errors from a state, and cut the horizon into stages. `weather` draws them without new outages."""
    step = state.step
    horizon = min(horizon, grid.steps - step)
    weather, lost_mw = weather or grid, np.zeros(grid.steps + 1) if limits.lost_mw is None else limits.lost_mw
    wind = state.vector[grid.error_at :][: weather.disturbance_size]
    next_mw, probability = draw_next(weather, generator, wind, step)
    next_mw = seen_mw(grid, step + 1, next_mw)

    # A later action meets the error known when it is chosen, so it cannot answer a jump before it comes.
    paths = draw_paths(weather, generator, wind, scenarios, step)
    later_mw = seen_mw(grid, slice(step + 1, step + horizon), paths[:, 1:horizon])
    times = slice(step + 2, step + horizon + 1)
    room_mw = limits.room_mw[times] - later_mw @ limits.per_wind
    edges = _edges(room_mw)
    lengths = np.diff(edges)
    room_mw -= (room_mw < 0) * limits.rounding_mw

    def means(values: Floats) -> Floats:
        """From [scenarios, times, parts] to [stages, parts]."""
        return stages(np.add.reduceat(values, edges[:-1] - 1, axis=1) / lengths[:, None])

    def stages(values: Floats) -> Floats:
        return values.reshape(scenarios * len(lengths), values.shape[2])

    # A stage has the room of its tightest step, or, where steps are overloaded, their mean overload.
    least_mw = stages(np.minimum.reduceat(room_mw, edges[:-1] - 1, axis=1))
    room_mw = np.where(least_mw >= 0, least_mw, means(np.minimum(room_mw, 0.0)))
    later = np.arange(scenarios * len(lengths))
    position = later % max(len(lengths), 1)
    return Outlook(
        step=step,
        previous=np.concatenate([[0], np.where(position, later, 0)]),
        steps=np.concatenate([[1], lengths[position]]),
        end=step + np.concatenate([[1], edges[position + 1]]),
        weight=np.concatenate([[1.0], lengths[position] / scenarios]),
        planned_storage_mw=np.concatenate(
            [
                grid.planned_storage_mw[[step + 1]],
                means(grid.planned_storage_mw[None, times].repeat(scenarios, axis=0)),
            ]
        ),
        main_case=np.concatenate([[probability.argmax()], len(probability) + later]),
        draws=len(probability),
        stage=np.concatenate([np.zeros(len(probability), np.int64), later + 1]),
        probability=np.concatenate([probability, np.full(len(later), 1 / scenarios)]),
        error_mw=np.concatenate([next_mw, means(later_mw)]).sum(axis=1)
        - np.r_[
            np.full(len(next_mw), lost_mw[step + 1]),
            means(np.tile(lost_mw[times, None], (scenarios, 1, 1)))[:, 0],
        ],
        room_mw=np.concatenate([limits.room_mw[step + 1] - next_mw @ limits.per_wind, room_mw]),
    )
