"""A backtest's work: fitting the error models to each window, predicting each day, and playing it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from experiments.forecasting.backtest_days import window_before
from experiments.forecasting.backtest_records import BASELINE, BacktestResult, BacktestSetup
from experiments.forecasting.coming_day import as_read_by, coming_day, errors_at_midnight, known_at
from experiments.forecasting.decision import as_decided
from experiments.forecasting.error_choice import WIND_MODELS
from experiments.forecasting.prediction import is_large, predict_days
from experiments.play.days import EvaluationDays
from experiments.play.playing import Record
from experiments.play.stages import Entrant, Pipeline
from experiments.play.worker import Job
from experiments.workers.runner import Runner, WorkItem
from grid_env import ConditionalChain, ErrorModel, InputError, SeriesErrors, WindChain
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
        spec = self._setup.spec
        policy = b""
        if spec.needs_training:
            (training,) = self.finish([self.training(spec, 0)])
            policy = training["policy"].tobytes()
            spec = spec.with_policy(Path("policy.zip"), policy)
        check = Entrant(self, spec, EvaluationDays(0, range(0)), f"`agent={spec.text}`").check
        self.finish([replace(check, name="first check")])  # before the fits, which take time

        days, fits = self._fit_windows()
        entrant = Entrant(self, spec, EvaluationDays.select(None, 0, days))
        self.play([entrant])

        job = replace(entrant.job, one_day=True)
        (checked,) = self.finish([replace(check, name="check on one day", arguments=(job,))])
        if paths is None:
            paths = BATCHED_PATHS if checked["batched"] and not is_large(self.model) else _FEWER_PATHS
        forecasts = []
        doubts = []
        items: dict[str, list[_PredictionItem]] = defaultdict(list)
        for fit_day, error_models in fits.items():
            main_model = error_models[self._setup.wind_model]
            until_refit = self._forecasts(days, fit_day, main_model)
            forecasts += until_refit
            doubts += [_doubts(main_model, day) for day in until_refit]
            for name, error_model in error_models.items():
                items[name] += self._prediction_items(job, name, error_model, until_refit, paths)
        predicted = self._predict(items)

        notes = [f"{spec.text} {note}" for note in entrant.notes] + self.runner.notes
        return BacktestResult(days, entrant.days(), predicted, forecasts, doubts, paths, notes, policy)

    def _fit_windows(self) -> tuple[MeasuredDays, dict[int, _ErrorModels]]:
        """Return the days whose window can be fitted, and the error models by the day on which they are fitted."""
        setup = self._setup
        step_seconds = self.model.scenario.step_seconds
        names = [name for name in WIND_MODELS if name in (setup.wind_model, BASELINE)]
        fit_days = setup.fit_day(setup.days.numbers).tolist()
        windows = {day: self._known_window(day) for day in dict.fromkeys(fit_days)}
        items = [
            WorkItem("the wind model", f"fit of {day}", fit_window, (window, step_seconds, names), "fits")
            for day, window in windows.items()
        ]
        records = dict(zip(windows, self.finish(items), strict=True))

        reasons = {}
        for date, fit_day in zip(setup.days.dates, fit_days, strict=True):
            if "refusal" in records[fit_day]:
                reasons[date] = f"whose window cannot be fitted: it {records[fit_day]['refusal']}"
        days = setup.days.without(reasons)
        if not days.dates:
            raise InputError(f"{setup.history.name}: no day can be scored. {days.account()}")
        fitted = [day for day, record in records.items() if "refusal" not in record]
        return days, {day: self._error_models(windows[day], records[day]) for day in fitted}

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

    def _forecasts(self, days: MeasuredDays, fit_day: int, error_model: ErrorModel) -> list[DayForecast]:
        """Return what is known of each of the days whose error models were fitted on `fit_day`."""
        days = days.only(self._setup.fit_day(days.numbers) == fit_day)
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
                methods=setup.spec.methods(),
            )
            items.append(_PredictionItem(work, repeats))
        return items

    def _predict(self, items: dict[str, list[_PredictionItem]]) -> dict[str, Record]:
        """Do the work of all error models, and return each one's `failure` and `cost` of every day."""
        self.finish([item.work for item in chain.from_iterable(items.values())])
        return {name: self._joined_predictions(of_model) for name, of_model in items.items()}

    def _joined_predictions(self, items: list[_PredictionItem]) -> Record:
        joined = {}
        for key in ("failure", "cost"):
            columns = [self.runner.record(item.work)[key].repeat(item.repeats) for item in items]
            joined[key] = np.concatenate(columns)
        return joined


def _doubts(error_model: ErrorModel, day: DayForecast) -> str:
    """Return the model's warnings about a day's outlook, as one text."""
    if day.outlook is None:
        return ""
    return " ".join(error_model.doubts(day.outlook))
