"""The steps that an agent plays, and a log that keeps every one of them."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from experiments.workers.runner import Record
from grid_env import Model, State
from grid_env._util.array_types import Flags, Floats, Ints
from grid_env.model.state_info import state_info

_PREFIX = "each step's "  # marks the keys of a record that have a row for each step, and not for each day


class PlayedSteps(NamedTuple):
    """Steps as rows: either one step of each of several days, or all the steps of one day in order."""

    step: int | Ints  # of the day, from which each was taken
    state: State  # before the step
    action: NDArray[Any]  # as it was applied
    reward: Floats
    violated: Flags
    frequency_hz: Floats  # [rows, nodes] after the step
    storage_mw: Floats  # [rows, batteries]
    reserve_mw: Floats  # [rows, generators]


class StepLog:
    """Keeps all steps of some days, whether they are played together or one by one. `days` are places among those."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._columns: dict[str, list[NDArray[Any]]] = defaultdict(list)
        self._last_vectors: dict[int, Floats] = {}

    def add_steps(self, days: Ints, steps: PlayedSteps) -> None:
        """Keep these steps, which belong to these days."""
        columns = {
            "day": np.broadcast_to(days, len(steps.reward)),
            "vector": steps.state.vector,
            "cost": -steps.reward,
            "action": steps.action,
            "storage_mw": steps.storage_mw,
            "reserve_mw": steps.reserve_mw,
        }
        for name, values in columns.items():
            self._columns[name].append(values)

    def end_days(self, days: Ints, last_vectors: Floats) -> None:
        """Keep the vectors of the states in which these days have ended."""
        self._last_vectors.update(zip(days.tolist(), last_vectors, strict=True))

    def record(self) -> Record:
        """Return each quantity with a row for each step, day after day. `steps_in` finds them in a larger record."""
        columns = {name: np.concatenate(parts) for name, parts in self._columns.items()}
        day_of_row = columns.pop("day")
        vectors = columns.pop("vector")
        days = []
        for day, last_vector in sorted(self._last_vectors.items()):
            rows = np.flatnonzero(day_of_row == day)
            day_model = self._model.days.of(State(self._model.layout, vectors[rows[0]]))
            after_steps = State(self._model.layout, np.vstack([vectors[rows[1:]], last_vector]))
            of_steps = {name: values[rows] for name, values in columns.items()}
            days.append(of_steps | _describe(day_model, after_steps))
        return {_PREFIX + name: np.concatenate([day[name] for day in days]) for name in days[0]}


def steps_in(record: Record) -> Record:
    """Return the quantities that a `StepLog` has put into a record."""
    return {key.removeprefix(_PREFIX): values for key, values in record.items() if key.startswith(_PREFIX)}


def values_per_step(model: Model) -> int:
    """Return how many values a `StepLog` gives for each step."""
    first_state = State(model.layout, model.initial_state().vector[None])
    of_state = sum(values.size for values in _describe(model, first_state).values())
    action_size = 1 if model.num_actions else model.num_controls
    return of_state + 1 + action_size + model.grid.num_batteries + model.grid.num_generators


def _describe(day_model: Model, states: State) -> Record:
    """Return the plan at the time of each state of one day, and what `info` says of the state."""
    plan = day_model.day_ahead
    num_wind_farms = len(day_model.scenario.wind_farms)
    forecast_mw = plan.forecast_mw[states.step, : day_model.grid.num_farms]
    return {
        "dispatch_mw": states.dispatch_mw,
        "load_forecast_mw": plan.load_mw[states.step].sum(axis=1),
        "wind_forecast_mw": forecast_mw[:, :num_wind_farms],
        "solar_forecast_mw": forecast_mw[:, num_wind_farms:],
        **state_info(day_model, states),
    }
