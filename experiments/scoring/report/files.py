"""The folder of a finished run: writing it, and reading it back."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from experiments.reporting.files import Summary, write_csv, write_json
from experiments.scoring.protocol import VERSION, Conditions, chosen_tasks
from experiments.scoring.records import Reference, Run, TaskDays
from experiments.scoring.report.markup import PROFILE_IMAGE, latex_tables, markdown_page
from experiments.scoring.summary import SCORE_FORMAT
from experiments.workers.checkpoint import Checkpoint
from experiments.workers.methods import outdated
from grid_env import InputError
from grid_env._util.exceptions import shown
from grid_env._util.files import check_format_version, read_json, write_bytes, write_text
from grid_env.model.model import VIOLATIONS

REPORT_FILE = "score.md"
TRACEBACKS_FILE = "score-errors.txt"
_SUMMARY_FILE = "score.json"
_DAYS_FILE = "days.csv"
_MATRIX_FILE = "scores.npy"
_LATEX_FILE = "score.tex"
RESULT_FILES = (_DAYS_FILE, _MATRIX_FILE, PROFILE_IMAGE, _LATEX_FILE, REPORT_FILE, _SUMMARY_FILE)
_DAY_COLUMNS = ("task", "seed", "day", "cost", "adjusted_cost", "reference_cost", "violation")
_MOST_VALUES = 1_000_000


def publish(checkpoint: Checkpoint, run: Run, summary: Summary) -> None:
    """Replace the folder's results as a whole. A run that has no days leaves earlier results alone."""
    _write_tracebacks(checkpoint.out / TRACEBACKS_FILE, run)
    if not run.days:
        return
    with checkpoint.publishing() as staging:
        write_csv(staging / _DAYS_FILE, _DAY_COLUMNS, _day_rows(run))
        if summary["score"] is not None:
            # It is imported here, since it loads matplotlib.
            from experiments.scoring.report.profile_figure import draw_profile

            np.save(staging / _MATRIX_FILE, np.array(summary["score_matrix"]))
            write_bytes(staging / PROFILE_IMAGE, draw_profile(summary))
        write_text(staging / _LATEX_FILE, latex_tables(summary))
        write_text(staging / REPORT_FILE, markdown_page(summary))
        write_json(staging / _SUMMARY_FILE, summary)


def read_run(folder: Path) -> Run:
    """Return the tasks that have a score in a finished run's folder.

    A run is refused if it is of another protocol, or rests on another version of one of our methods.
    """
    path = folder / _SUMMARY_FILE
    summary = read_json(path, _MOST_VALUES)
    if not isinstance(summary, dict) or not isinstance(summary.get("protocol"), dict):
        raise InputError(f"{path}: does not hold a score")
    check_format_version(summary.get("format_version"), path, SCORE_FORMAT)
    version = summary["protocol"].get("version")
    if version != VERSION:
        raise InputError(
            f"{path}: was scored under version {shown(version)} of the protocol, and cannot be ranked beside scores of "
            f"version {VERSION}; score it again"
        )
    try:
        run = _run_of(summary, folder / _DAYS_FILE)
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"{folder}: its {_DAYS_FILE} and {_SUMMARY_FILE} are not as they were written: {shown(error, 200)}"
        ) from None
    for days in run.days.values():
        if changed := outdated(days.methods):
            raise InputError(f"{folder}: rests on another version of {changed[0]}; score it again")
    return run


def _write_tracebacks(file: Path, run: Run) -> None:
    """Write where a user's code has raised errors, or remove that file of an earlier run."""
    parts = []
    for failure in run.failures:
        if failure.traceback:
            seed = "" if failure.seed is None else f", seed {failure.seed}"
            parts.append(f"{failure.task}{seed}:\n{failure.traceback}")
    if parts:
        write_text(file, "\n".join(parts))
    else:
        file.unlink(missing_ok=True)


def _day_rows(run: Run) -> Iterator[tuple[Any, ...]]:
    for task, days in run.days.items():
        reference = run.references[task].cost.tolist()
        for row, seed in enumerate(days.seeds.tolist()):
            violations = [VIOLATIONS[code] for code in days.violation[row]]
            columns = (days.cost[row].tolist(), days.adjusted_cost[row].tolist(), reference, violations)
            for day, values in enumerate(zip(*columns, strict=True)):
                yield task, seed, day, *values


def _run_of(summary: Summary, days_file: Path) -> Run:
    import pandas as pd  # here, so that only reading a run loads it

    protocol = summary["protocol"]
    tasks = chosen_tasks(protocol["days"], continuous=False)
    budget = protocol["budget"] and int(protocol["budget"])
    conditions = Conditions(tasks, budget, int(protocol["seeds"]), max(protocol["days"].values()))
    run = Run(str(summary["agent"]), conditions, wrappers=list(summary["wrappers"]))
    table = pd.read_csv(days_file)
    table["violation"] = [VIOLATIONS.index(name or None) for name in table["violation"].fillna("")]
    for task in tasks:
        row = summary["tasks"][task]
        if row["score"] is None:
            continue
        by_seed = table[table["task"] == task].pivot(index="seed", columns="day")
        days = TaskDays(
            seeds=by_seed.index.to_numpy(),
            steps_taken=np.array([seed["steps_taken"] for seed in row["by_seed"]]),
            cost=by_seed["cost"].to_numpy(float),
            adjusted_cost=by_seed["adjusted_cost"].to_numpy(float),
            violation=by_seed["violation"].to_numpy(np.int8),
            methods=dict(row["methods"]),
        )
        reference = Reference(by_seed["reference_cost"].to_numpy(float)[0], dict(row["reference_methods"]))
        has_every_day = days.cost.shape == (conditions.seeds, conditions.days(task))
        if not has_every_day or not np.isclose(
            reference.cost.mean() / days.adjusted_cost.mean(), row["score"]
        ):
            raise ValueError(f"the days of {task} do not give its score")
        run.days[task] = days
        run.references[task] = reference
    return run
