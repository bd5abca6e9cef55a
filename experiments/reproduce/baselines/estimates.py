"""The measurements as the contents of results.json."""

from importlib.metadata import version
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from experiments.evaluation.statistics import Interval, mean_interval, rate_interval
from experiments.evaluation.summary import GAP_INTERVALS, paired_differences
from experiments.play.days import EvaluationDays
from experiments.play.naming.agent_specs import FORESIGHT
from experiments.play.playing import Record
from experiments.reproduce.baselines.measure import Measured, TaskResults
from experiments.reproduce.baselines.scope import OPTIMAL, TREES_WITH_LEAVES, Plan

_GAP_AT_NO_COST = -1.0
RESULTS_FORMAT = 1
Row = dict[str, Any]


def summarise(results: dict[str, TaskResults], winds: dict[str, EvaluationDays]) -> dict[str, Any]:
    """Each agent's figures on each task and kind of wind, over days and seeds."""
    return {
        "format_version": RESULTS_FORMAT,
        "release": version("gridbalance"),
        "dates": next(([days.dates[0], days.dates[-1]] for days in winds.values() if days.dates), None),
        "tasks": {task: _task(found, winds) for task, found in results.items()},
    }


def _task(results: TaskResults, winds: dict[str, EvaluationDays]) -> dict[str, Any]:
    optimum = float(results.optimum["expected_cost"])
    return {
        "scenario": results.model.scenario.name,
        "new_days": not results.model.source.plan_repeats,
        "optimum": {key: value.item() for key, value in results.optimum.items()},
        "reference_costs": results.reference_costs,
        "agents": {
            name: {
                "action_grid": agent.action_grid,
                "seconds_per_decision": _mean(agent.decision_seconds),
                "training_cpu_seconds": _mean(agent.training_seconds),
                "curves": agent.curves,
                "curve_seconds": agent.curve_seconds,
                "exact": _exact(agent.exact, optimum),
                **{
                    wind: _on_days(
                        agent.days[wind],
                        results.agents[OPTIMAL].days[wind][0],
                        None if days.measured else optimum,
                    )
                    for wind, days in winds.items()
                },
            }
            for name, agent in results.agents.items()
        },
        "foresight_check": check_foresight(results.agents),
    }


def _on_days(seeds: list[Record], optimal: Record, optimum: float | None) -> Row:
    """`optimum` scales the gap. Measured days have none, and the optimal policy's cost on them stands in."""
    costs = np.array([record["cost"] for record in seeds])
    same_days = np.searchsorted(optimal["number"], seeds[0]["number"])
    partner = {key: optimal[key][same_days] for key in optimal.keys() & {"cost", "adjusted_cost"}}
    estimators, differences = zip(*(paired_differences(record, partner) for record in seeds), strict=True)
    gaps = np.array(differences) / (optimum or partner["cost"].mean())
    estimator = "paired" if "paired" in estimators else "advantages"
    row = {"episodes": costs.shape[1], "cost_by_seed": costs.mean(axis=1).tolist()}
    row |= _estimate("mean_cost", costs, mean_interval(costs.mean(axis=0)), low=0)
    least = min(_GAP_AT_NO_COST, gaps.mean())  # an estimate from a few days can fall below any true gap
    row |= _estimate("gap", gaps, GAP_INTERVALS[estimator](gaps.mean(axis=0)), low=least)
    row["gap_estimator"] = estimator
    if "violation" in seeds[0]:
        failed = np.array([record["violation"] > 0 for record in seeds])
        over_days = rate_interval(round(failed.sum() / len(seeds)), costs.shape[1])
        row |= _estimate("failure_rate", failed, over_days, low=0, high=1)
    return row


def _exact(seeds: list[Record], optimum: float) -> Row | None:
    if not seeds:
        return None
    costs, failures = (
        np.array([[seed[key]] for seed in seeds]) for key in ("expected_cost", "failure_probability")
    )
    row: Row = {"cost_by_seed": costs.ravel().tolist()}
    for name, values in (("mean_cost", costs), ("gap", costs / optimum - 1), ("failure_rate", failures)):
        row |= _estimate(name, values, [values.mean()] * 2, low=_GAP_AT_NO_COST if name == "gap" else 0)
    return row


def _estimate(
    name: str, values: NDArray[Any], over_days: Interval, low: float = -np.inf, high: float = np.inf
) -> Row:
    """The mean of [seeds, days]. Its interval joins that over days and Student's t over seeds in quadrature."""
    mean, seeds = float(values.mean()), values.mean(axis=1)
    if over_days is None:
        return {name: mean, f"{name}_interval": None}
    over_seeds = stats.t.ppf(0.975, len(seeds) - 1) * stats.sem(seeds) if len(seeds) > 1 else 0.0
    reach = np.hypot(np.array(over_days) - mean, over_seeds)
    return {name: mean, f"{name}_interval": (mean + reach * [-1, 1]).clip(low, high).tolist()}


def check_foresight(agents: dict[str, Measured]) -> Row | None:
    """The most by which foresight's cost lay above that of an agent on its action grid, on any day."""
    if (bound := agents.get(FORESIGHT)) is None:
        return None
    excesses, beyond_error = [], 0
    for agent in agents.values():
        if agent is not bound and agent.action_grid == bound.action_grid:
            for wind, (least,) in bound.days.items():
                for record in agent.days[wind]:
                    _, ours, theirs = np.intersect1d(least["number"], record["number"], return_indices=True)
                    excesses.append(least["cost"][ours] - record["cost"][theirs])
                    beyond_error += int(np.sum(excesses[-1] > least["error"][ours]))
    excess = np.concatenate(excesses)
    return {"agent_days": len(excess), "largest_excess": float(excess.max()), "beyond_error": beyond_error}


def _mean(values: list[float]) -> float | None:
    return float(np.mean(values)) if values else None


def merged(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """Earlier results with the newly measured rows in place of their own.

    A rule or a planner keeps its figures unless it has played as many days again. A learner's policies are new, so it
    keeps none.
    """
    tasks = dict(old["tasks"])
    for task, found in new["tasks"].items():
        before = tasks.get(task, found)
        rows = dict(before["agents"])
        for name, row in found["agents"].items():
            is_learned = row["curves"] or name in TREES_WITH_LEAVES
            if name not in rows or is_learned or row["chain"]["episodes"] >= rows[name]["chain"]["episodes"]:
                rows[name] = row if is_learned else rows.get(name, {}) | row
        own = {key: value for key, value in found.items() if value}
        if any(row["curves"] for row in found["agents"].values()):  # the lines belong to those curves' days
            own["reference_costs"] = found["reference_costs"]
        if rows[OPTIMAL]["chain"]["episodes"] > found["agents"][OPTIMAL]["chain"]["episodes"]:
            del own["optimum"]
        tasks[task] = before | own | {"agents": rows}
        order = [name for name in (*Plan.agents, *rows) if name in rows]
        tasks[task]["agents"] = {name: rows[name] for name in order}
    return new | {"tasks": tasks, "dates": new["dates"] or old["dates"]}
