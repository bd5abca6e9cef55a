"""The memory in which kernels play a batch of episodes."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from grid_env.kernel.conditional import CARRIED_SIZE, HOURS, Conditions
from grid_env.kernel.episodes import Episodes
from grid_env.kernel.hourly import COLUMNS, HourlyDays
from grid_env.kernel.numba_support.lanes import WIDTH
from grid_env.kernel.records import DayTables, new_workspace
from grid_env.model.task import Task

_NO_LAW = Conditions(0.0, np.zeros(0), np.zeros(0), 0.0, 0.0, np.zeros(0), np.zeros(0), 0.0, np.zeros(0), 0.0)


def hourly_columns(tables: DayTables) -> NDArray[np.float64]:
    """[times, columns]: what `HourlyDays` holds as `shown`, and then as `plan`."""
    return np.column_stack([tables.shown, *(getattr(tables, name) for name in COLUMNS)])


def new_episodes(task: Task, count: int) -> Episodes:
    """Episodes that have all ended."""
    grid, actions, hourly = task.usual_grid, task.actions, count * bool(task.scenario.year)
    columns = sum(getattr(grid, name)[0].size for name in COLUMNS)
    sizes = (
        (hourly, HOURS + 1, columns),
        (hourly, HOURS + 1, 2),
        (hourly, CARRIED_SIZE * bool(task.scenario.wind_model)),
    )
    return Episodes(
        grid=grid,
        grid_at=np.full(count, grid._address),
        hourly=hourly_days(task, *map(np.zeros, sizes)),
        work=new_workspace(grid),
        scaling=task.scaling,
        lane_day=np.zeros(WIDTH, np.int64),
        next_error_mw=np.zeros(grid.wind_size),
        key=np.zeros(count, np.uint64),
        replay_mw=np.zeros((1, 0, grid.wind_size)),
        replay_end=np.zeros(count, np.int64),
        action=np.zeros(count, np.int64),
        position=np.zeros((count, actions.controls)),
        state=np.zeros((count, task.state_size)),
        observation=np.zeros((count, len(task.scaling.bound)), np.float32),
        mask=np.ones((count, actions.mask_size), np.bool_),
        flow_mw=np.zeros((count, grid.num_lines)),
        soc=np.zeros((count, grid.num_batteries)),
        storage_mw=np.zeros((count, grid.num_batteries)),
        reserve_mw=np.zeros((count, grid.num_generators)),
        reward=np.zeros(count),
        violation=np.zeros(count, np.int64),
        ended=np.ones(count, np.bool_),
    )


def hourly_days(
    task: Task, plan: NDArray[np.float64], shown: NDArray[np.float64], carried: NDArray[np.float64]
) -> HourlyDays:
    """Around these arrays, with scratch space of its own."""
    rows = static = task.usual_grid
    if len(plan):
        names = [field.name for field in dataclasses.fields(DayTables)][1:]
        tables = DayTables(rows.steps, *(getattr(rows, name).copy() for name in names))
        rows, static = task.grid(tables), task.grid(tables, static=True)
    law = getattr(task.uncertainty.parts[0], "conditions", _NO_LAW) if carried.shape[1] else _NO_LAW
    return HourlyDays(plan, shown, carried, law, rows, static)
