"""Adding up the steps that an agent plays into a record with one value for each day."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from agents import Advantages
from experiments.play.gap_ledger import GapLedger
from experiments.play.played_steps import PlayedSteps, StepLog
from experiments.workers.runner import Record
from grid_env import Model, State
from grid_env._util.array_types import Flags, Floats, Ints
from grid_env.model.model import VIOLATIONS
from grid_env.model.objectives import energies_mwh

NO_ACTION = -1  # in a record's `actions`, after the end of a day
NO_LINE = -1  # in a record's `line`, on a day that no overload ended
_COLUMNS = {
    "cost": np.float64,
    "j": np.float64,  # up to the last step that violated nothing
    "violation": np.int8,  # an index into VIOLATIONS
    "line": np.int64,  # the index of the line whose overload ended the day
    "steps": np.int64,
    "shield_steps": np.int64,
    "seconds": np.float64,  # spent deciding; in a batch, the day's share
    "throughput_mwh": np.float64,
    "reserve_mwh": np.float64,
}


def actions_column(model: Model) -> str:
    """Return the key under which a record holds the actions that were applied on a model."""
    return "actions" if model.num_actions else "continuous_actions"


def no_actions(model: Model, *shape: int) -> NDArray[Any]:
    """Return room for the actions of so many days. Continuous ones have a last axis, and NaN for `NO_ACTION`."""
    if model.num_actions:
        return np.full((*shape, model.steps), NO_ACTION, np.int32)
    return np.full((*shape, model.steps, model.num_controls), np.nan, np.float32)


def were_applied(actions: NDArray[Any]) -> Flags:
    """Return which of a row of recorded actions were applied, and do not come after the end of their day."""
    if actions.ndim == 1:
        return actions != NO_ACTION
    return ~np.isnan(actions).any(axis=1)


class Scorekeeper:
    """Keeps the `record` of some days, whether they are played together or one by one.

    Its methods take `days` as places in the record. With `advantages` the record has their sum as `adjusted_cost`.
    It has the `actions` of the first `days_with_actions` days unless that is None, and with `last_states` the vector
    of each day's `last_state`. A `step_log` is given every step.
    """

    def __init__(
        self,
        model: Model,
        numbers: Sequence[int],
        *,
        advantages: Advantages | GapLedger | None = None,
        days_with_actions: int | None = None,
        last_states: bool = False,
        step_log: StepLog | None = None,
    ) -> None:
        self._model = model
        self._numbers = numbers
        self._advantages = advantages
        self._step_log = step_log
        self._without_day_values = model.task.parts.span("step", "outages")
        self.record: Record = {name: np.zeros(len(numbers), kind) for name, kind in _COLUMNS.items()}
        if last_states:
            self.record["last_state"] = np.zeros((len(numbers), self._without_day_values.stop))
        if advantages:
            self.record["adjusted_cost"] = np.zeros(len(numbers))
        if days_with_actions is not None:
            self.record[actions_column(model)] = no_actions(model, days_with_actions)

    def add_decisions(self, days: Ints, seconds: float, shield_steps: ArrayLike) -> None:
        """Add the time that the agent took on each of these days, and the steps at which its shield stepped in."""
        self.record["seconds"][days] += seconds
        self.record["shield_steps"][days] += shield_steps

    def add_steps(self, days: Ints, steps: PlayedSteps) -> None:
        """Add steps to the scores of the days that they belong to."""
        drift_hz = np.where(steps.violated, 0.0, np.abs(steps.frequency_hz.sum(axis=1)))
        throughput_mwh, reserve_mwh = energies_mwh(
            self._model.grid, steps.step, steps.storage_mw, steps.reserve_mw, steps.violated
        ).T
        self._add("cost", days, -steps.reward)
        self._add("j", days, drift_hz)  # in Hz until the day ends
        self._add("throughput_mwh", days, throughput_mwh)
        self._add("reserve_mwh", days, reserve_mwh)
        if self._step_log:
            self._step_log.add_steps(days, steps)
        if self._advantages:
            advantages = self._advantages.of(steps.state, steps.action)
            self.record["adjusted_cost"][days] += advantages.reshape(len(days), -1).sum(axis=1)
        kept_actions = self.record.get(actions_column(self._model))
        if kept_actions is not None:
            is_kept = days < len(kept_actions)
            if is_kept.any():
                by_day = (len(days), len(steps.action) // len(days), *kept_actions.shape[2:])
                kept_actions[days[is_kept, None], steps.step] = steps.action.reshape(by_day)[is_kept]

    def end_days(
        self, days: Ints, steps: int, violations: Sequence[str | None], last_vectors: Floats
    ) -> None:
        """Close days that have ended after so many steps, with these violations and these vectors of their states."""
        self.record["j"][days] *= self._model.scenario.step_seconds / 3600
        self.record["violation"][days] = [VIOLATIONS.index(name) for name in violations]
        self.record["line"][days] = self._overloaded_lines(violations, last_vectors)
        self.record["steps"][days] = steps
        if self._step_log:
            self._step_log.end_days(days, last_vectors)
        if "last_state" in self.record:
            self.record["last_state"][days] = last_vectors[:, self._without_day_values]

    def finished(self) -> Record:
        """Return the days that have come to their end, with their numbers as `episode`."""
        has_ended = self.record["steps"] > 0
        finished = {name: self.record[name][has_ended] for name in _COLUMNS}
        finished["episode"] = np.array(self._numbers, int)[has_ended]
        return finished

    def _overloaded_lines(self, violations: Sequence[str | None], last_vectors: Floats) -> Ints:
        """Return for each day that an overload ended the line that is furthest over its limit, in MW."""
        lines = np.full(len(violations), NO_LINE)
        is_overload = np.array([violation == "line" for violation in violations])
        if is_overload.any():
            flows_mw = self._model.line_flows(State(self._model.layout, last_vectors[is_overload]))
            lines[is_overload] = (np.abs(flows_mw) - self._model.grid.line_limit_mw).argmax(axis=1)
        return lines

    def _add(self, column: str, days: Ints, values: Floats) -> None:
        """Add each day's values strictly in order, so that a day sums alike whether it is played alone or not."""
        if len(values) > len(days):
            values = values.cumsum()[-1:]
        self.record[column][days] += values
