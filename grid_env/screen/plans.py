"""The day-ahead plans of many days in one table, so that a whole batch of states can be looked up at once."""

import dataclasses
from typing import Literal

import numpy as np

from grid_env._util.array_types import Floats, Ints
from grid_env._util.checked import unchecked_copy
from grid_env.dispatch.planning import plan_day
from grid_env.model.model import Model
from grid_env.uncertainty.day_ahead import DayAhead

Quantity = Literal["flow_mw", "dispatch_mw", "forecast_mw"]

_KEPT_DAYS = 1024  # enough for the largest pool
_KEPT_VALUES = 20_000_000


class DayPlans:
    """Keeps the plans of the days that it has met. No two threads may share one.

    Plans that run in straight lines between the full hours are kept only at those hours.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._stride = _steps_between_rows(model)
        self._times = np.append(np.arange(0, model.steps, self._stride), model.steps)
        self._usual_tables = model.task.tables(model.day_ahead)
        self._own = self._rows_of(model.day_ahead)
        # A day is known by a sum of its values with arbitrary weights, which is far quicker than hashing them.
        self._key_weights = np.random.default_rng(0).random(len(model.day))
        values_per_day = sum(rows.size for rows in self._own.values())
        self._clear(min(_KEPT_DAYS, _KEPT_VALUES // values_per_day) if model.varies else 0)

    def slots_of(self, days: Floats) -> Ints:
        """Return where the plan of each row of `State.day` is kept. The answer holds until the next call."""
        if not days.shape[1]:
            return np.zeros(len(days), np.int64)
        keys = np.vecdot(days, self._key_weights).tolist()
        wanted = set(keys)
        missing = wanted.difference(self._slots)
        if len(self._slots) + len(missing) > self._capacity:
            self._clear(max(self._capacity, 2 * len(wanted) + 1))
        if missing:
            for key, day in zip(keys, days, strict=True):
                if key not in self._slots:
                    scenario = unchecked_copy(self._model.scenario, day=tuple(day.tolist()))
                    self._add(key, self._rows_of(plan_day(scenario)))
        return np.array([self._slots[key] for key in keys], np.int64)

    def at(self, quantity: Quantity, slots: Ints, times: Ints, columns: Ints | None = None) -> Floats:
        """Return a row of a planned quantity for each slot and time. Times after the day's end count as its end."""
        table = self._tables[quantity]
        times = np.minimum(times, self._model.steps)

        def kept(rows: Ints) -> Floats:
            return table[slots, rows] if columns is None else table[slots[:, None], rows[:, None], columns]

        if self._stride == 1:
            return kept(times)
        row = np.minimum(times // self._stride, len(self._times) - 2)
        share = (times - self._times[row]) / (self._times[row + 1] - self._times[row])
        before = kept(row)
        planned = kept(row + 1) - before
        planned *= share[:, None]
        planned += before
        return planned

    def _clear(self, capacity: int) -> None:
        """Make room for so many days, and keep only the model's own, which has the first slot."""
        self._capacity = max(capacity, 1)
        self._tables = {name: np.empty((self._capacity, *rows.shape)) for name, rows in self._own.items()}
        self._slots: dict[float, int] = {}
        self._add(float(self._model.day @ self._key_weights), self._own)

    def _add(self, key: float, plan: dict[Quantity, Floats]) -> None:
        slot = len(self._slots)
        for name, rows in plan.items():
            self._tables[name][slot] = rows
        self._slots[key] = slot

    def _rows_of(self, plan: DayAhead) -> dict[Quantity, Floats]:
        """Return the rows that are kept of a plan. Where the lines cannot carry it, its flows count as zero."""
        model = self._model
        times = self._times
        tables = dataclasses.replace(
            self._usual_tables,
            steps=len(times) - 1,
            load_mw=plan.load_mw[times],
            planned_dispatch_mw=plan.dispatch_mw[times],
            planned_storage_mw=plan.storage_mw[times],
            forecast_mw=plan.forecast_mw[times, : model.grid.num_farms],
        )
        flows = model.task.power_flows(tables)
        return {
            "flow_mw": np.where(flows.solved[:, None], flows.flow_mw, 0.0),
            "dispatch_mw": tables.planned_dispatch_mw,
            "forecast_mw": tables.forecast_mw,
        }


def _steps_between_rows(model: Model) -> int:
    """Return the steps in an hour if every day's plan is hourly, and otherwise 1."""
    scenario = model.scenario
    is_hourly = model.varies and (scenario.has_costs or model.source.is_quick)
    if is_hourly and 3600 % scenario.step_seconds == 0:
        return round(3600 / scenario.step_seconds)
    return 1
