"""The risk of one coming day, from its forecast."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from experiments.evaluation.api import as_model
from experiments.evaluation.statistics import mean_interval, rate_interval
from experiments.forecasting.battery_size import smallest_battery
from experiments.forecasting.coming_day import check_known, choose_day, choose_errors, forecast_of, known_at
from experiments.forecasting.decision import as_decided, read_decision
from experiments.forecasting.prediction import (
    LARGE_NODES,
    MAX_PATHS,
    check_model,
    failure_probability,
    play_draws,
)
from experiments.play import worker
from experiments.play.naming.agent_objects import agent_spec
from experiments.play.naming.agent_specs import AgentSpec
from experiments.play.playing import Record
from experiments.workers.failures import AgentError
from grid_env import InputError, Model, WindModel
from grid_env._util.arguments import real_number, whole_number
from grid_env._util.checked import unchecked_copy
from grid_env._util.clock import clock_time
from grid_env.catalogue.scenario_files import ScenarioLike
from grid_env.history.dropped import cut_notes
from grid_env.history.local_clock import on_local_clock, read_zone
from grid_env.model.model import VIOLATIONS
from grid_env.model.sizes import describe_scale, level_warnings
from grid_env.replay.days import (
    holding_reserve_of,
    other_days_warnings,
    reads_load,
    scale_factor,
    unknown_zone_notes,
    unlike_scenario,
)
from grid_env.replay.series import history_for

RISK_FORMAT = 1
_SMALL_RISK = 0.1  # docs/risk-method.md has the backtests behind its note
_BATCHED_PATHS, _LARGE_PATHS, _SINGLE_PATHS = 10_000, 2_000, 400
_FAILURES_AT_TARGET = 20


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
    """
    model, spec = as_model(model), agent_spec(agent)
    check_model(model)
    if target is not None and not model.scenario.batteries:
        raise InputError(f"target: {model.scenario.name} has no battery to size")
    target = None if target is None else real_number("target", target, _FAILURES_AT_TARGET / MAX_PATHS, 1)
    if soc is not None:
        charge = model.initial_state(soc=soc).energy_mwh / model.grid.capacity_mwh
        model = _with_batteries(model, "initial_soc", charge)
    factor, zone = scale_factor(model, data_scale), read_zone(day_timezone)
    if (decided := read_decision(decided_at)) is not None and wind_error_mw is not None:
        raise InputError(
            "wind_error_mw: is the error at 00:00, which is not yet known at `decided_at`; give one of them"
        )
    scale = factor * model.scenario.data_scale
    history = on_local_clock(history_for(model, forecast, read_options, errors, measured=False), zone)
    number = choose_day(history, date)
    of_other_days, zone_notes = other_days_warnings(model, [number], zone), unknown_zone_notes(model)
    model = holding_reserve_of(model, number, factor)
    chosen = choose_errors(model, wind_model, as_decided(history, number, decided), number, factor)
    wind, notes = chosen.model, [*chosen.notes, *cut_notes(history)]
    history, warnings = check_known(known_at(history, number, decided), number, load=reads_load(model))
    day, more = forecast_of(model, wind, history, number, wind_error_mw, factor, decided is not None)
    warnings += [warning for warning in chosen.warnings if warning not in warnings]
    warnings += of_other_days
    warnings += unlike_scenario(model, history.scaled(factor)) + level_warnings(model)
    warnings, notes = warnings + wind.doubts(day.outlook, day.error_mw), notes + more
    notes += zone_notes
    notes.append(describe_scale(model.scenario, scale))
    if paths is None:
        usual = _BATCHED_PATHS if _call(spec, worker.check_agent, model)["batched"] else _SINGLE_PATHS
        usual = min(usual, _LARGE_PATHS) if model.grid.num_nodes > LARGE_NODES else usual
        paths = max(usual, math.ceil(_FAILURES_AT_TARGET / target) if target else 0)
    paths = whole_number("paths", paths, 2, MAX_PATHS)
    if target and target * paths < _FAILURES_AT_TARGET / 2:
        raise InputError(
            f"paths: {paths:,} samples cannot resolve a probability of {target:g}; raise it, or leave it out"
        )
    played = _call(spec, play_draws, model, wind, day, paths, factor)
    failed = played["violation"] > 0
    if wind.label == "conditional" and min(failed.mean(), target or 1.0) < _SMALL_RISK:
        notes.append(
            "The conditional model tends to overstate small risks. In a backtest in which it expected 5% of the days "
            "to fail, half as many did."
        )
    hours = ((played["steps"][failed] - 0.5) * model.grid.step_hours).astype(np.int64)
    causes = np.bincount(played["violation"], minlength=len(VIOLATIONS))[1:] / paths

    def fails_with(capacity_mwh: float, draws: np.ndarray) -> np.ndarray:
        if progress:
            progress(f"trying {capacity_mwh:.3g} MWh")
        sizes = model.grid.capacity_mwh / model.grid.capacity_mwh.sum() * capacity_mwh
        resized = _with_batteries(model, "capacity_mwh", sizes)
        return _call(spec, play_draws, resized, wind, day, paths, factor, draws)["violation"] > 0

    return {
        "format_version": RISK_FORMAT,
        "date": str(np.datetime64(day.number, "D")),
        "day_timezone": zone,
        "decided_at": None if decided is None else clock_time(decided),
        "scenario": model.scenario.name,
        "data_scale": scale,
        "agent": spec.text,
        "wind_model": wind.label,
        "errors": list(dict.fromkeys(day.kinds)),
        "wind_error_mw": None if day.error_mw is None else float(np.sum(day.error_mw)),
        "paths": paths,
        "failure_probability": failure_probability(played),
        "failure_probability_interval": rate_interval(int(failed.sum()), paths),
        "expected_cost": float(played["cost"].mean()),
        "expected_cost_interval": mean_interval(played["cost"], floor=0),
        "failure_by_cause": dict(zip(VIOLATIONS[1:], causes.tolist(), strict=True)),
        "risk_by_hour": (np.bincount(hours, minlength=24) / paths).tolist(),
        **_risk_by_part(model, played),
        "target": None
        if target is None
        else _in_both_sizes(smallest_battery(model, target, failed, fails_with), scale),
        "warnings": warnings,
        "notes": notes,
    }


def _call(spec: AgentSpec, work: Callable[..., Record], model: Model, *arguments: Any) -> Record:
    try:
        return work(replace(worker.Job.of(model, spec, here=True), one_day=True), *arguments)
    except AgentError as failure:
        message = f"{spec.text}: {failure.message}"
        raise (InputError(message) if failure.refused else AgentError(message, failure.traceback)) from None


def _with_batteries(model: Model, field: str, values: np.ndarray) -> Model:
    pairs = zip(model.scenario.batteries, values.tolist(), strict=True)
    batteries = tuple(unchecked_copy(battery, **{field: value}) for battery, value in pairs)
    return Model(model.scenario.replace(batteries=batteries), None, model.action_grid)


def _risk_by_part(model: Model, played: Record) -> dict[str, Any]:
    """The probability that the day ends on each line, and that it fails while each unit or line is out. Most first."""
    failed, lines = played["violation"] > 0, model.scenario.lines
    on_lines = Counter(
        lines[line].name or "-".join(lines[line].nodes) for line in played["line"].tolist() if line >= 0
    )
    counts = played["out"][failed].sum(axis=0).tolist()
    while_out = Counter(
        {f"{kind} {name}": count for (kind, name), count in zip(model.outages.names, counts, strict=True)}
    )
    return {
        key: {name: count / len(failed) for name, count in (+found).most_common()}
        for key, found in (("risk_by_line", on_lines), ("risk_by_outage", while_out))
    }


def _in_both_sizes(battery: dict[str, Any], scale: float) -> dict[str, Any]:
    sizes = ("capacity_mwh", "power_mw", "largest_tried_mwh")
    ends = battery["capacity_mwh_interval"]
    own = {f"data_{key}": battery[key] and battery[key] / scale for key in sizes}
    return battery | own | {"data_capacity_mwh_interval": ends and [end and end / scale for end in ends]}
