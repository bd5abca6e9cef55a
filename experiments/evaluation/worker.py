"""What runs on a worker. Each function returns a record of arrays, or raises `AgentError`."""

import contextlib
import hashlib
import importlib
import pickle
import sys
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from experiments.agent_specs import AgentSpec
from experiments.evaluation.days import Days
from experiments.evaluation.failures import reported
from experiments.evaluation.play import Player, Record, acts_in_batches, seed_global_generators
from grid_env import Model

_KEPT_PLAYERS = 6
_local = threading.local()  # a Dask worker may run several tasks at once, and an agent serves one at a time


@dataclass(frozen=True, repr=False)
class Job:
    """A model and an agent, pickled once. A worker that has built them before skips the bytes."""

    key: str
    payload: bytes
    users_code: bool = False

    @classmethod
    def of(cls, model: Model, spec: AgentSpec | None = None) -> "Job":
        payload = pickle.dumps((model, spec))
        # A user's agent may depend on more than its specification shows, so no later run reuses it.
        if spec and not spec.is_builtin:
            return cls(uuid.uuid4().hex, payload, users_code=True)
        return cls(hashlib.sha256(payload).hexdigest(), payload)

    def open(self) -> tuple[Model, AgentSpec]:
        return pickle.loads(self.payload)


def check_agent(job: Job) -> Record:
    """Build the agent, so that a mistake shows before any long work, and say how it will be played."""
    with _player(job) as player:
        return {"batched": np.array(player.batched), "action_grid": np.array(player.model.action_grid)}


def play_days(job: Job, days: Days) -> Record:
    with _player(job) as player:
        return player.play(days)


def trace_day(job: Job, day: Days) -> Record:
    with _player(job) as player:
        return player.trace(day)


def solve_optimum(job: Job) -> Record:
    with reported():
        optimum = importlib.import_module("agents").solve_day(job.open()[0])
        return {
            key: np.array(getattr(optimum, key))
            for key in ("expected_cost", "failure_probability", "description")
        }


def foresee_days(job: Job, days: Days) -> Record:
    with reported():
        model, bound = _kept(job.key, lambda: _foresight(job))
        costs = [bound.cost(wind) for wind in days.wind_mw(model)]
        return {
            "cost": np.array(costs),
            "description": np.array([bound.description] if 0 in days.numbers else [], str),
        }


def train_policy(job: Job, seed: int, progress_file: Path) -> Record:
    """Train a learner and return its policy file. Progress is left in a file, where that can be reached."""

    def progress(done: int, total: int) -> None:
        with contextlib.suppress(OSError):
            progress_file.write_text(str(done / total))

    with reported(), tempfile.TemporaryDirectory() as folder:
        (model, spec), learning = job.open(), importlib.import_module("agents.learning")
        importlib.import_module("torch")  # now, so that its threads can be limited
        train, options = learning.train, {"seed": seed} | spec.options
        with _one_torch_thread():
            policy = train(spec.name, model, shield=spec.shield, progress=progress, **options)
        policy.save(path := Path(folder, "policy.zip"))
        return {"policy": np.frombuffer(path.read_bytes(), np.uint8)}


def _foresight(job: Job) -> tuple[Model, Any]:
    model = job.open()[0]
    return model, importlib.import_module("agents").Foresight(model)


@contextlib.contextmanager
def _player(job: Job) -> Iterator[Player]:
    with reported(users_code=job.users_code):
        player, reusable = _kept(job.key, lambda: _build(job))
    keep = False
    try:
        with reported(lambda: player.when, users_code=job.users_code), _one_torch_thread():
            yield player
        keep = reusable
    finally:
        if not keep:
            del _local.kept[job.key]


def _build(job: Job) -> tuple[Player, bool]:
    """The agent's player, and whether it may serve more than one task.

    A user's agent with neither `reset` nor `act_batch` may remember the days that it has played. Building it
    for each task keeps its results independent of which worker ran what.
    """
    model, spec = job.open()
    if not spec.is_builtin:
        seed_global_generators(0)
        model = _on_own_grid(model, spec.factory())
        seed_global_generators(0)  # again, since the user's file may have imported torch
    bare = spec.build_bare(model)
    if (own := _on_own_grid(model, bare)) is not model:
        model, bare = own, spec.build_bare(own)
    agent = spec.add_shield(model, bare)
    batched = acts_in_batches(bare) and hasattr(agent, "act_batch")
    player = Player(
        model, agent, batched=batched, shielded=spec.shield is not None, seed_globals=not spec.is_builtin
    )
    if spec.is_builtin:
        player.warm_up()
    return player, spec.is_builtin or batched or hasattr(bare, "reset")


def _on_own_grid(model: Model, agent: Any) -> Model:
    grid = getattr(agent, "action_grid", None)
    return Model(model.scenario, None, grid) if isinstance(grid, str) and grid != model.action_grid else model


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
