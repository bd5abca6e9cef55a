"""What runs on a worker. Each function returns a record of arrays, or raises `AgentError`."""

import contextlib
import hashlib
import importlib
import json
import pickle
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import NDArray

from agents import Advantages, LowerBound
from agents.core.shortcuts import ShortcutError, acts_in_batches
from experiments.play.days import EvaluationDays
from experiments.play.gap_ledger import CELLS, GapLedger
from experiments.play.naming.agent_specs import AgentSpec
from experiments.play.playing import Player, Record, seed_global_generators
from experiments.play.training import trained_policy
from experiments.play.wrapping import fit_spaces
from experiments.workers.failures import AgentError, reported
from experiments.workers.provenance import code_behind
from grid_env import GridBalanceVectorEnv, InputError, Model, State
from grid_env._util.scratch import temporary_folder
from grid_env._util.seeds import agents_own_wind

_KEPT_PLAYERS = 12  # with their tables of advantages
_local = threading.local()  # a Dask worker may run several tasks at once, and an agent serves one at a time


@dataclass(frozen=True, repr=False)
class Job:
    """A model and an agent, pickled once. A worker that has built them before skips the bytes."""

    key: str
    payload: bytes
    users_code: bool = False
    one_by_one: bool = False  # the agent's `act_batch` has failed a spot check
    held: tuple[Model, Any] | None = field(default=None, compare=False)  # in place of the payload
    one_day: bool = False  # all days of a batch share their plan, though the task's days differ
    reserve_mw: tuple[float, ...] = ()  # upward and downward, in place of the model's

    @classmethod
    def of(cls, model: Model, spec: AgentSpec | None = None, *, here: bool = False) -> "Job":
        """A job for this process alone, `here`, holds a user's objects themselves, which then need no pickling."""
        if not (model.scenario.own_code() or (spec and spec.runs_users_code)):
            payload = pickle.dumps((model, spec))
            return cls(hashlib.sha256(payload).hexdigest(), payload)
        # A user's agent may depend on more than its specification shows, so no later run reuses it.
        if here:
            return cls(uuid.uuid4().hex, b"", users_code=True, held=(model, spec))
        try:
            return cls(uuid.uuid4().hex, cloudpickle.dumps((model, spec)), users_code=True)
        except Exception as error:
            raise InputError(
                f"{spec.text if spec else model.scenario.name}: cannot be sent to workers ({error}); "
                "pass its class, or use no executor"
            ) from None

    def open(self) -> tuple[Model, AgentSpec]:
        """The model and the agent's specification, as copies unless they are held."""
        model, spec = self.held or pickle.loads(self.payload)
        if self.reserve_mw:
            return model.with_reserve(*self.reserve_mw), spec
        if model.scenario.daily_reserve:  # the days bring it, or the caller has said that they do not
            undated = model.scenario.replace(daily_reserve=None, daily_reserve_share=1.0)
            return Model(undated, None, model.action_grid), spec
        return model, spec

    def holding(self, reserve_mw: NDArray[np.float64] | None) -> "Job":
        """For one day with a reserve of its own, [1, 2]. The agent is then built anew for that day."""
        if reserve_mw is None:
            return self
        (own,) = reserve_mw.tolist()
        return replace(self, key=f"{self.key} {own}", reserve_mw=tuple(own))


def check_agent(job: Job) -> Record:
    """Build the agent, so that a mistake shows before any long work, and say how it will be played."""

    def describe(player: Player) -> Record:
        facts = {"batched": player.batched, "action_grid": player.model.action_grid}
        return {key: np.array(value) for key, value in facts.items()} | {"notes": np.array(player.notes, str)}

    return with_player(job, describe)


def play_days(job: Job, days: EvaluationDays, adjusted: bool = False, actions: bool = False) -> Record:
    """With `adjusted` and `actions`, the record has those of `Player.play`. If a spot check fails, it has only
    `shortcut`, which says how. Where each day is new, `adjusted` keeps the actions that `judge_days` needs."""

    def play(player: Player) -> Record:
        later = adjusted and not player.model.source.plan_repeats
        ledger = (
            GapLedger(_kept(f"advantages {job.key}", lambda: _advantages(job, player)))
            if adjusted and not later
            else None
        )
        try:
            record = player.play(days, advantages=ledger, actions=actions, all_actions=later)
            return record | ({"gap_cells": ledger.cells[None]} if ledger else {})
        except ShortcutError as error:
            return {"shortcut": np.array(error.finding)}

    return with_player(job.holding(days.reserve_mw), play)


def judge_days(job: Job, days: EvaluationDays, actions: NDArray[np.int32]) -> Record:
    """`adjusted_cost`, [days, agents], for the actions [agents, days, T] that agents applied on new days.

    Each day's optimum is solved once here, for all of them. `gap_cells` has each agent's `GapLedger`.
    """
    with reported():
        model, adjusted = job.open()[0], np.zeros((len(days), len(actions)))
        cells = np.zeros((1, len(actions), *CELLS))
        envs = GridBalanceVectorEnv(
            len(actions), model.scenario, None, model.action_grid, "Disabled", info="none"
        )
        for index, (day, seed) in enumerate(zip(days.models(model), days.reset_seeds(), strict=True)):
            envs.reset(seed=[seed] * len(actions))
            applied, states = actions[:, index].T, []
            for row in applied:
                states.append(envs.state.vector)
                envs.step(row.clip(0))
            advantages, vectors = Advantages(day), np.array(states)
            for agent, played in enumerate(applied.T >= 0):
                ledger, visited = GapLedger(advantages), State(model.layout, vectors[played, agent])
                adjusted[index, agent] = ledger.of(visited, applied[played, agent]).sum()
                cells[0, agent] += ledger.cells
        return {"adjusted_cost": adjusted, "gap_cells": cells}


def trace_day(job: Job, day: EvaluationDays) -> Record:
    """One day's series, for the report's figure."""
    return with_player(job.holding(day.reserve_mw), lambda player: player.trace(day))


def solve_optimum(job: Job) -> Record:
    """The optimum's expected cost, failure probability and description. Where days differ, of one day."""
    with reported():
        optimum = importlib.import_module("agents").solve_day(job.open()[0].days.own)
        return {
            key: np.array(getattr(optimum, key))
            for key in ("expected_cost", "failure_probability", "description")
        }


def foresee_days(job: Job, days: EvaluationDays) -> Record:
    """Each day's foresight bound. The run's first day brings its description."""
    with reported():
        model, bound = _kept(job.key, lambda: _foresight(job))
        costs = [bound.cost(*day) for day in zip(days.wind_mw(model), days.models(model), strict=True)]
        return {
            "cost": np.array(costs),
            "description": np.array([bound.description] if 0 in days.numbers else [], str),
        }


def bound_days(job: Job, days: EvaluationDays) -> Record:
    """Each day's lower bound as `cost`, and as `surprise` what its steps' errors cost in expectation, if drawn."""
    with reported():
        model, rows = _kept(f"model {job.key}", lambda: job.open()[0]), []
        for index, (day, seed) in enumerate(zip(days.models(model), days.reset_seeds(), strict=True)):
            bound = LowerBound(day)
            if days.error_mw is None:
                rows.append((bound.cost(winds := model.sample_path(seed)), bound.uncertainty_cost(winds)))
            else:
                winds = day.uncertainty.read(next(days.part(index, 1).wind_mw(day)), day.day_ahead, 0)
                rows.append((bound.cost(np.where(np.isnan(winds), day.sample_path(seed), winds)), np.nan))
        return dict(zip(("cost", "surprise"), np.array(rows).T, strict=True))


def train_policy(job: Job, seed: int, progress_file: Path) -> Record:
    """Train a learner and return its policy file. Progress and checkpoints are left where they can be."""

    def progress(done: int, total: int) -> None:
        with contextlib.suppress(OSError):
            progress_file.write_text(str(done / total))

    with reported(), contextlib.ExitStack() as stack:
        model, spec = job.open()
        folder = progress_file.parent
        if not folder.is_dir():  # this worker shares no disk with the run
            folder = stack.enter_context(temporary_folder())
        importlib.import_module("torch")  # now, so that its threads can be limited
        with _one_torch_thread():
            return trained_policy(model, spec, seed, folder, progress)


def _foresight(job: Job) -> tuple[Model, Any]:
    model = job.open()[0]
    return model, importlib.import_module("agents").Foresight(model)


def _advantages(job: Job, player: Player) -> Advantages:
    return Advantages(job.open()[0], player.model.action_grid)


def with_player(job: Job, work: Callable[[Player], Record]) -> Record:
    """The work's record. For a user's code it also has `code`: the files that were loaded for it, as JSON."""
    loaded, key = set(sys.modules), f"{job.key} {job.one_by_one} {job.one_day}"
    with agents_own_wind(job.users_code):
        with reported(users_code=job.users_code):
            player, spec, reusable = _kept(key, lambda: _build(job))
        keep = False
        try:
            with reported(lambda: player.when, users_code=job.users_code), _one_torch_thread():
                record = work(player)
            keep = reusable
        except AgentError as failure:
            failure.days = player.finished()
            raise
        finally:
            if not keep:
                _local.kept.pop(key, None)
    if not job.users_code:
        return record
    parts = [part for part in (spec, *spec.wrappers) if not part.is_builtin]
    roots = [part.module_name() for part in parts] if "batched" in record else []
    carried = {path for part in parts if part.files for path in part.files.paths()}
    code = code_behind([*roots, *(sys.modules.keys() - loaded)])
    return record | {"code": np.array(json.dumps({path: code[path] for path in code.keys() - carried}))}


def _build(job: Job) -> tuple[Player, AgentSpec, bool]:
    """The agent's player, and whether it may serve more than one task.

    A user's agent with neither `reset` nor `act_batch` may remember the days that it has played. Building it
    for each task keeps its results independent of which worker ran what.
    """
    model, spec = job.open()
    own = not spec.is_builtin
    if own:
        model = Model(model.scenario, None, model.action_grid)  # whose seeds stand for other days
        seed_global_generators(0)
        spec.factory()
        seed_global_generators(0)  # again, since the user's file may have imported torch
    model, bare = spec.build_on_own_grid(model)
    agent = spec.add_shield(model, bare)
    notes = fit_spaces(model, agent, spec.wrappers) if job.users_code or spec.is_learner else []
    # An agent that may solve tables for each day meets one day at a time.
    tables = (
        own
        or spec.name in ("optimal", "search")
        or spec.options.get("leaf") == "optimal"
        or spec.shield is not None
        or getattr(bare, "_shield", None)
    )
    singly = job.one_by_one or (tables and not (job.one_day or model.source.plan_repeats))
    player = Player(
        model,
        agent,
        batched=acts_in_batches(agent) and not singly,
        shielded=spec.shield is not None,
        seed_globals=own or bool(spec.wrappers),
        wrappers=spec.wrappers,
        spot_checks=own,
    )
    player.notes = notes
    if not own:
        player.warm_up()
    return player, spec, not own or player.batched or hasattr(bare, "reset")


def _kept(key: str, build: Callable[[], Any]) -> Any:
    kept = _local.__dict__.setdefault("kept", {})
    kept[key] = kept.pop(key) if key in kept else build()
    if len(kept) > _KEPT_PLAYERS:
        del kept[next(iter(kept))]
    return kept[key]


@contextlib.contextmanager
def _one_torch_thread() -> Iterator[None]:
    """Sums over several threads round differently, and the workers already fill the cores."""
    torch = sys.modules.get("torch")
    threads = torch.get_num_threads() if hasattr(torch, "get_num_threads") and torch else 1
    if torch is None or threads == 1:
        yield
        return
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
