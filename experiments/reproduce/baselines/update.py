"""Putting newly measured rows into results that were published before."""

from experiments.reproduce.baselines.estimates import Estimates
from experiments.reproduce.baselines.scope import CHOOSABLE_AGENTS, OPTIMAL, SAMPLED, TREES_WITH_LEAVES


def update_results(old: Estimates, new: Estimates) -> Estimates:
    """Return the earlier results, with the newly measured rows in place of their own."""
    tasks = dict(old["tasks"])
    for task, measured in new["tasks"].items():
        tasks[task] = _update_task(tasks.get(task, measured), measured)
    return new | {"tasks": tasks, "dates": new["dates"] or old["dates"]}


def _update_task(old: Estimates, new: Estimates) -> Estimates:
    rows = _update_rows(old["agents"], new["agents"])
    changes = {key: value for key, value in new.items() if value}
    if any(row["curves"] for row in new["agents"].values()):  # the lines belong to those curves' days
        changes["reference_costs"] = new["reference_costs"]
    if _days_played(rows[OPTIMAL]) > _days_played(new["agents"][OPTIMAL]):
        del changes["optimum"]
    return old | changes | {"agents": rows}


def _update_rows(old: dict[str, Estimates], new: dict[str, Estimates]) -> dict[str, Estimates]:
    """Return the agents' rows, in their usual order.

    A rule or a planner keeps its figures unless it has played as many days again. A learner's policies are new, so it
    keeps none.
    """
    rows = dict(old)
    for name, row in new.items():
        is_learned = bool(row["curves"]) or name in TREES_WITH_LEAVES
        if is_learned or name not in old:
            rows[name] = row
        elif _days_played(row) >= _days_played(old[name]):
            rows[name] = old[name] | row
    in_usual_order = {name: rows[name] for name in CHOOSABLE_AGENTS if name in rows}
    return in_usual_order | rows


def _days_played(row: Estimates) -> int:
    return row[SAMPLED]["episodes"]
