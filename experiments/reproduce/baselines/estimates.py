"""The measurements as the contents of results.json: means over days and seeds, with their intervals."""

from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from experiments.evaluation.statistics import Interval, mean_interval, rate_interval
from experiments.evaluation.summary import GAP_INTERVALS, paired_differences
from experiments.play.naming.agent_specs import FORESIGHT
from experiments.reproduce.baselines.measure import AgentResults, DaysByKind, TaskResults
from experiments.reproduce.baselines.scope import OPTIMAL, SAMPLED
from experiments.scoring.rows import figures
from experiments.scoring.statistics import score_task
from experiments.workers.runner import Record

RESULTS_FORMAT = 1
_GAP_AT_NO_COST = -1.0

Estimates = dict[str, Any]  # a part of results.json


def summarise(results: dict[str, TaskResults], winds: DaysByKind) -> Estimates:
    """Return each agent's figures on each task, and on each kind of days in `winds`."""
    dates = None
    for days in winds.values():
        if days.dates:
            dates = [days.dates[0], days.dates[-1]]
    return {
        "format_version": RESULTS_FORMAT,
        "release": version("gridbalance"),
        "dates": dates,
        "tasks": {task: _summarise_task(task, results[task], winds) for task in results},
    }


def _summarise_task(task: str, results: TaskResults, days_by_kind: DaysByKind) -> Estimates:
    optimum = float(results.optimum["expected_cost"])
    rows = {}
    for name, agent in results.agents.items():
        row: Estimates = {
            "action_grid": agent.action_grid,
            "seconds_per_decision": _mean(agent.decision_seconds),
            "training_cpu_seconds": _mean(agent.training_seconds),
            "curves": agent.curves,
            "curve_seconds": agent.curve_seconds,
            "exact": _summarise_verified(agent.exact, optimum),
        }
        for kind, days in days_by_kind.items():
            (optimal,) = results.agents[OPTIMAL].days[kind]
            row[kind] = _summarise_played(agent.days[kind], optimal, None if days.measured else optimum)
        if agent.action_grid == results.model.action_grid:
            row[SAMPLED] |= _score(task, agent.days[SAMPLED], results.agents[OPTIMAL].days[SAMPLED][0])
        rows[name] = row
    return {
        "scenario": results.model.scenario.name,
        "new_days": not results.model.source.plan_repeats,
        "optimum": {key: value.item() for key, value in results.optimum.items()},
        "reference_costs": results.reference_costs,
        "agents": rows,
        "foresight_check": check_foresight(results.agents),
    }


def _summarise_played(seeds: list[Record], optimal: Record, optimum: float | None) -> Estimates:
    """Return an agent's cost, gap and failure rate, from the days that each of its seeds played.

    The gap is a share of `optimum`. Measured days have none, and the optimal policy's cost on them stands in.
    """
    costs = np.array([record["cost"] for record in seeds])
    num_days = costs.shape[1]
    row = {"episodes": num_days, "cost_by_seed": costs.mean(axis=1).tolist()}
    row |= _estimate("mean_cost", costs, mean_interval(costs.mean(axis=0)), low=0)

    same_days = np.searchsorted(optimal["number"], seeds[0]["number"])
    partner: Record = {key: optimal[key][same_days] for key in ("cost", "adjusted_cost") if key in optimal}
    paired = [paired_differences(record, partner) for record in seeds]
    estimators, differences = zip(*paired, strict=True)
    estimator = "paired" if "paired" in estimators else "advantages"
    gaps = np.array(differences) / (optimum or partner["cost"].mean())
    least_gap = min(_GAP_AT_NO_COST, gaps.mean())  # an estimate from a few days can fall below any true gap
    row |= _estimate("gap", gaps, GAP_INTERVALS[estimator](gaps.mean(axis=0)), low=least_gap)
    row["gap_estimator"] = estimator

    if "violation" in seeds[0]:  # a bound has none
        failed = np.array([record["violation"] > 0 for record in seeds])
        failures_per_seed = round(failed.sum() / len(seeds))
        row |= _estimate("failure_rate", failed, rate_interval(failures_per_seed, num_days), low=0, high=1)
    return row


def _score(task: str, seeds: list[Record], optimal: Record) -> Estimates:
    """Return the score and its interval, as `score` gives them for the same days. A bound has none."""
    if not all("adjusted_cost" in record for record in (*seeds, optimal)):
        return {}
    cost = np.array([record["adjusted_cost"] for record in seeds])
    return figures("score", score_task(cost, optimal["adjusted_cost"][: cost.shape[1]], task=task).score)


def _summarise_verified(seeds: list[Record], optimum: float) -> Estimates | None:
    """Return the figures of `verify`, whose intervals are over the seeds alone."""
    if not seeds:
        return None

    def over_seeds(name: str, values: NDArray[Any], low: float) -> Estimates:
        without_width = [values.mean(), values.mean()]
        return _estimate(name, values[:, None], without_width, low)

    costs = np.array([seed["expected_cost"] for seed in seeds])
    failure_probabilities = np.array([seed["failure_probability"] for seed in seeds])
    return {
        "cost_by_seed": costs.tolist(),
        **over_seeds("mean_cost", costs, low=0),
        **over_seeds("gap", costs / optimum - 1, low=_GAP_AT_NO_COST),
        **over_seeds("failure_rate", failure_probabilities, low=0),
    }


def _estimate(
    name: str, values: NDArray[Any], over_days: Interval, low: float = -np.inf, high: float = np.inf
) -> Estimates:
    """Return the mean of [seeds, days]. Its interval joins that over days and Student's t over seeds in quadrature."""
    mean = float(values.mean())
    if over_days is None:
        return {name: mean, f"{name}_interval": None}
    half_width_over_seeds = 0.0
    if len(values) > 1:
        half_width_over_seeds = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values.mean(axis=1))
    below, above = np.hypot(np.array(over_days) - mean, half_width_over_seeds)
    interval = np.clip([mean - below, mean + above], low, high)
    return {name: mean, f"{name}_interval": interval.tolist()}


def check_foresight(agents: dict[str, AgentResults]) -> Estimates | None:
    """Return the most by which the foresight bound lay above an agent's cost, and how often beyond its error."""
    if FORESIGHT not in agents:
        return None
    excesses = []
    beyond_error = 0
    for bound, played in _bounded_records(agents):
        _, in_bound, in_played = np.intersect1d(bound["number"], played["number"], return_indices=True)
        excess = bound["cost"][in_bound] - played["cost"][in_played]
        excesses += excess.tolist()
        beyond_error += int(np.sum(excess > bound["error"][in_bound]))
    return {"agent_days": len(excesses), "largest_excess": max(excesses), "beyond_error": beyond_error}


def _bounded_records(agents: dict[str, AgentResults]) -> Iterator[tuple[Record, Record]]:
    """Yield the bound's days beside those of each agent and seed on its action grid."""
    foresight = agents[FORESIGHT]
    for name, agent in agents.items():
        if name == FORESIGHT or agent.action_grid != foresight.action_grid:
            continue
        for kind, (bound,) in foresight.days.items():
            for played in agent.days[kind]:
                yield bound, played


def _mean(values: list[float]) -> float | None:
    return float(np.mean(values)) if values else None
