"""What the MPC expects: the sampled future, cut into stages and cases.

A stage is a stretch of steps with one setting of the controls. Stage 0 is the coming step, shared by all
scenarios; each scenario then has a row of ever longer stages. A case is one set of errors that a stage must
meet: stage 0 has a case for each draw of the next error, and every later stage has one.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.core.draws import draw_next, draw_paths
from agents.mpc.limits import Limits
from grid_env import State
from grid_env._util.array_types import Floats, Ints
from grid_env.kernel.surface import Grid
from grid_env.planning_view import PlanningView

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
    error_mw: Floats  # the surplus of all sources together, less what outages have taken
    room_mw: Floats  # [cases, lines] left by the plan and these errors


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
    weather = weather or grid
    lost_mw = np.zeros(grid.steps + 1) if limits.lost_mw is None else limits.lost_mw
    disturbances = PlanningView(grid).disturbances
    present = disturbances.of(state.vector)[: weather.disturbance_size]

    draws, draw_probability = draw_next(weather, generator, present, step)
    first_surplus_mw = disturbances.surplus_mw(step + 1, draws[:, None])[:, 0]
    first_error_mw = first_surplus_mw.sum(axis=1) - lost_mw[step + 1]
    first_room_mw = limits.room_mw[step + 1] - first_surplus_mw @ limits.per_wind

    # A later action meets the error known when it is chosen, so it cannot answer a jump before it comes.
    paths = draw_paths(weather, generator, present, scenarios, step)
    later_surplus_mw = disturbances.surplus_mw(step + 1, paths[:, 1:horizon])
    times = slice(step + 2, step + horizon + 1)
    room_by_time_mw = limits.room_mw[times] - later_surplus_mw @ limits.per_wind
    later = _LaterStages(_edges(room_by_time_mw), scenarios)
    later_error_mw = (
        later.means(later_surplus_mw).sum(axis=1) - later.shared_means(lost_mw[times, None])[:, 0]
    )
    later_room_mw = later.room_mw(room_by_time_mw, limits.rounding_mw)

    numbers = np.arange(later.count)  # of the later stages, each of which is stage 1 + its number
    place = numbers % max(len(later.lengths), 1)  # within its scenario
    return Outlook(
        step=step,
        previous=np.concatenate([[0], np.where(place > 0, numbers, 0)]),
        steps=np.concatenate([[1], later.lengths[place]]),
        end=step + np.concatenate([[1], later.edges[place + 1]]),
        weight=np.concatenate([[1.0], later.lengths[place] / scenarios]),
        planned_storage_mw=np.concatenate(
            [grid.planned_storage_mw[[step + 1]], later.shared_means(grid.planned_storage_mw[times])]
        ),
        main_case=np.concatenate([[draw_probability.argmax()], len(draws) + numbers]),
        draws=len(draws),
        stage=np.concatenate([np.zeros(len(draws), np.int64), numbers + 1]),
        probability=np.concatenate([draw_probability, np.full(later.count, 1 / scenarios)]),
        error_mw=np.concatenate([first_error_mw, later_error_mw]),
        room_mw=np.concatenate([first_room_mw, later_room_mw]),
    )


class _LaterStages:
    """Turns values by [scenarios, times, columns] into values by [later stages, columns].

    `edges` are the numbers of steps from now at which each scenario's stages begin and end.
    """

    def __init__(self, edges: Ints, scenarios: int) -> None:
        self.edges = edges
        self.lengths = np.diff(edges)
        self.count = scenarios * len(self.lengths)
        self._scenarios = scenarios
        self._first_times = edges[:-1] - 1

    def means(self, values: Floats) -> Floats:
        """Return each stage's mean."""
        sums = np.add.reduceat(values, self._first_times, axis=1)
        return (sums / self.lengths[:, None]).reshape(self.count, values.shape[2])

    def shared_means(self, values: Floats) -> Floats:
        """Return each stage's mean of values, [times, columns], that are the same in all scenarios."""
        return self.means(np.tile(values, (self._scenarios, 1, 1)))

    def room_mw(self, room_mw: Floats, rounding_mw: Floats) -> Floats:
        """Return the room of each stage's tightest step, or, where steps are overloaded, their mean overload.

        An overload counts as larger by `rounding_mw`.
        """
        room_mw = np.where(room_mw < 0, room_mw - rounding_mw, room_mw)
        least_mw = np.minimum.reduceat(room_mw, self._first_times, axis=1).reshape(
            self.count, room_mw.shape[2]
        )
        return np.where(least_mw >= 0, least_mw, self.means(np.minimum(room_mw, 0.0)))


def _edges(room_mw: Floats) -> Ints:
    """Return the later stages' edges, given the lines' room as [scenarios, times, lines].

    There is an edge wherever most scenarios become overloaded, or cease to be, so that no stage blurs a peak.
    """
    edges = _geometric_edges(room_mw.shape[1] + 1)
    if not room_mw.size:
        return edges
    is_congested = (room_mw.min(axis=2) < 0).mean(axis=0) >= 0.5
    changes = np.flatnonzero(np.diff(is_congested)) + 2
    return np.union1d(edges, changes[:_MOST_CUTS])


@functools.cache
def _geometric_edges(horizon: int) -> Ints:
    """Return edges from 1 to `horizon`, for stages whose lengths grow geometrically and are at least one step."""
    count = min(STAGES, horizon - 1)
    geometric = np.rint(np.geomspace(1, horizon, count + 1)).astype(np.int64)
    return np.maximum(geometric, np.arange(1, count + 2))
