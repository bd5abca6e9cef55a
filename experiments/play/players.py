"""Building a job's agent on a worker, and running work with it so that any failure is reported."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from agents.core.shortcuts import acts_in_batches
from experiments.play.job import Job
from experiments.play.naming.agent_specs import AgentSpec
from experiments.play.playing import Player, seed_global_generators
from experiments.play.worker_cache import forget, kept
from experiments.play.wrapping import fit_spaces
from experiments.workers.failures import AgentError, reported
from experiments.workers.provenance import code_behind
from experiments.workers.runner import Record
from grid_env import Model
from grid_env._util.seeds import agents_own_wind


class _BuiltAgent(NamedTuple):
    player: Player
    spec: AgentSpec
    is_reusable: bool  # whether it may serve more than one work item


def with_player(job: Job, work: Callable[[Player], Record]) -> Record:
    """Return the record that `work` makes with the job's player, or raise `AgentError`.

    For a user's code the record also has `code`: the digests of the files that were loaded for it, as JSON.
    """
    modules_before = set(sys.modules)
    key = f"{job.key} {job.one_by_one} {job.one_day}"
    with agents_own_wind(job.users_code):
        with reported(users_code=job.users_code):
            built = kept(key, lambda: _build(job))
        try:
            record = _run(work, built.player, job)
        except BaseException:
            forget(key)
            raise
    if not built.is_reusable:
        forget(key)
    if not job.users_code:
        return record
    is_check = "batched" in record
    code = loaded_code(built.spec, sys.modules.keys() - modules_before, with_imports=is_check)
    return record | {"code": np.array(json.dumps(code))}


def _run(work: Callable[[Player], Record], player: Player, job: Job) -> Record:
    try:
        with reported(lambda: player.when, users_code=job.users_code), _one_torch_thread():
            return work(player)
    except AgentError as failure:
        failure.days = player.finished()
        raise


def loaded_code(spec: AgentSpec, new_modules: Iterable[str], *, with_imports: bool) -> dict[str, str]:
    """Return the digests of the files behind newly loaded modules, apart from those that the specification carries.

    `with_imports` adds all that the agent and its wrappers import, which may have been loaded before.
    """
    modules = list(new_modules)
    carried: set[str] = set()
    for part in (spec, *spec.wrappers):
        if part.is_builtin:
            continue
        if with_imports:
            modules.append(part.module_name())
        if part.files:
            carried |= part.files.paths()
    return {path: digest for path, digest in code_behind(modules).items() if path not in carried}


def _build(job: Job) -> _BuiltAgent:
    model, spec = job.open()
    is_users = not spec.is_builtin
    if is_users:
        model = Model(model.scenario, None, model.action_grid)  # whose seeds stand for other days
        seed_global_generators(0)
        spec.factory()
        seed_global_generators(0)  # again, since the user's file may have imported torch
    model, unshielded = spec.build_on_own_grid(model)
    agent = spec.add_shield(model, unshielded)

    days_share_a_plan = job.one_day or model.source.plan_repeats
    can_batch_days = days_share_a_plan or not _may_solve_each_day(spec, unshielded)
    player = Player(
        model,
        agent,
        batched=acts_in_batches(agent) and can_batch_days and not job.one_by_one,
        shielded=spec.shield is not None,
        seed_globals=is_users or bool(spec.wrappers),
        wrappers=spec.wrappers,
        spot_checks=is_users,
    )
    if job.users_code or spec.is_learner:
        player.notes = fit_spaces(model, agent, spec.wrappers)
    if not is_users:
        player.warm_up()
    # A user's agent with neither `reset` nor `act_batch` may remember the days that it has played. Building it for
    # each work item keeps its results independent of which worker ran what.
    may_remember = is_users and not player.batched and not hasattr(unshielded, "reset")
    return _BuiltAgent(player, spec, is_reusable=not may_remember)


def _may_solve_each_day(spec: AgentSpec, agent: Any) -> bool:
    """Return whether an agent may solve tables for each day's plan, and so should meet one plan at a time."""
    return (
        not spec.is_builtin
        or spec.name in ("optimal", "search")
        or spec.options.get("leaf") == "optimal"
        or spec.shield is not None
        or bool(getattr(agent, "_shield", None))
    )


@contextmanager
def _one_torch_thread() -> Iterator[None]:
    """Limit a loaded torch to one thread. Sums over several round differently, and the workers fill the cores."""
    torch: Any = sys.modules.get("torch")
    threads = torch.get_num_threads() if hasattr(torch, "get_num_threads") else 1
    if threads == 1:
        yield
        return
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
