"""What a backtest is asked, and what it finds."""

from dataclasses import dataclass
from typing import TypeVar

from experiments.play.naming.agent_specs import AgentSpec
from experiments.workers.runner import Record
from grid_env import Model
from grid_env._util.array_types import Flags, Ints
from grid_env.history.measured_days import MeasuredDays
from grid_env.history.record import History
from grid_env.uncertainty.draws import DayForecast

BASELINE = "chain"  # the error model beside which every backtest scores its own

_DayNumbers = TypeVar("_DayNumbers", int, Ints)


@dataclass(frozen=True)
class BacktestSetup:
    """What a backtest is asked to do, once that has been checked."""

    model: Model
    spec: AgentSpec
    history: History
    wind_model: str  # "conditional", "chain" or "own"
    window_days: int
    refit_days: int
    data_scale: float
    days: MeasuredDays
    decided_seconds: int | None = None  # into the day before; None for the day's first instant

    def fit_day(self, day: _DayNumbers) -> _DayNumbers:
        """Return the day at whose start the error models for `day` are fitted. Both are days since 1970.

        Refits count from the first day with a full window before it, so that no `period` moves them.
        """
        first_day = self.history.first_midnight + self.window_days
        return day - (day - first_day) % self.refit_days


@dataclass(frozen=True)
class BacktestResult:
    """The scored days, as they were predicted and as they went."""

    days: MeasuredDays
    played: Record  # on the measured errors
    predicted: dict[str, Record]  # each day's `failure` and `cost`, by the name of the error model
    forecasts: list[DayForecast]  # what was known of each day
    doubts: list[str]  # the error model's warnings on each day; mostly empty
    paths: int
    notes: list[str]
    policy: bytes = b""  # if the agent was trained for this run

    @property
    def failed(self) -> Flags:
        """Whether each day failed."""
        return self.played["violation"] > 0
