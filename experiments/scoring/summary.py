"""A run as the contents of score.json."""

from collections.abc import Sequence
from importlib.metadata import version

import numpy as np

from experiments.reporting.files import Summary
from experiments.scoring.protocol import VERSION, has_optimum
from experiments.scoring.records import Entry, Run
from experiments.scoring.rows import Row, entry_row, figures, paired_differences, profile, scores_on
from experiments.scoring.statistics import TaskScores, interquartile_mean, mean_over_tasks

SCORE_FORMAT = 1
_FEW_DAYS = 100


def summarise(run: Run, others: Sequence[Entry]) -> Summary:
    """Return the run's scores, and those of the other entries beside them. After a failure it has no overall score."""
    conditions = run.conditions
    scores = {task: scores_on(task, days, run.references[task]) for task, days in run.days.items()}
    return {
        "format_version": SCORE_FORMAT,
        "release": version("gridbalance"),
        "agent": run.name,
        "wrappers": run.wrappers,
        "protocol": {
            "version": VERSION,
            "suite": conditions.suite,
            "budget": conditions.budget,
            "seeds": conditions.seeds,
            "days": {task: conditions.days(task) for task in conditions.tasks},
            "departures": conditions.departures() + run.departures_from_budget(),
        },
        "partial": conditions.is_partial,
        **_overall(None if run.failures else list(scores.values())),
        "tasks": {task: _task_row(run, task, scores.get(task)) for task in conditions.tasks},
        "baselines": [_compared_row(run, entry) for entry in others],
        "errors": [failure._asdict() for failure in run.failures],
        "notes": run.notes + _cautions(run),
    }


def _cautions(run: Run) -> list[str]:
    """Return what a reader of the run's figures should know, though it is no departure from the protocol."""
    conditions = run.conditions
    cautions = []
    if run.wrappers:
        cautions.append(f"It played behind {', '.join(run.wrappers)}.")
    if conditions.budget is None:
        cautions.append("It was scored as an agent, so any training that it had is outside the budgets.")
    elif conditions.seeds == 1:
        cautions.append("With one seed, the intervals do not show how much another training would differ.")
    if conditions.episodes is not None and conditions.episodes < _FEW_DAYS:
        cautions.append(
            f"With fewer than {_FEW_DAYS} days the intervals are too narrow, since bad days are rare."
        )
    return cautions


def _overall(scores: list[TaskScores] | None) -> Row:
    if not scores:
        return (
            figures("score", None)
            | figures("interquartile_mean", None)
            | {"profile": None, "score_matrix": None}
        )
    return {
        **figures("score", mean_over_tasks([task.score for task in scores])),
        **figures("interquartile_mean", interquartile_mean(scores)),
        "profile": profile(scores),
        "score_matrix": np.column_stack([task.by_seed for task in scores]).tolist(),
    }


def _task_row(run: Run, task: str, scores: TaskScores | None) -> Row:
    """Return a task's figures. If a seed has failed it has no means, since the others would flatter the learner."""
    row = figures("score", None) | dict.fromkeys(
        ("reference_cost", "mean_cost", "mean_played_cost", "failure_rate")
    )
    row["reference"] = "optimum" if has_optimum(task) else "lower bound"
    if scores is None:
        return row | {"steps_taken": None, "by_seed": []}
    days = run.days[task]
    reference = run.references[task]
    row["reference_cost"] = float(reference.cost.mean())
    if task in run.whole_tasks():
        row |= figures("score", scores.score)
        row["mean_cost"] = float(days.adjusted_cost.mean())
        row["mean_played_cost"] = float(days.cost.mean())
        row["failure_rate"] = float(np.mean(days.violation > 0))
    by_seed = zip(days.seeds.tolist(), scores.by_seed.tolist(), days.steps_taken.tolist(), strict=True)
    return row | {
        "steps_taken": int(days.steps_taken.max()),
        "by_seed": [{"seed": seed, "score": score, "steps_taken": steps} for seed, score, steps in by_seed],
        "methods": days.methods,
        "reference_methods": reference.methods,
    }


def _compared_row(run: Run, entry: Entry) -> Row:
    """Return another entry's row, with the run's difference from it: on each task of both, and in the mean of those."""
    row = entry_row(entry, run.references, run.conditions.tasks)
    differences = paired_differences(run.whole_tasks(), entry.days, run.references)
    for task, cell in row["tasks"].items():
        cell |= figures("difference", differences.get(task))
    has_mean = differences and not run.failures
    return row | figures("difference", mean_over_tasks(list(differences.values())) if has_mean else None)
