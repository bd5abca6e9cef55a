"""The work items of a learner. A *trial* trains it with one seed on one task, and plays the agent that it returns.

Both happen in one process, so that the agent need not be one that can be pickled.
"""

import inspect
import json
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from agents.learning.sb3_policy import is_sb3
from experiments.play.days import EvaluationDays
from experiments.play.job import Job
from experiments.play.naming.agent_objects import agent_spec
from experiments.play.naming.agent_specs import AgentSpec
from experiments.play.players import loaded_code
from experiments.play.playing import seed_global_generators
from experiments.scoring.learning.built_in import train_built_in
from experiments.scoring.learning.step_count import StepCount
from experiments.scoring.learning.training import Training
from experiments.scoring.protocol import step_limit
from experiments.scoring.task_pipeline import TaskPipeline
from experiments.workers.executors import InProcess
from experiments.workers.failures import AgentError, reported
from experiments.workers.runner import Record, Runner
from grid_env import InputError
from grid_env._util.exceptions import shown
from grid_env._util.scratch import temporary_folder
from grid_env._util.seeds import agents_own_wind

_PROGRESS_SECONDS = 1.0


@dataclass(frozen=True)
class Trial:
    """What one training is asked to do."""

    task: str
    budget: int
    seed: int
    days: EvaluationDays  # on which its agent is played


def check_learner(job: Job) -> Record:
    """Load a user's learner, so that a mistake in its file or its options shows once, before any training."""
    modules_before = set(sys.modules)
    with reported(lambda: "while it was loaded", users_code=True):
        _, spec = job.open()
        function = spec.factory("function")
    _require_signature(function, spec)
    code = loaded_code(spec, sys.modules.keys() - modules_before, with_imports=True)
    return {"code": np.array(json.dumps(code))}


def run_trial(job: Job, trial: Trial, progress_file: Path) -> Record:
    """Return the days of the agent that a learner returns, with its `steps_taken` and the `notes` on its play."""
    with reported():
        _, learner = job.open()
    with temporary_folder() as folder:
        count_file = folder / "steps"
        count_file.touch()
        count = StepCount(str(count_file), trial.budget)
        with _noting_progress(count, progress_file):
            returned = _train(learner, trial, count, folder)
        steps_taken = count.total()

    agent = _spec_of_returned(returned)
    pipeline = TaskPipeline(trial.task, Runner(InProcess()))
    entrant = pipeline.play_agent(replace(agent, wrappers=learner.wrappers), trial.days)
    if not entrant.ok:
        raise pipeline.failure_of(entrant)
    return entrant.days() | {"steps_taken": np.array(steps_taken), "notes": np.array(entrant.notes, str)}


def _require_signature(function: Any, spec: AgentSpec) -> None:
    try:
        inspect.signature(function).bind(None, **spec.options)
    except TypeError as error:
        message = f"{spec.name} must take the training and then any options, as in train(training): {error}"
        raise AgentError(message, refused=True) from None


def _train(learner: AgentSpec, trial: Trial, count: StepCount, folder: Path) -> Any:
    """Return what a learner returns. To pass the budget is its fault, whatever it raised or caught after that."""
    training = Training(trial.task, trial.budget, trial.seed, count)
    try:
        with reported(lambda: "in training", users_code=not learner.is_builtin), agents_own_wind():
            if learner.is_builtin:
                return train_built_in(learner, training, count, folder)
            function = learner.factory("function")
            seed_global_generators(trial.seed)
            with _importable_in_subprocesses(learner, folder):
                return function(training, **learner.options)
    finally:
        if count.total() > step_limit(trial.budget):
            raise AgentError(count.refusal, refused=True)


def _spec_of_returned(returned: Any) -> AgentSpec:
    """Return the specification of the agent that a learner has returned, or raise `AgentError` if it is none."""
    if not _is_bare_policy(returned):
        with suppress(InputError):
            return agent_spec(returned)
    message = (
        f"it returned {shown(returned)}, which is no agent; return an object with a method act(obs, info), "
        "or a Stable-Baselines3 model"
    )
    raise AgentError(message, refused=True)


def _is_bare_policy(returned: Any) -> bool:
    """Return whether this is a network or a function of an observation, which must not be taken to build an agent."""
    if hasattr(returned, "act") or is_sb3(returned):
        return False
    if inspect.isfunction(returned):
        parameters = inspect.signature(returned).parameters.values()
        required = [parameter.name for parameter in parameters if parameter.default is parameter.empty]
        return "info" in required or any(name.startswith("obs") for name in required)
    return hasattr(returned, "forward")


@contextmanager
def _importable_in_subprocesses(learner: AgentSpec, folder: Path) -> Iterator[None]:
    """Let a new process import a learner's file by the name under which it was loaded here, as pickles of it do."""
    if learner.files and str(learner.source).endswith(".py"):
        (folder / f"{learner.module_name()}.py").write_bytes(learner.files.main_content)
    sys.path.append(str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))


@contextmanager
def _noting_progress(count: StepCount, progress_file: Path) -> Iterator[None]:
    """Keep the share of the budget that is used in a file, where the run can see that file."""
    ended = threading.Event()

    def note_progress() -> None:
        while not ended.wait(_PROGRESS_SECONDS):
            with suppress(OSError):
                progress_file.write_text(str(min(count.total() / count.budget, 1.0)))

    threading.Thread(target=note_progress, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
