"""`score`: from a caller's arguments to a run of the suite, and to its files."""

import os
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

from experiments.play.days import MAX_EPISODES
from experiments.play.naming.agent_objects import Wrappers, agent_spec, wrapper_specs
from experiments.play.naming.agent_specs import AgentSpec
from experiments.scoring.baselines.catalogue import group_of_others
from experiments.scoring.baselines.store import stored_entries
from experiments.scoring.learning.naming import learner_spec
from experiments.scoring.learning.step_count import MAX_BUDGET
from experiments.scoring.protocol import BUDGETS, SEEDS, Conditions, chosen_tasks
from experiments.scoring.records import Entry, Run
from experiments.scoring.report.files import RESULT_FILES, publish, read_run
from experiments.scoring.suite import run_suite, saved_work_settings
from experiments.scoring.summary import summarise
from experiments.workers.checkpoint import Checkpoint, open_checkpoint
from experiments.workers.executors import InProcess
from experiments.workers.progress import show_progress
from experiments.workers.runner import Runner
from grid_env import InputError
from grid_env._util.arguments import whole_number

MAX_SEEDS = 100
_FAILED_ATTEMPT = "an attempt that ended with failures"

Folder = str | os.PathLike[str]


def score(
    agent: Any = None,
    *,
    learner: Any = None,
    tasks: str | Iterable[str] | None = None,
    continuous: bool = False,
    steps: int | None = None,
    seeds: int | None = None,
    episodes: int | None = None,
    wrappers: Wrappers = None,
    against: Folder | Iterable[Folder] | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
    executor: Executor | None = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Score an agent or a learner under the benchmark's protocol, and write a report, as `gridbalance score` does.

    Returns the contents of score.json, with the folder of the results under the key `out`.

    - `agent` is anything that `evaluate` takes. A class is built anew for each task.
    - `learner` is a function that takes a `Training` and returns such an agent, or its name as `FILE.py:FUNCTION`, or
      the name of a built-in learner. It is called once for each task and seed.
    - `tasks` lists some of the ids, for a partial score. `continuous` chooses the ids with continuous actions.
    - `steps` is a learner's budget, by default a million and at most a billion. `seeds` is the number of its
      trainings on each task, by default 5 and at most 100.
    - `episodes` is the most test days to play on each task, for a quick trial.
    - `wrappers` are put around the environment in which the agent plays, as in `evaluate`.
    - `against` lists the folders of other runs, which the report sets beside the baselines.
    - `out`, `overwrite`, `executor` and `progress` are as in `compare`. A stopped run resumes when it is repeated.

    A failure is listed under `errors` with its `task` and `seed`, and all other results are kept. That task and the
    run as a whole then have None as their `score`. The manual's page on the score explains the other keys.
    """
    conditions = Conditions(
        tasks=chosen_tasks(_listed(tasks), continuous),
        episodes=None if episodes is None else whole_number("episodes", episodes, 2, MAX_EPISODES),
    )
    if (agent is None) == (learner is None):
        raise InputError("give either `agent` or `learner`")
    if learner is None:
        spec = _ready_agent(agent, steps, seeds)
    else:
        spec = _learner_for(learner, conditions)
        conditions = replace(
            conditions,
            budget=whole_number("steps", BUDGETS[0] if steps is None else steps, 1, MAX_BUDGET),
            seeds=whole_number("seeds", SEEDS if seeds is None else seeds, 1, MAX_SEEDS),
        )
    spec = replace(spec, wrappers=spec.wrappers + wrapper_specs(wrappers))
    other_runs = [_other_run(Path(folder), conditions) for folder in _listed(against)]
    other_runs.sort(key=lambda entry: entry.group)

    folder = None if out is None else Path(out)
    settings = saved_work_settings(spec, conditions)
    with open_checkpoint(folder, "score", settings, RESULT_FILES, overwrite) as checkpoint:
        with show_progress(checkpoint, progress) as bars:
            run = run_suite(spec, conditions, Runner(executor or InProcess(), checkpoint, bars))
        _note_second_attempt(run, checkpoint)
        summary = summarise(run, [*other_runs, *stored_entries(conditions.tasks)])
        checkpoint.keep = bool(run.failures)
        publish(checkpoint, run, summary)
    return summary | {"out": str(checkpoint.out) if checkpoint.out.exists() else None}


def _note_second_attempt(run: Run, checkpoint: Checkpoint) -> None:
    """Note on a run that it completes an attempt which ended with failures, and remember if it is such an attempt."""
    if checkpoint.load(_FAILED_ATTEMPT) is not None:
        run.notes.append(
            "An earlier attempt had failures, and only what failed was done again. If a file that your code reads has "
            "changed since, use another folder."
        )
    if run.failures and run.days:
        checkpoint.save(_FAILED_ATTEMPT, {})


def _listed(given: Any) -> list[Any]:
    if given is None:
        return []
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)


def _ready_agent(agent: Any, steps: int | None, seeds: int | None) -> AgentSpec:
    spec = agent_spec(agent)
    if spec.needs_training:
        raise InputError(
            f"`agent={spec.text}`: is not trained; train it under a budget with `learner={spec.name}`, or name a "
            f"policy, as in {spec.name}:path=FILE"
        )
    for name, value in {"steps": steps, "seeds": seeds}.items():
        if value is not None:
            raise InputError(f"{name}: is for a `learner`, and an `agent` is not trained")
    return spec


def _learner_for(learner: Any, conditions: Conditions) -> AgentSpec:
    spec = learner_spec(learner)
    if spec.is_builtin and spec.name == "sac" and conditions.suite != "continuous":
        raise InputError("`learner=sac`: has continuous actions, so score it with `continuous`")
    return spec


def _other_run(folder: Path, conditions: Conditions) -> Entry:
    run = read_run(folder)
    days = {task: run.days[task] for task in conditions.tasks if task in run.days}
    if not days:
        raise InputError(f"against: {folder} has a score on none of this run's tasks")
    budget = None if run.departures_from_budget() else run.conditions.budget
    name = f"{' behind '.join([run.name, *run.wrappers])} in {folder}"
    return Entry(name, name, group_of_others(budget), budget, days, conditions.tasks)
