"""A backtest's work: fitting the error models to each window, and predicting, playing and correcting each day."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from experiments.forecasting.backtest_days import window_before
from experiments.forecasting.backtest_records import BASELINE, BacktestResult, BacktestSetup
from experiments.forecasting.calibration import PastDays, corrected, odds_factors
from experiments.forecasting.coming_day import as_read_by, coming_day, errors_at_midnight, known_at
from experiments.forecasting.decision import as_decided
from experiments.forecasting.error_choice import WIND_MODELS
from experiments.forecasting.prediction import is_large, predict_days
from experiments.play.days import EvaluationDays
from experiments.play.naming.agent_specs import AgentSpec
from experiments.play.playing import Record
from experiments.play.stages import Entrant, Pipeline
from experiments.play.worker import Job
from experiments.workers.methods import ERROR_MODEL_FITS, PREDICTIONS
from experiments.workers.runner import Runner, WorkItem
from grid_env import ConditionalChain, ErrorModel, InputError, SeriesErrors, WindChain
from grid_env._util.array_types import Flags
from grid_env.history.hours import Hours
from grid_env.history.measured_days import MeasuredDays
from grid_env.history.record import History
from grid_env.replay.scale import scale_factor
from grid_env.replay.series import as_one_series, kinds_of
from grid_env.uncertainty.draws import DayForecast

BATCHED_PATHS = 500
_FEWER_PATHS = 100  # on a large grid, or for an agent that plays one day at a time
_SHARED_PATHS_FACTOR = 8  # A prediction that stands for many days can afford more draws.
_DAYS_PER_ITEM = 7

_ErrorModels = dict[str, ErrorModel]  # by their names in the results


class _Fits(NamedTuple):
    """The error models of each window, or why it has none. Both go by the day at whose start the window ends."""

    models: dict[int, _ErrorModels]
    refusals: dict[int, str]


class _PredictionItem(NamedTuple):
    """The work of predicting some days, and for how many scored days each of its predictions stands."""

    work: WorkItem
    repeats: int


def fit_window(window: History, step_seconds: float, names: Sequence[str]) -> Record:
    """Return these built-in error models of a window as JSON, or else the cause of a `refusal`."""
    record = {}
    for name in names:
        model_class = _model_class(name, window)
        history = window if model_class.by_series else as_one_series(window)
        try:
            record[name] = np.array(model_class.fit(history, step_seconds).model_dump_json())
        except InputError as error:
            cause = str(error).partition(": ")[2]
            return {"refusal": np.array(cause)}
    return record


def _model_class(name: str, history: History) -> type[WindChain | ConditionalChain | SeriesErrors]:
    """Return the class that a value of the option `wind_model` stands for on a history."""
    if name == "chain":
        return WindChain
    return SeriesErrors if history.series else ConditionalChain


class BacktestRun(Pipeline):
    """One backtest on a runner. `users_model` is a user's own error model, in the MW of the scenario's data."""

    def __init__(self, setup: BacktestSetup, runner: Runner, users_model: ErrorModel | None) -> None:
        super().__init__(setup.model, runner)
        self._setup = setup
        self._hours = Hours.of(setup.history)
        self._factor = scale_factor(setup.model, setup.data_scale)
        self._users_model = users_model.scaled(1 / self._factor) if users_model else None

    def run(self, paths: int | None) -> BacktestResult:
        """Play and predict all days, with `paths` draws of each or else the default number."""
        setup = self._setup
        spec = setup.spec
        policy = b""
        if spec.needs_training:
            (training,) = self.finish([self.training(spec, 0)])
            policy = training["policy"].tobytes()
            spec = spec.with_policy(Path("policy.zip"), policy)
        check = Entrant(self, spec, EvaluationDays(0, range(0)), f"`agent={spec.text}`").check
        self.finish([replace(check, name="first check")])  # before the fits, which take time

        fits = self._fit_windows()
        days = self._with_a_fit(setup.days, fits)
        if not days.dates:
            raise InputError(f"{setup.history.name}: no day can be scored. {days.account()}")
        earlier_days = self._with_a_fit(setup.earlier_days, fits)
        entrant = Entrant(self, spec, EvaluationDays.select(None, 0, days))
        played = self._played(entrant)
        earlier_failed = self._play_earlier(spec, earlier_days, first_number=len(days.dates))

        job = replace(entrant.job, one_day=True)
        (checked,) = self.finish([replace(check, name="check on one day", arguments=(job,))])
        if paths is None:
            paths = BATCHED_PATHS if checked["batched"] and not is_large(self.model) else _FEWER_PATHS
        items: dict[str, list[_PredictionItem]] = defaultdict(list)
        for fit_day, until_refit in self._forecasts(earlier_days, fits).items():
            main_model = fits.models[fit_day][setup.wind_model]
            items[setup.wind_model] += self._prediction_items(
                job, setup.wind_model, main_model, until_refit, paths
            )
        forecasts = []
        doubts = []
        main_models = {}
        for fit_day, until_refit in self._forecasts(days, fits).items():
            main_models[fit_day] = fits.models[fit_day][setup.wind_model]
            forecasts += until_refit
            doubts += [_doubts(main_models[fit_day], day) for day in until_refit]
            for name, error_model in fits.models[fit_day].items():
                items[name] += self._prediction_items(job, name, error_model, until_refit, paths)
        sampled = self._predict(items)

        past = PastDays(
            numbers=np.concatenate([earlier_days.numbers, days.numbers]),
            shares=sampled[setup.wind_model]["failure"],
            failed=np.concatenate([earlier_failed, played["violation"] > 0]),
        )
        return BacktestResult(
            spec=spec,
            days=days,
            played=played,
            predicted={name: self._corrected(name, record, past, days) for name, record in sampled.items()},
            past=past,
            error_models=main_models,
            forecasts=forecasts,
            doubts=doubts,
            paths=paths,
            notes=[f"{spec.text} {note}" for note in entrant.notes] + self.runner.notes,
            policy=policy,
        )

    def _play_earlier(self, spec: AgentSpec, days: MeasuredDays, first_number: int) -> Flags:
        """Return which of the earlier days fail. They are numbered on from the scored ones, which keep their seeds."""
        if not days.dates:
            return np.zeros(0, np.bool_)
        numbers = range(first_number, first_number + len(days.dates))
        entrant = Entrant(self, spec, replace(EvaluationDays.select(None, 0, days), numbers=numbers))
        return self._played(entrant)["violation"] > 0

    def _played(self, entrant: Entrant) -> Record:
        """Return an agent's days as they went on their measured errors. If the agent fails, the run stops."""
        self.play([entrant])
        self.finish()
        return entrant.days()

    def _corrected(self, name: str, sampled: Record, past: PastDays, days: MeasuredDays) -> Record:
        """Return an error model's predictions of the scored days, with which its `sampled` days end."""
        scored = slice(-len(days.dates), None)
        shares = sampled["failure"][scored]
        calibration_days = 0 if name == BASELINE else self._setup.calibration_days
        decided_on_eve = self._setup.decided_seconds is not None
        factors = odds_factors(past, days.numbers, calibration_days, decided_on_eve=decided_on_eve)
        chances = corrected(shares, factors)
        return {
            "sampled_share": shares,
            "odds_factor": factors,
            "failure": chances,
            "cost": sampled["cost"][scored] + (chances - shares) * sampled["cost_of_failing"][scored],
        }

    def _fit_windows(self) -> _Fits:
        """Fit the error models for the earlier days and the scored ones."""
        setup = self._setup
        step_seconds = self.model.scenario.step_seconds
        names = [name for name in WIND_MODELS if name in (setup.wind_model, BASELINE)]
        fit_days = self._fit_days(setup.earlier_days) + self._fit_days(setup.days)
        windows = {day: self._known_window(day) for day in dict.fromkeys(fit_days)}
        items = [
            WorkItem(
                owner="the wind model",
                name=f"fit of {day}",
                function=fit_window,
                arguments=(window, step_seconds, names),
                bar="fits",
                methods=(ERROR_MODEL_FITS,),
            )
            for day, window in windows.items()
        ]
        fits = _Fits({}, {})
        for day, record in zip(windows, self.finish(items), strict=True):
            if "refusal" in record:
                fits.refusals[day] = str(record["refusal"])
            else:
                fits.models[day] = self._error_models(windows[day], record)
        return fits

    def _fit_days(self, days: MeasuredDays) -> list[int]:
        return [self._setup.fit_day(day) for day in days.numbers.tolist()]

    def _with_a_fit(self, days: MeasuredDays, fits: _Fits) -> MeasuredDays:
        """Return the days without those whose window cannot be fitted."""
        reasons = {}
        for date, fit_day in zip(days.dates, self._fit_days(days), strict=True):
            if fit_day in fits.refusals:
                reasons[date] = f"whose window cannot be fitted: it {fits.refusals[fit_day]}"
        return days.without(reasons)

    def _known_window(self, fit_day: int) -> History:
        window = window_before(self._setup.history, fit_day, self._setup.window_days)
        return as_decided(window, fit_day, self._setup.decided_seconds)

    def _error_models(self, window: History, record: Record) -> _ErrorModels:
        """Return the user's own model, which is fitted here, and the built-in ones in a record of `fit_window`."""
        models = {}
        if self._users_model:
            step_seconds = self.model.scenario.step_seconds
            models[self._users_model.label] = self._users_model.fit(as_one_series(window), step_seconds)
        for name, text in record.items():
            models[name] = _model_class(name, window).model_validate_json(str(text))
        return models

    def _forecasts(self, days: MeasuredDays, fits: _Fits) -> dict[int, list[DayForecast]]:
        """Return what is known of each day, by the day on which its error models were fitted."""
        fit_days = self._fit_days(days)
        forecasts = {}
        for fit_day in dict.fromkeys(fit_days):
            until_refit = days.only(np.equal(fit_days, fit_day))
            main_model = fits.models[fit_day][self._setup.wind_model]
            forecasts[fit_day] = self._forecasts_of_one_fit(until_refit, fit_day, main_model)
        return forecasts

    def _forecasts_of_one_fit(
        self, days: MeasuredDays, fit_day: int, error_model: ErrorModel
    ) -> list[DayForecast]:
        if self._setup.decided_seconds is None:
            forecasts = self._known_at_midnight(days, fit_day, error_model)
        else:
            forecasts = [self._known_on_eve(day, error_model) for day in days.numbers.tolist()]
        if days.reserve_mw is None:
            return forecasts
        return [
            replace(forecast, reserve_mw=reserve_mw[None])
            for forecast, reserve_mw in zip(forecasts, days.reserve_mw, strict=True)
        ]

    def _known_on_eve(self, day: int, error_model: ErrorModel) -> DayForecast:
        history = known_at(self._setup.history, day, self._setup.decided_seconds)
        return coming_day(self.model, error_model, history, day, self._factor, decided_on_eve=True).forecast

    def _known_at_midnight(
        self, days: MeasuredDays, fit_day: int, error_model: ErrorModel
    ) -> list[DayForecast]:
        setup = self._setup
        hours = self._hours.part(fit_day - setup.window_days, fit_day + setup.refit_days)
        outlooks = error_model.outlooks(hours)
        forecasts = []
        for index, day in enumerate(days.numbers.tolist()):
            row = day - hours.first_day
            forecast = DayForecast(
                day,
                outlook=None if outlooks is None else outlooks[row],
                error_mw=as_read_by(error_model, errors_at_midnight(hours, row)),
                values=None if days.values is None else days.values[index],
                forecast_mw=hours.forecast_mw[row],
                kinds=kinds_of(setup.history),
            )
            forecasts.append(forecast)
        return forecasts

    def _prediction_items(
        self, job: Job, name: str, error_model: ErrorModel, days: list[DayForecast], paths: int
    ) -> list[_PredictionItem]:
        """Return the work of predicting days that share a fit, under the error model of this name."""
        setup = self._setup
        repeats = 1
        if name == BASELINE:
            # As in the paper, it knows neither the forecast nor the first error.
            days = [replace(day, outlook=None, error_mw=None, eve=None) for day in days]
            days_are_alike = days[0].values is None and days[0].reserve_mw is None
            if days_are_alike:
                repeats = len(days)
                days = [replace(days[0], number=setup.fit_day(days[0].number))]
                paths *= min(_SHARED_PATHS_FACTOR, setup.refit_days)
        items = []
        for first in range(0, len(days), _DAYS_PER_ITEM):
            batch = days[first : first + _DAYS_PER_ITEM]
            work = WorkItem(
                owner=setup.spec.text,
                name=f"{name} from {batch[0].number}",
                function=predict_days,
                arguments=(job, error_model, batch, paths, self._factor),
                bar=name,
                size=len(batch) * repeats,
                methods=(*setup.spec.methods(), ERROR_MODEL_FITS, PREDICTIONS),
            )
            items.append(_PredictionItem(work, repeats))
        return items

    def _predict(self, items: dict[str, list[_PredictionItem]]) -> dict[str, Record]:
        """Do the work of all error models, and return each one's record from `predict_days` of all its days."""
        self.finish([item.work for item in chain.from_iterable(items.values())])
        return {name: self._joined_predictions(of_model) for name, of_model in items.items()}

    def _joined_predictions(self, items: list[_PredictionItem]) -> Record:
        joined = {}
        for key in ("failure", "cost", "cost_of_failing"):
            columns = [self.runner.record(item.work)[key].repeat(item.repeats) for item in items]
            joined[key] = np.concatenate(columns)
        return joined


def _doubts(error_model: ErrorModel, day: DayForecast) -> str:
    """Return the model's warnings about a day's outlook, as one text."""
    if day.outlook is None:
        return ""
    return " ".join(error_model.doubts(day.outlook))
