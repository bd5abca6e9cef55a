"""An entry's scores as a row of a table, and its paired differences from another entry."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from experiments.scoring.records import Entry, Reference, TaskDays
from experiments.scoring.statistics import Estimate, TaskScores, mean_over_tasks, score_task, share_above

Row = dict[str, Any]  # a part of score.json

THRESHOLDS = (np.arange(101) / 100).tolist()  # of a performance profile


def figures(name: str, estimate: Estimate | None) -> Row:
    """Return a figure and its interval as `name` and `name_interval`. Both are None without an estimate."""
    if estimate is None:
        return {name: None, f"{name}_interval": None}
    return {name: estimate.value, f"{name}_interval": estimate.interval()}


def scores_on(task: str, days: TaskDays, reference: Reference, entry: int = 0) -> TaskScores:
    """Return the scores of those days that the reference has too. `entry` is that of `score_task`."""
    days = days.first(len(reference.cost))
    return score_task(days.adjusted_cost, reference.cost[: days.num_days], task=task, entry=entry)


def entry_row(entry: Entry, references: Mapping[str, Reference], tasks: tuple[str, ...]) -> Row:
    """Return an entry's score on each of these tasks that has a reference, and their mean if it has all of them."""
    scores = {
        task: scores_on(task, entry.days[task], references[task])
        for task in tasks
        if task in entry.days and task in references
    }
    by_task = {}
    for task, task_scores in scores.items():
        days = entry.days[task].first(len(references[task].cost))
        by_task[task] = figures("score", task_scores.score) | {
            "days": days.num_days,
            "seeds": len(days.seeds),
        }
    has_all = len(scores) == len(tasks)
    mean = mean_over_tasks([each.score for each in scores.values()]) if has_all else None
    return {
        "name": entry.name,
        "agent": entry.agent,
        "group": entry.group,
        "budget": entry.budget,
        **figures("score", mean),
        "profile": profile(list(scores.values()))["share"] if has_all else None,
        "tasks": by_task,
        "not_measured": [task for task in entry.tasks if task not in entry.days],
        "does_not_apply": [task for task in tasks if task not in entry.tasks],
    }


def paired_differences(
    ours: Mapping[str, TaskDays], theirs: Mapping[str, TaskDays], references: Mapping[str, Reference]
) -> dict[str, Estimate]:
    """Return our score minus theirs on each task that both have, on the days that both played."""
    differences = {}
    for task in ours:
        if task in theirs:
            days = min(ours[task].num_days, theirs[task].num_days)
            our_scores = scores_on(task, ours[task].first(days), references[task])
            their_scores = scores_on(task, theirs[task].first(days), references[task], entry=1)
            differences[task] = our_scores.score.minus(their_scores.score)
    return differences


def profile(scores: list[TaskScores]) -> Row:
    """Return for each threshold the share of all seeds' scores on all tasks that lie above it, with its interval."""
    shares = [share_above(scores, threshold) for threshold in THRESHOLDS]
    return {
        "threshold": THRESHOLDS,
        "share": [share.value for share in shares],
        "share_interval": [share.interval() for share in shares],
    }
