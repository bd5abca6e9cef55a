"""The arrays in which kernels play a batch of episodes."""

import copy
import dataclasses

import numpy as np

from grid_env._util.array_types import Floats
from grid_env.kernel.conditional import CARRIED_SIZE, HOURS, Conditions
from grid_env.kernel.episodes import Episodes
from grid_env.kernel.hourly import COLUMNS, HourlyDays
from grid_env.kernel.numba_support.lanes import WIDTH
from grid_env.kernel.records import DayTables, new_workspace
from grid_env.model.task import Task

_NO_CONDITIONS = Conditions(
    0.0, np.zeros(0), np.zeros(0), 0.0, 0.0, np.zeros(0), np.zeros(0), 0.0, np.zeros(0), 0.0
)


def hourly_columns(tables: DayTables) -> Floats:
    """Return a day's tables as [times, columns]: first what `HourlyDays` holds as `shown`, and then as `plan`."""
    return np.column_stack([tables.shown, *(getattr(tables, name) for name in COLUMNS)])


def new_episodes(task: Task, count: int) -> Episodes:
    """Return a batch of episodes that have all ended."""
    grid = task.usual_grid
    has_year = task.scenario.year is not None
    num_hourly = count if has_year else 0
    num_columns = sum(getattr(grid, name)[0].size for name in COLUMNS)
    hourly = hourly_days(
        task,
        plan=np.zeros((num_hourly, HOURS + 1, num_columns)),
        shown=np.zeros((num_hourly, HOURS + 1, 2)),
        carried=np.zeros((num_hourly, CARRIED_SIZE if task.scenario.wind_model else 0)),
    )
    return Episodes(
        grid=grid,
        grid_at=np.full(count, grid._address),
        has_year=has_year,
        hourly=hourly,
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
        ended=np.ones(count, np.bool_),
    )


def hourly_days(task: Task, plan: Floats, shown: Floats, carried: Floats) -> HourlyDays:
    """Return `HourlyDays` that share these arrays, and have scratch rows of their own."""
    rows = task.usual_grid
    static = task.usual_grid
    if len(plan):
        tables = DayTables(
            **{field.name: copy.copy(getattr(rows, field.name)) for field in dataclasses.fields(DayTables)}
        )
        rows = task.grid(tables)
        static = task.grid(tables, static=True)
    has_regimes = carried.shape[1] > 0
    law = getattr(task.uncertainty.parts[0], "conditions", _NO_CONDITIONS) if has_regimes else _NO_CONDITIONS
    return HourlyDays(plan, shown, has_regimes, carried, law, rows, static)
