"""One day's prediction: draw its wind many times, and play each draw exactly as a measured day is played."""

import sys
from typing import Any

import cloudpickle
import numpy as np

from agents.core.shortcuts import ShortcutError
from experiments.play.days import EvaluationDays
from experiments.play.naming.agent_specs import parse_wrapper
from experiments.play.playing import Player, Record
from experiments.play.worker import Job, with_player
from experiments.workers.failures import reported
from grid_env import ErrorModel, InputError, Model, State, WindChain, WindModel
from grid_env._util.arguments import one_of
from grid_env._util.array_types import Flags, Floats
from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import shown
from grid_env.model.model import VIOLATIONS
from grid_env.network.shares import farm_shares
from grid_env.replay.series import on_farms
from grid_env.uncertainty.conditional import MAX_STEP_SECONDS
from grid_env.uncertainty.contract import Site
from grid_env.uncertainty.draws import DayForecast, draw_errors

WIND_MODELS = ("conditional", "chain")
MAX_PATHS = 1_000_000
LARGE_NODES = 30  # on a grid with more, fewer draws are played by default
_BATCH_VALUES = 1_000_000
_LEAST_BATCH = 100  # where that takes at most ten times as many values


def check_model(model: Model) -> None:
    """Refuse a scenario whose episode is no UTC day with wind."""
    scenario = model.scenario
    if not scenario.wind_farms:
        raise InputError(f"scenario: {scenario.name} has no wind farm")
    if scenario.steps * scenario.step_seconds > DAY_SECONDS or scenario.step_seconds > MAX_STEP_SECONDS:
        raise InputError(
            f"scenario: {scenario.name} must have episodes of at most a day, in steps of at most an hour"
        )


def own_wind(model: Model, given: Any) -> ErrorModel | None:
    """A user's wind model in the MW of the scenario's data: `given`, an object or FILE.py:NAME, or the scenario's."""
    if isinstance(given, str) and ":" in given:
        with reported(users_code=True):
            given = parse_wrapper(given).factory()()
        module = sys.modules[type(given).__module__]
        cloudpickle.register_pickle_by_value(module)  # workers cannot import the file
    if isinstance(given, str):
        one_of("wind_model", given, WIND_MODELS)
    elif given is not None and not isinstance(given, WindModel):
        raise InputError(f"wind_model: must be {', '.join(WIND_MODELS)} or a WindModel, got {shown(given)}")
    if getattr(given, "load_error_mw", None) is not None and given is not model.scenario.wind:
        raise InputError(
            "wind_model: has a load_error_mw, which would be left out of the risk; make this model the "
            "scenario's `wind` instead"
        )
    if given != "chain" and (isinstance(given, WindModel) or model.scenario.wind):
        own = (
            model.scenario.replace(wind=given, wind_model=None, year=None, day=None)
            if isinstance(given, WindModel)
            else model.scenario
        )
        Model(own)  # names what breaks the contract
        return own.error_model.scaled(1 / own.data_scale)
    return None


def _draw(model: Model, wind: ErrorModel, day: DayForecast, factor: float, count: int, batch: int) -> Floats:
    """[count, T + 1, farms] in the MW of the scenario's data."""
    step, kinds = model.scenario.step_seconds, day.kinds
    if wind.label == ErrorModel.label:  # a user's own is written for the grid's farms
        return factor * draw_errors(
            wind, Site(step, tuple(farm_shares(model.scenario).tolist())), model.steps, day, count, batch
        )
    if isinstance(wind, WindChain):  # it is of all series together
        errors, kinds = (
            draw_errors(wind, Site(step), model.steps, day, count, batch),
            tuple(dict.fromkeys(("wind", *kinds))),
        )
        errors = errors * (np.array(kinds) == "wind")
    else:
        errors = draw_errors(
            wind, Site(step, (1.0,) * len(kinds), kinds=kinds), model.steps, day, count, batch
        )
    return on_farms(model, kinds, factor * errors)


def play_draws(
    job: Job, wind: ErrorModel, day: DayForecast, paths: int, factor: float = 1.0, only: Flags | None = None
) -> Record:
    """Each draw's `cost`, `violation`, `steps`, `line` and `out`, or those of the draws marked in `only`.

    `factor` turns the data's MW into the scenario's.
    """
    only = np.ones(paths, np.bool_) if only is None else only
    return with_player(job.holding(day.reserve_mw), lambda player: _play(player, wind, day, only, factor))


def predict_days(job: Job, wind: ErrorModel, days: list[DayForecast], paths: int, factor: float) -> Record:
    """Each day's `failure` probability and expected `cost`."""
    played = [play_draws(job, wind, day, paths, factor) for day in days]
    return {key: played[0][key] for key in played[0].keys() & {"code"}} | {
        "failure": np.array([failure_probability(record) for record in played]),
        "cost": np.array([record["cost"].mean() for record in played]),
    }


def failure_probability(played: Record) -> float:
    """The share of draws that failed, with half a draw added to either side, so that it is never 0 or 1."""
    return (np.count_nonzero(played["violation"]) + 0.5) / (len(played["violation"]) + 1)


def _play(player: Player, wind: ErrorModel, day: DayForecast, only: Flags, factor: float) -> Record:
    model, records = player.model, []
    size = _BATCH_VALUES // (
        (model.steps + 1) * model.grid.disturbance_size + model.mask_size + model.state_size
    )
    size = max(size, min(_LEAST_BATCH, _LEAST_BATCH * size // 10), 1)
    for first in range(0, len(only), size):
        if not (wanted := only[first : first + size]).any():
            continue
        errors = _draw(model, wind, day, factor, len(wanted), first)[wanted]
        values = None if day.values is None else day.values[None]
        draws = EvaluationDays(
            day.number % 2**32, (first + np.flatnonzero(wanted)).tolist(), errors, (), values
        )
        try:
            records.append(player.play(draws, last_states=True))
        except ShortcutError:
            player.batched = False
            records.append(player.play(draws, last_states=True))
        records[-1] |= _causes(model, records[-1])
    kept = "cost", "violation", "steps", "line", "out"
    return {key: np.concatenate([record[key] for record in records]) for key in kept}


def _causes(model: Model, played: Record) -> Record:
    """Of each draw's end: the `line` that was furthest over its limit, or −1, and what was `out` of service."""
    grid, last = model.grid, State(model.layout, played.pop("last_state"))
    overload = np.abs(model.line_flows(last)) - grid.line_limit_mw
    worst = overload.argmax(axis=1) if grid.num_lines else -1
    return {
        "line": np.where(played["violation"] == VIOLATIONS.index("line"), worst, -1),
        "out": last.out_of_service,
    }
