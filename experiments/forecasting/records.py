"""What a backtest is asked, and what it finds."""

from dataclasses import dataclass

from experiments.play.naming.agent_specs import AgentSpec
from experiments.workers.runner import Record
from grid_env import Model
from grid_env.history.measured_days import MeasuredDays
from grid_env.history.record import History
from grid_env.uncertainty.draws import DayForecast


@dataclass(frozen=True)
class Setup:
    """What a backtest is asked to do, checked."""

    model: Model
    spec: AgentSpec
    history: History
    wind_model: str
    window_days: int
    refit_days: int
    data_scale: float
    days: MeasuredDays
    decided_seconds: int | None = None  # into the day before; None for the day's first instant

    @property
    def first_day(self) -> int:
        """The first with a full window before it. Refits count from it, so that no period moves them."""
        return self.history.first_midnight + self.window_days


@dataclass(frozen=True)
class Outcome:
    """The scored days, as they were predicted and as they went."""

    days: MeasuredDays
    played: Record
    predicted: dict[str, Record]  # by wind model
    coming: list[DayForecast]
    warnings: list[str]  # for each day; mostly empty
    paths: int
    notes: list[str]
    policy: bytes = b""  # where the agent was trained for this run
