"""One day's prediction: draw its forecast errors many times, and play each draw exactly as a measured day is played."""

import numpy as np

from agents.core.shortcuts import ShortcutError
from experiments.play.days import EvaluationDays
from experiments.play.playing import Player, Record
from experiments.play.worker import Job, with_player
from grid_env import ErrorModel, InputError, Model, State
from grid_env._util.array_types import Flags, Floats
from grid_env._util.clock import DAY_SECONDS
from grid_env.network.shares import farm_shares
from grid_env.replay.series import on_farms
from grid_env.uncertainty.conditional import MAX_STEP_SECONDS
from grid_env.uncertainty.draws import DayForecast, draw_errors

MAX_PATHS = 1_000_000
_LARGE_GRID_NODES = 30
_BATCH_VALUES = 1_000_000  # the numbers that a batch of draws holds
_LEAST_BATCH = 100  # draws, unless they would hold over ten times as many numbers


def check_model(model: Model) -> None:
    """Refuse a scenario that has no wind, or whose episodes or steps are too long to be predicted."""
    scenario = model.scenario
    if not scenario.wind_farms:
        raise InputError(f"scenario: {scenario.name} has no wind farm")
    if scenario.steps * scenario.step_seconds > DAY_SECONDS or scenario.step_seconds > MAX_STEP_SECONDS:
        raise InputError(
            f"scenario: {scenario.name} must have episodes of at most a day, in steps of at most an hour"
        )


def is_large(model: Model) -> bool:
    """Return whether the grid has so many nodes that fewer draws are played by default."""
    return len(model.scenario.nodes) > _LARGE_GRID_NODES


def predict_days(
    job: Job, error_model: ErrorModel, days: list[DayForecast], paths: int, factor: float
) -> Record:
    """Return for each day the share of draws that end in `failure`, their mean `cost`, and the `cost_of_failing`."""
    played = [play_draws(job, error_model, day, paths, factor) for day in days]
    predicted = {
        "failure": np.array([np.mean(draws["violation"] > 0) for draws in played]),
        "cost": np.array([draws["cost"].mean() for draws in played]),
        "cost_of_failing": np.array([_cost_of_failing(draws) for draws in played]),
    }
    if "code" in played[0]:  # which of a user's files the agent ran
        predicted["code"] = played[0]["code"]
    return predicted


def _cost_of_failing(played: Record) -> float:
    """Return by how much the draws that failed cost more than the others on average, or zero without both kinds."""
    failed = played["violation"] > 0
    if failed.all() or not failed.any():
        return 0.0
    return float(played["cost"][failed].mean() - played["cost"][~failed].mean())


def play_draws(
    job: Job,
    error_model: ErrorModel,
    day: DayForecast,
    paths: int,
    factor: float = 1.0,
    only: Flags | None = None,
) -> Record:
    """Play `paths` draws of a day, or those that `only` marks. One MW of the data is `factor` of the scenario's.

    The record has each draw's `cost`, `violation` and `steps`, the `line` whose overload ended it or else −1, and what
    was `out` of service at its end.
    """
    wanted = np.ones(paths, np.bool_) if only is None else only
    job = job.holding(day.reserve_mw)
    return with_player(job, lambda player: _play(player, error_model, day, wanted, factor))


def _play(player: Player, error_model: ErrorModel, day: DayForecast, wanted: Flags, factor: float) -> Record:
    model = player.model
    batch_size = _batch_size(model)
    values = None if day.values is None else day.values[None]
    records = []
    for first in range(0, len(wanted), batch_size):
        in_batch = wanted[first : first + batch_size]
        if not in_batch.any():
            continue
        # The whole batch is drawn, so that a draw is the same whichever others are wanted.
        errors_mw = _draw(model, error_model, day, factor, len(in_batch), first)[in_batch]
        numbers = (first + np.flatnonzero(in_batch)).tolist()
        draws = EvaluationDays(day.number % 2**32, numbers, errors_mw, (), values)
        records.append(_play_batch(player, draws))
    return {key: np.concatenate([record[key] for record in records]) for key in records[0]}


def _batch_size(model: Model) -> int:
    path_values = (model.steps + 1) * model.grid.disturbance_size
    size = _BATCH_VALUES // (path_values + model.mask_size + model.state_size)
    if size < _LEAST_BATCH:
        size = min(10 * size, _LEAST_BATCH)
    return max(size, 1)


def _draw(
    model: Model, error_model: ErrorModel, day: DayForecast, factor: float, count: int, batch: int
) -> Floats:
    """Return draws of the errors of the grid's farms, [count, steps + 1, farms], in the MW of the scenario's data."""
    site = error_model.data_site(model.scenario.step_seconds, day.kinds, farm_shares(model.scenario))
    errors_mw = factor * draw_errors(error_model, site, model.steps, day, count, batch)
    # A series that the site lacks is part of the sum that was drawn, so it gets no error of its own.
    summed = [kind for kind in dict.fromkeys(day.kinds) if kind not in site.kinds]
    if summed:
        errors_mw = np.pad(errors_mw, ((0, 0), (0, 0), (0, len(summed))))
    return on_farms(model, (*site.kinds, *summed), errors_mw)


def _play_batch(player: Player, draws: EvaluationDays) -> Record:
    try:
        played = player.play(draws, last_states=True)
    except ShortcutError:
        player.batched = False
        played = player.play(draws, last_states=True)
    last = State(player.model.layout, played["last_state"])
    return {
        "cost": played["cost"],
        "violation": played["violation"],
        "steps": played["steps"],
        "line": played["line"],
        "out": last.out_of_service,
    }
