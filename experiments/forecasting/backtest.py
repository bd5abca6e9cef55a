"""Fit on a rolling window, predict each day before it happens, then play it."""

import hashlib
import os
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from experiments.evaluation.api import as_model
from experiments.fitting.scenario_fit import default_scale
from experiments.forecasting.coming_day import forecast_of, known_at
from experiments.forecasting.decision import as_decided, read_decision
from experiments.forecasting.prediction import (
    LARGE_NODES,
    MAX_PATHS,
    WIND_MODELS,
    check_model,
    own_wind,
    predict_days,
)
from experiments.forecasting.records import Outcome, Setup
from experiments.play import worker
from experiments.play.days import EvaluationDays
from experiments.play.naming.agent_objects import agent_spec
from experiments.play.naming.agent_specs import AgentSpec
from experiments.play.playing import Record
from experiments.play.stages import Entrant, Pipeline
from experiments.workers.checkpoint import Checkpoint, model_digest, open_checkpoint
from experiments.workers.executors import InProcess
from experiments.workers.progress import show_progress
from experiments.workers.provenance import object_digest
from experiments.workers.runner import Runner, WorkItem
from grid_env import ConditionalChain, ErrorModel, InputError, Model, SeriesErrors, WindChain, WindModel
from grid_env._util.arguments import whole_number
from grid_env._util.clock import DAY_SECONDS
from grid_env.catalogue.scenario_files import ScenarioLike
from grid_env.history.hours import Hours
from grid_env.history.local_clock import on_local_clock, read_zone
from grid_env.history.measured_days import read_period
from grid_env.history.suspects import check_history
from grid_env.model.sizes import is_fitted
from grid_env.readers.history import History, MeasuredDays
from grid_env.replay.days import measured_days, scale_factor
from grid_env.replay.series import as_one_series, history_for, kinds_of
from grid_env.uncertainty.conditional_fit import LEAST_DAYS
from grid_env.uncertainty.draws import DayForecast

BATCHED_PATHS, _SINGLE_PATHS = 500, 100
_CHAIN_PATHS_FACTOR = 8  # on a fixed day the chain predicts once for each fit, so it can afford more
_DAYS_AT_ONCE = 7
_MAX_DAYS = 36_500


def backtest(
    history: Any,
    model: Model | ScenarioLike = "three-node",
    agent: Any = "greedy",
    *,
    wind_model: str | WindModel = "conditional",
    window_days: int = 365,
    refit_days: int = 91,
    period: Any = None,
    data_scale: float | None = None,
    paths: int | None = None,
    out: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    overwrite: bool = False,
    progress: bool = False,
    read_options: Any = None,
    day_timezone: str | None = None,
    errors: Any = None,
    decided_at: Any = None,
) -> dict[str, Any]:
    """Check on past days whether the predicted risks of failure came true, as `gridbalance backtest` does.

    Each measured day's risk is predicted from what was known before it, and the day is then simulated with its
    measured forecast errors. Returns the contents of summary.json, with the folder of the results under the key
    `out`.

    - `history` is a path, a DataFrame, a list of those, or a `History`. `agent` and `model` are given as in
      `compare`.
    - `wind_model` is "conditional", "chain" or your own `WindModel`. A scenario's own `WindModel` takes the place of
      "conditional". The model is fitted to the last `window_days` days, again every `refit_days` days, and is scored
      beside the paper's chain. Your own is fitted by its method `fit`.
    - `paths` is how many times each day's forecast errors are sampled.
    - `data_scale` is the MW of the grid that stand for one MW of the data. A fitted scenario has its own. For any
      other, the default makes the forecast error of the first window as large as the scenario's.
    - `day_timezone` is the zone in which a day runs from midnight to midnight, by default UTC.
    - `errors` names the series whose forecast errors count, such as "wind,solar,load".
    - `decided_at`, such as "12:00", limits each prediction to the measurements up to that time on the day before.
    """
    from experiments.forecasting.report import FILES, POLICY, write_backtest  # it loads matplotlib
    from experiments.reporting.stale_policies import earlier_policy

    model, spec = as_model(model), agent_spec(agent)
    check_model(model)
    own = own_wind(model, wind_model)
    window_days = whole_number("window_days", window_days, LEAST_DAYS, _MAX_DAYS)
    refit_days = whole_number("refit_days", refit_days, 1, _MAX_DAYS)
    paths = None if paths is None else whole_number("paths", paths, 1, MAX_PATHS)
    period, zone, decided = read_period(period), read_zone(day_timezone), read_decision(decided_at)
    history = on_local_clock(history_for(model, history, read_options, errors), zone)
    if own and set(kinds_of(history)) != {"wind"}:
        raise InputError("errors: a WindModel of your own models only the wind; leave out the other series")
    if data_scale is None and out is not None and not overwrite:  # an earlier release may have chosen another
        begun = Checkpoint(Path(out)).saved_settings() or {}
        data_scale = begun.get("`data_scale`") if begun.get("format_version") == 2 else None
    if data_scale is None and (own or is_fitted(model.scenario)):
        data_scale = model.scenario.data_scale
    data_scale, days = _choose_days(model, history, window_days, period, data_scale)
    history = check_history(history)[0]  # the days carry its warnings
    setup = Setup(
        model,
        spec,
        history,
        own.label if own else str(wind_model),
        window_days,
        refit_days,
        data_scale,
        days,
        decided,
    )
    content = (
        b"".join(part.table.to_numpy().tobytes() for part in history.parts)
        + str(history.table.index[0]).encode()
    )
    settings = {
        "`scenario`": model_digest(model),
        "`levels`": model.levels,
        "`action_grid`": model.action_grid,
        "the history": hashlib.sha256(content).hexdigest(),
        "`period`": EvaluationDays.select(None, 0, days).history_digest(),
        f"`agent={spec.text}`": spec.digest(),
        "`paths`": paths,
        "the wind model": own and object_digest([own]),
        "`decided_at`": decided,
        "`day_timezone`": None if zone == "UTC" else zone,
        **{
            f"`{name}`": getattr(setup, name)
            for name in ("wind_model", "window_days", "refit_days", "data_scale")
        },
    }
    files = [*[POLICY] * spec.needs_training, *FILES]
    with open_checkpoint(None if out is None else Path(out), "backtest", settings, files, overwrite) as saved:
        with show_progress(saved, progress) as bars:
            outcome = _Run(setup, Runner(executor or InProcess(), saved, bars), own).run(paths)
        with saved.publishing(earlier_policy(saved.out, "summary.json", spec)) as staging:
            summary = write_backtest(staging, setup, outcome)
    return summary | {"out": str(saved.out)}


def _date(day: int) -> str:
    return str(np.datetime64(int(day), "D"))


def _window(history: History, end_day: int, days: int) -> History:
    """The rows that begin in the `days` days before a midnight."""
    return replace(
        history.between((end_day - days) * DAY_SECONDS, end_day * DAY_SECONDS), load_mw=None, sources=()
    )


def _choose_days(
    model: Model, history: History, window_days: int, period: tuple[str, str] | None, data_scale: float | None
) -> tuple[float, MeasuredDays]:
    first = history.first_midnight + window_days
    length = len(history.table) * history.interval_seconds / DAY_SECONDS
    last = int(history.start_seconds / DAY_SECONDS + length + 1e-9) - 1
    if last < first:
        raise InputError(
            f"{history.name}: spans {length:,.1f} days, and so has no whole day after a window of {window_days:,}; "
            "give a longer history, or lower `window_days`"
        )
    if period and period[1] < _date(first):
        raise InputError(
            f"period: ends before {_date(first)}, the first day with a window of {window_days:,} days before it; "
            "choose a later period, or lower `window_days`"
        )
    if data_scale is None:
        try:
            window = as_one_series(_window(history, first, window_days))
            data_scale = default_scale(model.scenario, window, model.scenario.step_seconds) or None
        except InputError as error:
            raise InputError(
                f"data_scale: cannot be taken from the first window ({error}); give it"
            ) from None
        if data_scale is None:
            raise InputError(
                f"data_scale: {model.scenario.name} has no forecast error to scale the data to; give a scale"
            )
    start, end = period or (_date(first), _date(last))
    days = measured_days(model, history, (start, end), data_scale)
    early = {date: "without a full window before them" for date in days.dates if date < _date(first)}
    if len(early) == len(days.dates):
        raise InputError(f"period: has no whole day from {_date(first)} on, when the first window is full")
    return data_scale, days.without(early)


def _kind(name: str, history: History) -> Any:
    return WindChain if name == "chain" else SeriesErrors if history.series else ConditionalChain


def fit_window(window: History, step_seconds: float, names: Sequence[str]) -> Record:
    """These built-in wind models of one window as JSON, or else `refusal`."""
    try:
        fits = {
            name: _kind(name, window).fit(as_one_series(window) if name == "chain" else window, step_seconds)
            for name in names
        }
        return {name: np.array(fit.model_dump_json()) for name, fit in fits.items()}
    except InputError as error:
        return {"refusal": np.array(str(error).partition(": ")[2])}


class _Run(Pipeline):
    def __init__(self, setup: Setup, runner: Runner, own: ErrorModel | None) -> None:
        super().__init__(setup.model, runner)
        self._setup, self._hours, self._factor = (
            setup,
            Hours.of(setup.history),
            scale_factor(setup.model, setup.data_scale),
        )
        self._own = own and own.scaled(1 / self._factor)

    def run(self, paths: int | None) -> Outcome:
        setup = self._setup
        spec, policy = self._trained() if setup.spec.needs_training else (setup.spec, b"")
        check = Entrant(self, spec, EvaluationDays(0, range(0)), f"`agent={spec.text}`").check
        self.finish([replace(check, name="first check")])  # before the fits, which take time
        days, fits = self._fit()
        self.play([entrant := Entrant(self, spec, EvaluationDays.select(None, 0, days))])
        job = replace(entrant.job, one_day=True)
        (shared,) = self.finish([replace(check, name="check on one day", arguments=(job,))])
        paths = paths or (
            BATCHED_PATHS if shared["batched"] and self.model.grid.num_nodes <= LARGE_NODES else _SINGLE_PATHS
        )
        coming, warnings, items = [], [], {name: list[tuple[WorkItem, int]]() for name in fits[min(fits)]}
        for refit, models in fits.items():
            main = models[setup.wind_model]
            coming += (known := self._forecasts(days.only(self._refits(days) == refit), refit, main))
            warnings += ["" if day.outlook is None else " ".join(main.doubts(day.outlook)) for day in known]
            for name, wind in models.items():
                items[name] += self._predictions(job, name, wind, known, paths)
        self.finish([item for each in items.values() for item, _ in each])
        predicted = {
            name: {
                key: np.concatenate([self.runner.record(item)[key].repeat(times) for item, times in each])
                for key in ("failure", "cost")
            }
            for name, each in items.items()
        }
        notes = [f"{spec.text} {note}" for note in entrant.notes] + self.runner.notes
        return Outcome(days, entrant.days(), predicted, coming, warnings, paths, notes, policy)

    def _trained(self) -> tuple[AgentSpec, bytes]:
        content = self.finish([self.training(self._setup.spec, 0)])[0]["policy"].tobytes()
        return self._setup.spec.with_policy(Path("policy.zip"), content), content

    def _refits(self, days: MeasuredDays) -> np.ndarray:
        """For each day, the midnight at which its model was fitted."""
        return days.numbers - (days.numbers - self._setup.first_day) % self._setup.refit_days

    def _fit(self) -> tuple[MeasuredDays, dict[int, dict[str, ErrorModel]]]:
        """The days whose window can be fitted, and each refit's wind models by name."""
        setup, refits, step = self._setup, self._refits(self._setup.days), self.model.scenario.step_seconds
        names = [name for name in WIND_MODELS if name in (setup.wind_model, "chain")]
        windows = {
            day: as_decided(_window(setup.history, day, setup.window_days), day, setup.decided_seconds)
            for day in np.unique(refits).tolist()
        }
        items = [
            WorkItem("the wind model", f"fit of {day}", fit_window, (windows[day], step, names), "fits")
            for day in windows
        ]
        records = dict(zip(windows, self.finish(items), strict=True))
        days = setup.days.without(
            {
                date: f"whose window cannot be fitted: it {records[day]['refusal']}"
                for date, day in zip(setup.days.dates, refits.tolist(), strict=True)
                if "refusal" in records[day]
            }
        )
        if not days.dates:
            raise InputError(f"{setup.history.name}: no day can be scored. {days.account()}")
        return days, {
            day: ({self._own.label: self._own.fit(as_one_series(windows[day]), step)} if self._own else {})
            | {
                name: _kind(name, setup.history).model_validate_json(str(text))
                for name, text in record.items()
            }
            for day, record in records.items()
            if "refusal" not in record
        }

    def _forecasts(self, days: MeasuredDays, refit: int, wind: ErrorModel) -> list[DayForecast]:
        decided = self._setup.decided_seconds is not None
        known = (
            [self._as_decided(day, wind) for day in days.numbers.tolist()]
            if decided
            else self._at_midnight(days, refit, wind)
        )
        if days.reserve_mw is None:
            return known
        return [replace(day, reserve_mw=own[None]) for day, own in zip(known, days.reserve_mw, strict=True)]

    def _as_decided(self, day: int, wind: ErrorModel) -> DayForecast:
        history = known_at(self._setup.history, day, self._setup.decided_seconds)
        return forecast_of(self.model, wind, history, day, None, self._factor, True)[0]

    def _at_midnight(self, days: MeasuredDays, refit: int, wind: ErrorModel) -> list[DayForecast]:
        hours = self._hours.part(refit - self._setup.window_days, refit + self._setup.refit_days)
        outlooks, forecasts = wind.outlooks(hours), []
        for index, day in enumerate(days.numbers.tolist()):
            row, values = day - hours.first_day, None if days.values is None else days.values[index]
            outlook = None if outlooks is None else outlooks[row]
            first = np.array([part.error_mw[row, 0] for part in hours.series])
            known = first.sum() if self._own else first
            forecasts.append(
                DayForecast(
                    day, outlook, known, values, hours.forecast_mw[row], kinds_of(self._setup.history)
                )
            )
        return forecasts

    def _predictions(
        self, job: worker.Job, name: str, wind: ErrorModel, days: list[DayForecast], paths: int
    ) -> list[tuple[WorkItem, int]]:
        """Items, each with the number of days that every one of its predictions stands for."""
        setup, times, items = self._setup, 1, []
        if name == "chain":  # as in the paper, it knows neither the forecast nor the first error
            days = [replace(day, outlook=None, error_mw=None, eve=None) for day in days]
            if days[0].values is None and days[0].reserve_mw is None:
                refit = days[0].number - (days[0].number - setup.first_day) % setup.refit_days
                days, times = [replace(days[0], number=refit)], len(days)
                paths *= min(_CHAIN_PATHS_FACTOR, setup.refit_days)
        for first in range(0, len(days), _DAYS_AT_ONCE):
            part = days[first : first + _DAYS_AT_ONCE]
            title, arguments = f"{name} from {part[0].number}", (job, wind, part, paths, self._factor)
            item = WorkItem(setup.spec.text, title, predict_days, arguments, name, len(part) * times)
            items.append((replace(item, methods=setup.spec.methods()), times))
        return items
