"""The file in which a backtest leaves what it found, and from which `risk` takes its error model and its correction."""

import datetime
import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from experiments.forecasting.calibration import PastDays
from experiments.play.naming.agent_specs import AgentSpec
from experiments.workers.checkpoint import model_digest
from grid_env import ConditionalChain, InputError, Model, SeriesErrors
from grid_env._util.checked import Checked
from grid_env._util.clock import clock_time, date_of
from grid_env._util.exceptions import shown
from grid_env._util.files import JsonFile

CALIBRATION_FILE = "calibration.json"
_STALE_DAYS = 120


class Question(Checked):
    """All that a backtest and a day's risk must have in common. Each field is named after its option."""

    scenario: str
    levels: int
    agent: str
    wind_model: str
    errors: str
    data_scale: Annotated[float, Field(ge=1e-12, le=1e12)]
    day_timezone: str
    decided_at: str

    @classmethod
    def of(
        cls,
        model: Model,
        spec: AgentSpec,
        *,
        wind_model: str,
        kinds: tuple[str, ...],
        data_scale: float,
        zone: str,
        decided_seconds: int | None,
    ) -> "Question":
        """Return the question that is asked of an agent on a model."""
        return cls(
            scenario=f"{model.scenario.name}, digest {_scenario_digest(model)}",
            levels=model.levels,
            agent=_agent_name(spec),
            wind_model=wind_model,
            errors=",".join(kinds),
            data_scale=data_scale,
            day_timezone=zone,
            decided_at="24:00" if decided_seconds is None else clock_time(decided_seconds),
        )

    def differences(self, other: "Question") -> list[str]:
        """Return a phrase for each option in which the `other` question differs from this one."""
        phrases = []
        for name in type(self).model_fields:
            ours = _as_text(getattr(self, name))
            theirs = _as_text(getattr(other, name))
            if ours != theirs:
                phrases.append(f"`{name}` {shown(ours)} and not {shown(theirs)}")
        return phrases


def _as_text(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _scenario_digest(model: Model) -> str:
    """Return a digest of a model. It leaves out the rows of a `daily_reserve`, which gains one for each new day."""
    scenario = model.scenario
    text = model.action_grid
    if scenario.daily_reserve:
        text += f" with {scenario.daily_reserve_share} of a daily reserve"
        model = Model(scenario.replace(daily_reserve=None, daily_reserve_share=1.0))
    return _short_digest((model_digest(model) + text).encode())


def _agent_name(spec: AgentSpec) -> str:
    """Return an agent as it was typed. A learner goes by its policy, which the backtest may have trained itself."""
    if not (spec.is_learner and spec.files):
        return spec.text
    shield = "" if spec.shield is None else " behind a shield"
    return f"{spec.name}{shield}, policy {_short_digest(spec.files.main_content)}"


def _short_digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:8]


class PlayedDay(Checked):
    """A day's uncorrected prediction, and its outcome."""

    date: datetime.date
    sampled_failure_share: Annotated[float, Field(ge=0, le=1)]
    failed: bool


class WindowModel(Checked):
    """An error model in the MW of the files, and the day at whose start it was fitted. A user's own is not stored."""

    date: datetime.date
    conditional: ConditionalChain | None = None
    series: SeriesErrors | None = None


class Calibration(JsonFile):
    """What a backtest found: each day that it played, scored or not, and the error models of the scored ones."""

    MAX_VALUES: ClassVar[int] = 2_000_000

    question: Question
    calibration_days: Annotated[int, Field(ge=0, le=10**6)]
    first_scored: datetime.date
    models: tuple[WindowModel, ...] = Field(min_length=1, fail_fast=True)
    days: tuple[PlayedDay, ...] = Field(min_length=1, fail_fast=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.models[0].date > self.first_scored:
            raise ValueError("models: the first must not be later than first_scored")
        return self

    def past_days(self) -> PastDays:
        """Return all the days that were played."""
        return PastDays(
            numbers=np.array([day.date for day in self.days], "datetime64[D]").astype(np.int64),
            shares=np.array([day.sampled_failure_share for day in self.days]),
            failed=np.array([day.failed for day in self.days]),
        )


@dataclass(frozen=True)
class Findings:
    """What a backtest knew when one day's figures were decided."""

    past: PastDays
    fitted_on: datetime.date
    error_model: ConditionalChain | SeriesErrors | None  # None for a user's own
    warnings: list[str]


def read_calibration(folder: Any) -> Calibration:
    """Return the calibration in the folder of a backtest's results."""
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"backtest: must be the folder of a backtest's results, got {shown(folder)}")
    path = Path(folder, CALIBRATION_FILE)
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for a name that is too long)
        raise InputError(
            f"backtest: {folder} is not a folder with a {CALIBRATION_FILE}. An unfinished backtest has none, and nor "
            "has that of an earlier release; run gridbalance backtest, and give the folder of its results"
        )
    calibration = Calibration.load(path)
    if not calibration.calibration_days:
        raise InputError(
            f"backtest: {folder} holds no correction, since it scored the paper's chain or had `calibration_days=0`"
        )
    return calibration


def findings_for(calibration: Calibration, question: Question, day: int, *, decided_on_eve: bool) -> Findings:
    """Return what a backtest knew before a day. Refuse a question or a day that its correction does not hold for."""
    if differences := calibration.question.differences(question):
        raise InputError(
            f"backtest: was made with {'; '.join(differences)}, so its correction does not hold here; give both "
            "commands the same"
        )
    date = date_of(day)
    if date < calibration.first_scored:
        raise InputError(
            f"backtest: begins on {calibration.first_scored}, so what it found was not known on {date}"
        )
    past = calibration.past_days().known_for(day, calibration.calibration_days, decided_on_eve=decided_on_eve)
    if not len(past.numbers):
        raise InputError(
            f"backtest: played none of the {calibration.calibration_days:,} days before {date}; run it again on a "
            "history that holds them"
        )
    latest = max((each for each in calibration.models if each.date <= date), key=lambda each: each.date)
    last_played = date_of(past.numbers.max())
    warnings = []
    if (date - last_played).days > _STALE_DAYS:
        warnings.append(
            f"The backtest's last day before this one is {last_played}, so its model and its correction may be out of "
            "date. Run it again on a history that reaches the day."
        )
    return Findings(past, latest.date, latest.conditional or latest.series, warnings)
