"""What a backtest is asked, and what it finds."""

from dataclasses import dataclass

from experiments.forecasting.calibration import PastDays
from experiments.play.naming.agent_specs import AgentSpec
from experiments.workers.runner import Record
from grid_env import ErrorModel, Model
from grid_env._util.array_types import Flags
from grid_env.history.measured_days import MeasuredDays
from grid_env.history.record import History
from grid_env.uncertainty.draws import DayForecast

BASELINE = "chain"  # the error model beside which every backtest scores its own


@dataclass(frozen=True)
class BacktestSetup:
    """What a backtest is asked to do, once that has been checked."""

    model: Model
    spec: AgentSpec
    history: History
    wind_model: str  # "conditional", "chain" or "own"
    error_model_name: str  # by which `risk` knows whether the correction holds for its own
    window_days: int
    refit_days: int
    data_scale: float
    days: MeasuredDays
    # These are not scored, and serve only to correct the scored ones. There may be none.
    earlier_days: MeasuredDays
    calibration_days: int
    decided_seconds: int | None = None  # into the day before; None for the day's first instant

    def fit_day(self, day: int) -> int:
        """Return the day at whose start the error models for `day` are fitted. Both are days since 1970.

        Refits count from the first day with a full window before it, so that no `period` moves them. The days of
        that window take the first fit, and are never scored.
        """
        first_day = self.history.first_midnight + self.window_days
        day = max(day, first_day)
        return day - (day - first_day) % self.refit_days


@dataclass(frozen=True)
class BacktestResult:
    """The scored days, as they were predicted and as they went."""

    spec: AgentSpec  # with its policy, if it was trained for this run
    days: MeasuredDays
    played: Record  # on the measured errors
    # By the name of the error model: each day's `sampled_share` of failures, its `odds_factor`, and the corrected
    # probability of `failure` and expected `cost`.
    predicted: dict[str, Record]
    past: PastDays  # the earlier days and the scored ones
    error_models: dict[int, ErrorModel]  # those of the scored days, by the day on which they were fitted
    forecasts: list[DayForecast]  # what was known of each day
    doubts: list[str]  # the error model's warnings on each day; mostly empty
    paths: int
    notes: list[str]
    policy: bytes = b""  # if the agent was trained for this run

    @property
    def failed(self) -> Flags:
        """Whether each day failed."""
        return self.played["violation"] > 0
