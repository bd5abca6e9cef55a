"""The arrays in which kernels play a batch of episodes."""

import copy
import dataclasses

import numpy as np

from grid_env._util.array_types import Floats
from grid_env.kernel.conditional import CARRIED_SIZE, HOURS, Conditions
from grid_env.kernel.episodes import Episodes
from grid_env.kernel.hourly import COLUMNS, HourlyDays, HourlyPlans
from grid_env.kernel.numba_support.lanes import WIDTH
from grid_env.kernel.records import DayTables, new_workspace
from grid_env.model.task import Task

_NO_CONDITIONS = Conditions(
    0.0, np.zeros(0), np.zeros(0), 0.0, 0.0, np.zeros(0), np.zeros(0), 0.0, np.zeros(0), 0.0
)
# For a batch of at least so many episodes, on a grid of at most so many nodes, kernels for its very sizes pay.
_PINNED_EPISODES = 1024
_PINNED_NODES = 16


def hourly_columns(tables: DayTables) -> Floats:
    """Return a day's tables as [times, columns]: first what `HourlyDays` holds as `shown`, and then as `plan`."""
    return np.column_stack([tables.shown, *(getattr(tables, name) for name in COLUMNS)])


def empty_plans(task: Task, count: int) -> HourlyPlans:
    """Return room for the hourly plans of so many days."""
    num_columns = sum(getattr(task.usual_grid, name)[0].size for name in COLUMNS)
    return HourlyPlans(plan=np.zeros((count, HOURS + 1, num_columns)), shown=np.zeros((count, HOURS + 1, 2)))


def new_episodes(task: Task, count: int, plans: HourlyPlans) -> Episodes:
    """Return a batch of episodes that have all ended. Those on hourly days find them in `plans`."""
    grid = task.usual_grid
    has_year = task.scenario.year is not None
    hours = np.arange(grid.steps + 1) * grid.step_hours
    hour_of = np.minimum(hours.astype(np.int64), HOURS - 1)
    law = task.uncertainty.conditions if has_year else None
    hourly = HourlyDays(
        plans=plans,
        day_of=np.arange(count, dtype=np.uint32),
        hour_of=hour_of,
        share_of=hours - hour_of,
        has_regimes=law is not None,
        carried=np.zeros((count, CARRIED_SIZE if law else 0)),
        law=law or _NO_CONDITIONS,
        rows=grid,
        static=grid,
    )
    episodes = Episodes(
        grid=grid,
        grid_at=np.full(count, grid._address),
        has_year=has_year,
        hourly=with_own_rows(task, hourly),
        scaling=task.parts.scaling,
        work=new_workspace(grid),
        lane_episode=np.zeros(WIDTH, np.int64),
        next_disturbance=np.zeros(grid.disturbance_size),
        key=np.zeros(count, np.uint64),
        given=np.zeros((count, 0, grid.disturbance_size)),
        given_until=np.zeros(count, np.int64),
        action=np.zeros(count, np.int64),
        position=np.zeros((count, task.actions.controls)),
        state=np.zeros((count, task.parts.size)),
        observation=np.zeros((count, len(task.parts.observation_names)), np.float32),
        mask=np.ones((count, task.actions.mask_size), np.bool_),
        flow_mw=np.zeros((count, grid.num_lines)),
        soc=np.zeros((count, grid.num_batteries)),
        clipped_error_mw=np.zeros((count, grid.num_farms)),
        storage_mw=np.zeros((count, grid.num_batteries)),
        reserve_mw=np.zeros((count, grid.num_generators)),
        reward=np.zeros(count),
        violation=np.zeros(count, np.int64),
        penalised_steps=np.zeros(count, np.int64),
        ended=np.ones(count, np.bool_),
    )
    return compiled_for_task(episodes)


def compiled_for_task(episodes: Episodes) -> Episodes:
    """Return the same episodes, for which kernels are compiled with only the features that their task has."""
    if len(episodes.ended) >= _PINNED_EPISODES and episodes.grid.num_nodes <= _PINNED_NODES:
        return episodes.pinned("steps", "given")
    return episodes.specialised()


def with_own_rows(task: Task, hourly: HourlyDays, episodes: slice = slice(None)) -> HourlyDays:
    """Return some episodes' hourly days, in the same arrays but with scratch rows of their own."""
    hourly = dataclasses.replace(hourly, day_of=hourly.day_of[episodes], carried=hourly.carried[episodes])
    if not len(hourly.plans.plan):
        return hourly
    usual = task.usual_grid
    tables = DayTables(
        **{field.name: copy.copy(getattr(usual, field.name)) for field in dataclasses.fields(DayTables)}
    )
    return dataclasses.replace(hourly, rows=task.grid(tables), static=task.grid(tables, static=True))
