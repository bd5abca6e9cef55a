"""The functions that work items call on a worker. Each returns a record of arrays, or raises `AgentError`."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import agents
from agents.core.shortcuts import ShortcutError
from experiments.play.days import EvaluationDays
from experiments.play.gap_ledger import CELLS, GapLedger
from experiments.play.job import Job
from experiments.play.players import with_player
from experiments.play.playing import Player
from experiments.play.scorekeeper import were_applied
from experiments.play.training import trained_policy
from experiments.play.worker_cache import kept
from experiments.workers.failures import reported
from experiments.workers.runner import Record
from grid_env import GridBalanceVectorEnv, Model, State
from grid_env._util.array_types import Floats
from grid_env._util.scratch import temporary_folder


def check_agent(job: Job) -> Record:
    """Build the agent, so that a mistake shows before any long work, and return how it will be played."""

    def describe(player: Player) -> Record:
        return {
            "batched": np.array(player.batched),
            "action_grid": np.array(player.model.action_grid),
            "notes": np.array(player.notes, str),
        }

    return with_player(job, describe)


def train_policy(job: Job, seed: int, progress_file: Path) -> Record:
    """Train a learner, and return its `policy` file. Its checkpoints lie beside `progress_file` where they can."""

    def note_progress(done: int, total: int) -> None:
        with suppress(OSError):
            progress_file.write_text(str(done / total))

    with reported(), ExitStack() as stack:
        model, spec = job.open()
        folder = progress_file.parent
        if not folder.is_dir():  # this worker shares no disk with the run
            folder = stack.enter_context(temporary_folder())
        return trained_policy(model, spec, seed, folder, note_progress)


def play_days(
    job: Job,
    days: EvaluationDays,
    adjusted: bool = False,
    actions: bool = False,
    all_steps: bool = False,
    cells: bool = True,
) -> Record:
    """Return the record of `Player.play`. If a spot check fails, it has only `shortcut`, which says how.

    With `adjusted`, it has `adjusted_cost`, and with `cells` also `gap_cells`. Where each day has a plan of its own,
    it has instead all the actions, from which `judge_days` computes those.
    """

    def play(player: Player) -> Record:
        if not adjusted:
            return player.play(days, actions=actions, all_steps=all_steps)
        if not player.model.source.plan_repeats:
            return player.play(days, all_actions=True, all_steps=all_steps)
        advantages = _advantages(job, player.model.action_grid)
        if not cells:
            return player.play(days, advantages=advantages, actions=actions, all_steps=all_steps)
        ledger = GapLedger(advantages)
        record = player.play(days, advantages=ledger, actions=actions, all_steps=all_steps)
        return record | {"gap_cells": ledger.cells[None]}

    def play_or_report_miss(player: Player) -> Record:
        try:
            return play(player)
        except ShortcutError as error:
            return {"shortcut": np.array(error.finding)}

    return with_player(job.holding(days.reserve_mw), play_or_report_miss)


def trace_day(job: Job, day: EvaluationDays) -> Record:
    """Return one day's series, for the report's figure."""
    return with_player(job.holding(day.reserve_mw), lambda player: player.trace(day))


def solve_optimum(job: Job) -> Record:
    """Return the optimum's expected cost, error, failure probability and description. If days differ, of one day."""
    with reported():
        optimum = agents.solve_day(job.open_model().days.own)
        return {
            "expected_cost": np.array(optimum.expected_cost),
            "error": np.array(optimum.error),
            "failure_probability": np.array(optimum.failure_probability),
            "description": np.array(optimum.description),
        }


def judge_days(
    job: Job,
    days: EvaluationDays,
    actions: NDArray[Any],
    advantages_of: Callable[[Model], agents.Advantages] = agents.Advantages,
) -> Record:
    """Judge the actions, [agents, days, T], that agents applied on days with plans of their own.

    Each day's optimum is solved once here, for all agents. The record has `adjusted_cost` as [days, agents], and each
    agent's `GapLedger` as `gap_cells`.
    """
    with reported():
        model = job.open_model()
        num_agents = len(actions)
        adjusted_cost = np.zeros((len(days), num_agents))
        gap_cells = np.zeros((num_agents, *CELLS))
        envs = GridBalanceVectorEnv(
            num_agents, model.scenario, None, model.action_grid, "Disabled", info="none"
        )
        for day, (day_model, seed) in enumerate(zip(days.models(model), days.reset_seeds(), strict=True)):
            vectors = _visited_vectors(envs, seed, actions[:, day])
            advantages = advantages_of(day_model)
            for agent, applied in enumerate(actions[:, day]):
                was_played = were_applied(applied)
                ledger = GapLedger(advantages)
                states = State(model.layout, vectors[was_played, agent])
                adjusted_cost[day, agent] = ledger.of(states, applied[was_played]).sum()
                gap_cells[agent] += ledger.cells
        return {"adjusted_cost": adjusted_cost, "gap_cells": gap_cells[None]}


def foresee_days(job: Job, days: EvaluationDays) -> Record:
    """Return each day's foresight bound as `cost`. The run's first day brings the bound's `description`."""
    with reported():
        model = _model(job)
        foresight = kept(f"foresight {job.key}", lambda: agents.Foresight(model))
        costs = [
            foresight.cost(error_mw, day_model)
            for error_mw, day_model in zip(days.wind_mw(model), days.models(model), strict=True)
        ]
        description = [foresight.description] if 0 in days.numbers else []
        return {"cost": np.array(costs), "description": np.array(description, str)}


def bound_days(job: Job, days: EvaluationDays) -> Record:
    """Return each day's two lower bounds.

    `cost` holds on every day. `surprise` holds in the mean over sampled days, so it is NaN on measured ones. It is NaN
    too where its assumptions do not hold, and `refusal` then has the reason.
    """
    with reported():
        costs = np.empty(len(days))
        surprises = np.full(len(days), np.nan)
        refusals = []
        for place, (day, day_model) in enumerate(zip(days.chunks(1), days.models(_model(job)), strict=True)):
            bound = agents.LowerBound(day_model)
            disturbances = day.disturbances(day_model)
            costs[place] = bound.cost(disturbances)
            if not days.measured:
                surprises[place] = bound.uncertainty_cost(disturbances)
            refusals.append(bound.refusal or "")
        return {"cost": costs, "surprise": surprises, "refusal": np.array(refusals, str)}


def _model(job: Job) -> Model:
    return kept(f"model {job.key}", job.open_model)


def _advantages(job: Job, action_grid: str) -> agents.Advantages:
    return kept(f"advantages {job.key}", lambda: agents.Advantages(job.open_model(), action_grid))


def _visited_vectors(envs: GridBalanceVectorEnv, seed: int, actions: NDArray[Any]) -> Floats:
    """Play one day's actions, [agents, T], again. Return the state before each, as [T, agents, state]."""
    envs.reset(seed=[seed] * len(actions))
    vectors = []
    for step_actions in actions.swapaxes(0, 1):
        vectors.append(envs.state.vector)
        valid = step_actions.copy()
        valid[~were_applied(step_actions)] = 0  # any action will do once a day has ended
        envs.step(valid)
    return np.array(vectors)
