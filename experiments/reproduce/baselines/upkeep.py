"""Keeping the stored baselines up to date: listing them, measuring what is missing, and taking in finished runs."""

import itertools
import re
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from experiments.play.days import MAX_EPISODES
from experiments.play.naming.agent_specs import parse_agent
from experiments.scoring.baselines import store
from experiments.scoring.baselines.catalogue import BASELINES, Baseline, group_of_others
from experiments.scoring.learning.naming import learner_spec
from experiments.scoring.protocol import BUDGETS, SUITES, Conditions, num_test_days, short_name
from experiments.scoring.records import Run, TaskDays
from experiments.scoring.report.files import read_run
from experiments.scoring.suite import run_suite, saved_work_settings
from experiments.workers.checkpoint import open_checkpoint
from experiments.workers.methods import outdated
from experiments.workers.progress import show_progress
from experiments.workers.runner import Runner
from grid_env import InputError
from grid_env._util.arguments import whole_number


class Measurement(NamedTuple):
    """One baseline on one task."""

    baseline: Baseline
    conditions: Conditions


def wanted_measurements(
    names: Sequence[str], tasks: Sequence[str], episodes: int | None, seeds: int | None, *, again: bool
) -> list[Measurement]:
    """Return what to measure so that these baselines are stored with so many days and seeds, or else with all."""
    most_days = MAX_EPISODES if episodes is None else whole_number("episodes", episodes, 2, MAX_EPISODES)
    wanted = []
    for task, name in itertools.product(tasks, names):  # task by task, so that each is solved once
        baseline = BASELINES[name]
        num_days = min(most_days, baseline.days(task))
        num_seeds = baseline.seeds if seeds is None else min(whole_number("seeds", seeds, 1), baseline.seeds)
        reference = store.read_reference(task)
        has_reference = reference is not None and len(reference.cost) >= num_days
        is_stored = has_reference and _covers(store.read_days(name, task), num_days, num_seeds)
        if task in baseline.tasks and (again or not is_stored):
            wanted.append(Measurement(baseline, Conditions((task,), baseline.budget, num_seeds, num_days)))
    return wanted


def measure(measurement: Measurement, out: Path, executor: Executor) -> Run:
    """Measure a baseline as `score` does. Work that was saved with other settings or code is done again."""
    baseline, conditions = measurement
    spec = parse_agent(baseline.agent) if baseline.budget is None else learner_spec(baseline.agent)
    folder = out / f"{baseline.name}-{conditions.tasks[0]}"
    with open_checkpoint(folder, "score", saved_work_settings(spec, conditions), [], True) as checkpoint:
        with show_progress(checkpoint, True) as bars:
            run = run_suite(spec, conditions, Runner(executor, checkpoint, bars))
        checkpoint.keep = bool(run.failures)
    return run


def add_run(folder: Path, tasks: Sequence[str], name: str | None) -> list[str]:
    """Store these tasks of a finished run: as the baseline that it measured, or under a new `name`."""
    run = read_run(folder)
    baseline = _baseline_of(run, folder, name)
    run = replace(run, days={task: days for task, days in run.days.items() if task in tasks})
    if not run.days:
        raise InputError(f"add: {folder} has a score on none of these tasks")
    if departures := run.departures_from_budget():
        raise InputError(f"add: {folder} cannot be ranked under its budget. {departures[0]}")
    return store_run(run, baseline)


def store_run(run: Run, baseline: Baseline) -> list[str]:
    """Store each whole task of a run, and its reference, unless more is stored. Return a line on each."""
    lines = []
    for task, days in run.whole_tasks().items():
        reference = run.references[task]
        stored_reference = store.read_reference(task)
        is_longer = stored_reference is None or len(stored_reference.cost) < len(reference.cost)
        if is_longer and not outdated(reference.methods):
            store.write_reference(task, reference)
            lines.append(f"Stored the reference of {task}.")
        stored = store.read_days(baseline.name, task)
        if stored is None or _covers(days, stored.num_days, len(stored.seeds)):
            store.write_days(baseline, task, days)
            lines.append(f"Stored {baseline.name} on {task}.")
        else:
            lines.append(f"Kept the stored {baseline.name} on {task}, which has more days or seeds.")
    return lines


def listing(names: Sequence[str], tasks: Sequence[str]) -> list[str]:
    """Return lines on what is stored of these baselines, or of all if none is named."""
    lines = []
    for suite, suites_tasks in SUITES.items():
        chosen = [task for task in suites_tasks if task in tasks]
        if not chosen:
            continue
        states = {task: _reference_state(task) for task in chosen}
        lines += [f"The {suite} tasks", f"  references: {_by_state(states)}"]
        baselines = [each for each in store.all_baselines() if not names or each.name in names]
        applying = [each for each in baselines if not set(chosen).isdisjoint(each.tasks)]
        for group, members in itertools.groupby(applying, lambda baseline: baseline.group):
            lines.append(f"  {group}")
            for baseline in members:
                states = {task: _state(baseline, task) for task in chosen if task in baseline.tasks}
                lines.append(f"    {baseline.name}: {_by_state(states)}")
    return lines


def _baseline_of(run: Run, folder: Path, name: str | None) -> Baseline:
    budget = run.conditions.budget
    for baseline in BASELINES.values():
        is_same = (baseline.agent, baseline.budget) == (run.name, budget) and not run.wrappers
        if is_same and name in (None, baseline.name):
            return baseline
    if name is None or name in BASELINES or not re.fullmatch(r"[a-z0-9][a-z0-9-]{0,59}", name):
        raise InputError(
            f"add: {folder} holds {run.name}, which is not that baseline of ours; give it a new name with `baseline`, "
            "in small letters, digits and hyphens"
        )
    if budget not in (None, *BUDGETS):
        raise InputError(
            f"add: {folder} has a budget of {budget:,} steps, which is not one of the protocol's"
        )
    if any(stored.name == name and stored.budget != budget for stored in store.all_baselines()):
        raise InputError(
            f"add: {name} is stored with another budget than that of {folder}; give it a new name"
        )
    return Baseline(name, name, group_of_others(budget), run.conditions.tasks, budget)


def _covers(days: TaskDays | None, num_days: int, num_seeds: int) -> bool:
    return days is not None and days.num_days >= num_days and len(days.seeds) >= num_seeds


def _reference_state(task: str) -> str:
    reference = store.read_reference(task)
    if reference is None:
        return "missing"
    return "stored" if len(reference.cost) == num_test_days(task) else "stored in part"


def _state(baseline: Baseline, task: str) -> str:
    days = store.read_days(baseline.name, task)
    if days is None:
        return "outdated" if store.is_outdated(baseline.name, task) else "missing"
    return "stored" if _covers(days, baseline.days(task), baseline.seeds) else "stored in part"


def _by_state(states: dict[str, str]) -> str:
    """Return the one state that all tasks have, or else each state with its tasks."""
    tasks_in: dict[str, list[str]] = {}
    for task, state in states.items():
        tasks_in.setdefault(state, []).append(short_name(task))
    if len(tasks_in) == 1:
        return next(iter(tasks_in))
    return "; ".join(f"{state} for {', '.join(names)}" for state, names in tasks_in.items())
