"""The measurements that come with the package: a file for each task's reference, and for each baseline on each task.

A file counts only if it is of today's protocol, and of today's version of each method behind it.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np

from experiments.scoring.baselines.catalogue import BASELINES, Baseline, group_of_others
from experiments.scoring.protocol import ALL_TASKS, LARGE_TASK, VERSION, has_optimum
from experiments.scoring.records import Entry, Reference, TaskDays, Versions
from experiments.workers.methods import outdated
from experiments.workers.runner import Record
from grid_env._util.files import check_format_version
from grid_env._util.sealed import read_record, write_record

STORE_FORMAT = 1
FOLDER = Path(__file__).with_name("stored")


def read_reference(task: str) -> Reference | None:
    """Return a task's stored reference, or None if it has none that counts."""
    record = _read(_reference_file(task))
    return None if record is None else Reference(record["cost"], _methods(record))


def write_reference(task: str, reference: Reference) -> None:
    """Store a task's reference."""
    _write(_reference_file(task), reference.methods, {"cost": reference.cost})


def read_days(name: str, task: str) -> TaskDays | None:
    """Return a baseline's stored days of one task, or None if it has none that count."""
    record = _read(_days_file(name, task))
    if record is None:
        return None
    return TaskDays(
        seeds=record["seeds"],
        steps_taken=record["steps_taken"],
        cost=record["cost"].astype(np.float64),
        adjusted_cost=record["adjusted_cost"].astype(np.float64),
        violation=record["violation"],
        methods=_methods(record),
    )


def write_days(baseline: Baseline, task: str, days: TaskDays) -> None:
    """Store a baseline's days of one task, with their costs in single precision."""
    fields = {
        "budget": baseline.budget or 0,
        "seeds": days.seeds,
        "steps_taken": days.steps_taken,
        "cost": days.cost.astype(np.float32),
        "adjusted_cost": days.adjusted_cost.astype(np.float32),
        "violation": days.violation,
    }
    _write(_days_file(baseline.name, task), days.methods, fields)


def is_outdated(name: str, task: str) -> bool:
    """Return whether a baseline has a file for a task that no longer counts."""
    return _days_file(name, task).exists() and read_days(name, task) is None


def all_baselines() -> list[Baseline]:
    """Return the baselines of the catalogue, and then those that were added to the store under other names."""
    added: dict[str, Baseline] = {}
    for file in sorted(FOLDER.glob("baselines/*/*.npz")):
        name = file.parent.name
        if name not in BASELINES and name not in added and (record := _read(file)):
            budget = int(record["budget"]) or None
            added[name] = Baseline(name, name, group_of_others(budget), ALL_TASKS, budget)
    return [*BASELINES.values(), *sorted(added.values(), key=lambda baseline: baseline.group)]


def stored_entries(tasks: tuple[str, ...]) -> list[Entry]:
    """Return an entry for each baseline that applies to any of these tasks, with the days that are stored."""
    entries = []
    for baseline in all_baselines():
        its_tasks = tuple(task for task in tasks if task in baseline.tasks)
        days = {task: found for task in its_tasks if (found := read_days(baseline.name, task))}
        if its_tasks:
            entries.append(
                Entry(baseline.name, baseline.agent, baseline.group, baseline.budget, days, its_tasks)
            )
    return entries


def _reference_file(task: str) -> Path:
    # The lower bound lets the batteries take any power, so the large task and its continuous twin share it.
    name = task if has_optimum(task) else LARGE_TASK
    return FOLDER / "references" / f"{name}.npz"


def _days_file(name: str, task: str) -> Path:
    return FOLDER / "baselines" / name / f"{task}.npz"


def _write(file: Path, methods: Versions, fields: dict[str, Any]) -> None:
    versions = {"format_version": STORE_FORMAT, "protocol": VERSION, "methods": json.dumps(methods)}
    write_record(file, versions | fields)


def _read(file: Path) -> Record | None:
    record = read_record(file)
    if record is None:
        return None
    check_format_version(int(record["format_version"]), file, STORE_FORMAT)
    counts = record["protocol"] == VERSION and not outdated(_methods(record))
    return record if counts else None


def _methods(record: Record) -> Versions:
    return json.loads(str(record["methods"]))
