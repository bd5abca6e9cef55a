"""The risk of one coming day, from its forecast."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from experiments.evaluation.api import as_model
from experiments.forecasting.backtest_records import BASELINE
from experiments.forecasting.battery_size import smallest_battery
from experiments.forecasting.calibration import Correction, corrected
from experiments.forecasting.calibration_file import Question, findings_for, read_calibration
from experiments.forecasting.coming_day import check_known, coming_day, known_at
from experiments.forecasting.day_choice import choose_day
from experiments.forecasting.decision import as_decided, read_decision
from experiments.forecasting.error_choice import (
    ChosenErrors,
    choose_errors,
    name_of_error_model,
    read_wind_model,
)
from experiments.forecasting.prediction import MAX_PATHS, check_model, is_large, play_draws
from experiments.forecasting.risk_summary import calibration_figures, risk_figures, with_data_sizes
from experiments.play import worker
from experiments.play.naming.agent_objects import agent_spec
from experiments.play.naming.agent_specs import AgentSpec
from experiments.play.playing import Record
from experiments.workers.failures import AgentError
from grid_env import ErrorModel, InputError, Model, WindModel
from grid_env._util.arguments import real_number, whole_number
from grid_env._util.array_types import Flags, Floats
from grid_env._util.checked import unchecked_copy
from grid_env._util.clock import clock_time, date_of
from grid_env.catalogue.scenario_files import ScenarioLike
from grid_env.history.dropped import cut_notes
from grid_env.history.local_clock import on_local_clock, read_zone
from grid_env.history.record import History
from grid_env.model.delivery import delivery_warnings
from grid_env.model.sizes import describe_scale, level_warnings
from grid_env.replay.plans import reads_load
from grid_env.replay.reserves import other_zone_warnings, unknown_zone_notes, with_reserve_of_day
from grid_env.replay.scale import scale_factor, size_warnings
from grid_env.replay.series import history_for, kinds_of
from grid_env.uncertainty.draws import DayForecast

RISK_FORMAT = 1
_SMALL_RISK = 0.1  # docs/risk-method.md has the backtests behind the note on such risks.
_UNCORRECTED = (
    "No backtest has corrected this figure, and a small risk can be far off without that. Run "
    "gridbalance backtest with the same options, and give its folder as `backtest`."
)
_OTHER_BATTERY = (
    "The correction was found with the scenario's own battery, and is taken to hold for other sizes."
)
_OTHER_CHARGE = (
    "The correction was found with the scenario's own charge at 00:00, and is taken to hold for this one."
)
_BATCHED_PATHS = 10_000
_LARGE_GRID_PATHS = 2_000
_UNBATCHED_PATHS = 400
_FAILURES_AT_TARGET = 20  # By default there are so many draws that this many fail at the target.


@dataclass(frozen=True)
class _RiskDay:
    """A day that is ready to be drawn, and what a user should know about its inputs."""

    model: Model  # with that day's reserve
    error_model: ErrorModel
    forecast: DayForecast
    factor: float  # the MW of the scenario's data for one MW of the files
    warnings: list[str]
    notes: list[str]


def risk(
    forecast: Any,
    model: Model | ScenarioLike,
    agent: Any = "greedy",
    *,
    date: Any = None,
    wind_error_mw: float | None = None,
    soc: Any = None,
    target: float | None = None,
    wind_model: str | WindModel | None = None,
    paths: int | None = None,
    progress: Callable[[str], None] | None = None,
    read_options: Any = None,
    data_scale: float | None = None,
    day_timezone: str | None = None,
    errors: Any = None,
    decided_at: Any = None,
    backtest: str | os.PathLike[str] | None = None,
) -> dict[str, Any]:
    """Predict from a day's forecast how likely the simulated grid is to fail, as `gridbalance risk` does.

    Returns a dict with `failure_probability` and `expected_cost`, each with its 95% confidence interval as
    `NAME_interval`, and with `risk_by_hour`, `warnings` and `notes`, among others.

    - `forecast` is a path, a DataFrame, a list of those, or a `History`. If it covers several days, choose a `date`.
    - `wind_error_mw` and `soc` are the forecast error, in the MW of the data, and the state of charge at 00:00.
    - `target` asks for the smallest battery whose failure probability is at most that. `progress` is called with a
      line of text for each size that is tried.
    - `wind_model` is "conditional", "chain" or your own `WindModel`. By default it is the scenario's, but a built-in
      scenario's chain is replaced by the conditional model.
    - `paths` is how many times the day's forecast errors are sampled.
    - `data_scale` is the MW of the grid that stand for one MW of the data, by default the scenario's.
    - `day_timezone` is the zone in which the day runs from midnight to midnight, by default UTC.
    - `errors` names the series whose forecast errors count, such as "wind,solar,load".
    - `decided_at`, such as "12:00", limits the prediction to the measurements up to that time on the day before.
    - `backtest` is the folder of a backtest with the same scenario, agent and options. The day is then sampled from
      that backtest's latest model, at its `data_scale`, and the figures are corrected by how its earlier days came
      true. `sampled_failure_share` stays uncorrected, and `calibration` says what the correction rests on.
    """
    model = as_model(model)
    spec = agent_spec(agent)
    check_model(model)
    wind_model = read_wind_model(wind_model)
    target = _read_target(model, target)
    charged_model = model if soc is None else _with_soc(model, soc)
    found = None if backtest is None else read_calibration(backtest)
    if found and data_scale is None:
        data_scale = found.question.data_scale
    factor = scale_factor(model, data_scale)
    data_scale = factor * model.scenario.data_scale
    zone = read_zone(day_timezone)
    decided_seconds = read_decision(decided_at)
    if decided_seconds is not None and wind_error_mw is not None:
        raise InputError(
            "wind_error_mw: is the error at 00:00, which is not yet known at `decided_at`; give one of them"
        )

    history = on_local_clock(history_for(model, forecast, read_options, errors, measured=False), zone)
    number = choose_day(history, date)
    findings = None
    if found:
        question = Question.of(
            model,
            spec,
            wind_model=name_of_error_model(model.scenario, wind_model),
            kinds=kinds_of(history),
            data_scale=data_scale,
            zone=zone,
            decided_seconds=decided_seconds,
        )
        findings = findings_for(found, question, number, decided_on_eve=decided_seconds is not None)
    correction = findings.past.correction() if findings else Correction()

    if findings and findings.error_model:  # The correction belongs to that model.
        note = (
            f"The model of the forecast errors is the one that the backtest fitted on {findings.fitted_on}."
        )
        chosen = ChosenErrors(findings.error_model, [note])
    else:
        chosen = choose_errors(
            model, wind_model, as_decided(history, number, decided_seconds), number, factor
        )
    day = _prepare_day(charged_model, history, number, chosen, factor, decided_seconds, wind_error_mw)
    paths = _choose_paths(spec, day.model, paths, target, correction)
    played = _call(spec, play_draws, day.model, day.error_model, day.forecast, paths, factor)
    failed = played["violation"] > 0

    battery = None
    if target is not None:
        battery = with_data_sizes(_size_battery(spec, day, target, correction, failed, progress), data_scale)
    notes = [*day.notes, describe_scale(day.model.scenario, data_scale)]
    smallest_risk = min(failed.mean(), target or 1.0)
    if smallest_risk < _SMALL_RISK and not findings and day.error_model.label != BASELINE:
        notes.append(_UNCORRECTED)
    if findings and battery:
        notes.append(_OTHER_BATTERY)
    if findings and soc is not None:
        notes.append(_OTHER_CHARGE)
    return {
        "format_version": RISK_FORMAT,
        "date": str(date_of(day.forecast.number)),
        "day_timezone": zone,
        "decided_at": None if decided_seconds is None else clock_time(decided_seconds),
        "scenario": day.model.scenario.name,
        "data_scale": data_scale,
        "agent": spec.text,
        "wind_model": day.error_model.label,
        "errors": list(dict.fromkeys(day.forecast.kinds)),
        "wind_error_mw": day.forecast.total_error_mw,
        **risk_figures(day.model, played, correction),
        "calibration": calibration_figures(findings.past, correction) if findings else None,
        "target": battery,
        "warnings": day.warnings + (findings.warnings if findings else []),
        "notes": notes,
    }


def _read_target(model: Model, target: Any) -> float | None:
    if target is None:
        return None
    if not model.scenario.batteries:
        raise InputError(f"target: {model.scenario.name} has no battery to size")
    return real_number("target", target, _FAILURES_AT_TARGET / MAX_PATHS, 1)


def _with_soc(model: Model, soc: Any) -> Model:
    each_soc = model.initial_state(soc=soc).energy_mwh / model.grid.capacity_mwh
    return _with_batteries(model, "initial_soc", each_soc)


def _prepare_day(
    model: Model,
    history: History,
    day: int,
    chosen: ChosenErrors,
    factor: float,
    decided_seconds: int | None,
    wind_error_mw: float | None,
) -> _RiskDay:
    """Gather what is known of a day at the time of the decision."""
    scenario = model.scenario
    model = with_reserve_of_day(model, day, factor)
    known, suspects = check_known(known_at(history, day, decided_seconds), day, load=reads_load(model))
    decided_on_eve = decided_seconds is not None
    forecast, day_notes = coming_day(
        model, chosen.model, known, day, factor, decided_on_eve=decided_on_eve, wind_error_mw=wind_error_mw
    )
    warnings = [
        *suspects,
        *(warning for warning in chosen.warnings if warning not in suspects),
        *other_zone_warnings(scenario, [day], history.clock),
        *size_warnings(model, known.scaled(factor)),
        *level_warnings(model),
        *delivery_warnings(model),
        *chosen.model.doubts(forecast.outlook, forecast.error_mw),
    ]
    notes = [*chosen.notes, *cut_notes(history), *day_notes, *unknown_zone_notes(scenario)]
    return _RiskDay(model, chosen.model, forecast, factor, warnings, notes)


def _choose_paths(
    spec: AgentSpec, model: Model, paths: int | None, target: float | None, correction: Correction
) -> int:
    """Return the number of draws: `paths` if that can resolve the target, or else a default that does."""
    may_fail = target and correction.share_for(target)  # the share of the draws
    if paths is None:
        paths = _usual_paths(spec, model)
        if may_fail:
            paths = min(max(paths, math.ceil(_FAILURES_AT_TARGET / may_fail)), MAX_PATHS)
    paths = whole_number("paths", paths, 2, MAX_PATHS)
    if may_fail and may_fail * paths < _FAILURES_AT_TARGET / 2:
        raise InputError(
            f"paths: {paths:,} samples cannot resolve a probability of {target:g}; raise it, or leave it out"
        )
    return paths


def _usual_paths(spec: AgentSpec, model: Model) -> int:
    if not _call(spec, worker.check_agent, model)["batched"]:
        return _UNBATCHED_PATHS
    return _LARGE_GRID_PATHS if is_large(model) else _BATCHED_PATHS


def _size_battery(
    spec: AgentSpec,
    day: _RiskDay,
    target: float,
    correction: Correction,
    failed: Flags,
    progress: Callable[[str], None] | None,
) -> dict[str, Any]:
    """Return the smallest battery that meets the target, after the correction, on the draws that were played."""
    shares = day.model.grid.capacity_mwh / day.model.grid.capacity_mwh.sum()

    def fails_with(capacity_mwh: float, draws: Flags) -> Flags:
        if progress:
            progress(f"trying {capacity_mwh:.3g} MWh")
        resized = _with_batteries(day.model, "capacity_mwh", shares * capacity_mwh)
        played = _call(
            spec, play_draws, resized, day.error_model, day.forecast, len(draws), day.factor, draws
        )
        return played["violation"] > 0

    battery = smallest_battery(day.model, correction.share_for(target), failed, fails_with)
    chance = corrected(battery["failure_probability"], correction.odds_factor)
    return battery | {"probability": target, "failure_probability": chance}


def _call(spec: AgentSpec, work: Callable[..., Record], model: Model, *arguments: Any) -> Record:
    """Do a worker's work on an agent in this process, and name the agent if it fails."""
    try:
        job = replace(worker.Job.of(model, spec, here=True), one_day=True)
        return work(job, *arguments)
    except AgentError as failure:
        message = f"{spec.text}: {failure.message}"
        if failure.refused:
            raise InputError(message) from None
        raise AgentError(message, failure.traceback) from None


def _with_batteries(model: Model, field: str, values: Floats) -> Model:
    """Return the model in which each battery has one of these values in this field."""
    batteries = tuple(
        unchecked_copy(battery, **{field: value})
        for battery, value in zip(model.scenario.batteries, values.tolist(), strict=True)
    )
    return Model(model.scenario.replace(batteries=batteries), None, model.action_grid)
