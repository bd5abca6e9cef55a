"""A comparison's results as the contents of summary.json."""

import itertools
from importlib.metadata import version
from typing import Any

import numpy as np

from experiments.evaluation.bounds import gap_to_bound, summarise_bound
from experiments.evaluation.breakdown import split_gap
from experiments.evaluation.failed_days import failures_by_line, penalties
from experiments.evaluation.notes import notes_on
from experiments.evaluation.statistics import (
    METHOD,
    Interval,
    gap_interval,
    mean_estimate,
    mean_interval,
    rate_interval,
    ratio_interval,
)
from experiments.play.comparison import AgentResult, Results
from experiments.play.scorekeeper import NO_ACTION
from experiments.reporting.files import Summary
from experiments.workers.runner import Record
from grid_env._util.array_types import Floats
from grid_env.model.delivery import delivery_warnings
from grid_env.model.model import VIOLATIONS
from grid_env.model.sizes import level_warnings

SUMMARY_FORMAT = 1
GAP_INTERVALS: dict[str, Any] = {"paired": mean_interval, "advantages": gap_interval}  # by estimator
_TIME_BLOCKS = 8
_ALIKE_SHARE = 0.99  # of steps with the same action, from which two agents count as acting alike
_GAP_AT_NO_COST = -1.0
_NO_VALUES = np.empty(0)


def summarise(results: Results) -> Summary:
    """Return each agent's figures with their intervals, and the notes that a reader needs."""
    model = results.model
    days = results.days
    best = min(results.agents, key=lambda agent: agent.days["cost"].mean(), default=None)
    summary = {
        "format_version": SUMMARY_FORMAT,
        "release": version("gridbalance"),
        "scenario": model.scenario.name,
        "levels": model.levels,
        "action_grid": model.action_grid,
        "wind": "measured" if days.measured else "chain",
        "wind_model": model.scenario.error_model.label,
        "new_days": not model.source.plan_repeats,
        "episodes": len(days),
        "seed": days.seed,
        "dates": [days.dates[0], days.dates[-1]] if days.dates else None,
        "best": best.spec.text if best else None,
        "agents": [_agent_row(agent, best, results) for agent in results.agents] if best else [],
        "optimum": _optimum(results.optimum) if results.optimum else None,
        "foresight": _foresight(results.foresight) if results.foresight else None,
        "lower_bound": summarise_bound(results.lower_bound) if results.lower_bound else None,
        "line_limits": model.scenario.line_limits,
        "wrappers": [wrapper.text for wrapper in best.spec.wrappers] if best else [],
        "alike": _alike_groups(results.agents),
        "example_day": results.example_day,
        "left_out": [{"name": name, "reason": reason} for name, reason in results.left_out.items()],
        "errors": [_error_row(name, results) for name in results.failures],
        "intervals": METHOD,
        "data_scale": days.data_scale,
        "warnings": _warnings(results),
    }
    notes = notes_on(results, summary)
    summary["notes"] = [note.text for note in notes]
    summary["cautions"] = [note.text for note in notes if note.is_caution]
    return summary


def summarise_days(days: Record) -> dict[str, Any]:
    """Return one agent's means and rates. The cost is over all days, and J over the completed ones, as in the paper."""
    count = len(days["cost"])
    completed_j = days["j"][days["violation"] == 0]
    failed = count - len(completed_j)
    days_by_cause = np.bincount(days["violation"], minlength=len(VIOLATIONS))
    return {
        "episodes": count,
        **mean_estimate("mean_cost", days["cost"], floor=0),
        **mean_estimate("mean_j", completed_j, floor=0),
        # Days that an earlier release saved have neither.
        **mean_estimate("mean_throughput_mwh", days.get("throughput_mwh", _NO_VALUES), floor=0),
        **mean_estimate("mean_reserve_mwh", days.get("reserve_mwh", _NO_VALUES), floor=0),
        "failure_rate": failed / count,
        "failure_rate_interval": rate_interval(failed, count),
        "failures": dict(zip(VIOLATIONS[1:], days_by_cause[1:].tolist(), strict=True)),
        "seconds_per_decision": float(days["seconds"].sum() / days["steps"].sum()),
        "seconds_per_decision_interval": _time_interval(days),
    }


def paired_differences(days: Record, optimal: Record) -> tuple[str, Floats]:
    """Return the name of an estimator, and by it each day's cost above the optimal policy's.

    The estimator is `advantages` where both records have them, and otherwise `paired`.
    """
    if "adjusted_cost" in days and "adjusted_cost" in optimal:
        return "advantages", days["adjusted_cost"] - optimal["adjusted_cost"]
    return "paired", days["cost"] - optimal["cost"]


def possible_gaps(interval: Interval, estimate: float) -> Interval:
    """Return an interval that stops at −100%, or at an estimate from so few days that it lies below even that."""
    if interval is None:
        return None
    least = min(_GAP_AT_NO_COST, estimate)
    return [max(end, least) for end in interval]


def _time_interval(days: Record) -> Interval:
    """Return the interval of the time per decision.

    Days in one batch share their timings, and a machine's speed drifts, so the unit is a block of days.
    """
    block_starts = np.unique(np.arange(_TIME_BLOCKS) * len(days["steps"]) // _TIME_BLOCKS)
    seconds = np.add.reduceat(days["seconds"], block_starts)
    steps = np.add.reduceat(days["steps"], block_starts)
    return ratio_interval(seconds, steps)


def _warnings(results: Results) -> list[str]:
    warnings = [*results.days.warnings, *level_warnings(results.model)]
    warnings += delivery_warnings(results.model, results.days.reserve_mw)
    if results.days.reserve_mw is not None and results.policies:
        warnings.append(
            "The learners were trained with the generators' own reserve, and not the daily_reserve."
        )
    return warnings


def _agent_row(agent: AgentResult, best: AgentResult, results: Results) -> dict[str, Any]:
    policy = results.policies.get(agent.spec.text)
    return {
        "agent": agent.spec.text,
        **summarise_days(agent.days),
        **mean_estimate("mean_penalty", penalties(results.model, agent.days), floor=0),
        "failures_by_line": failures_by_line(results.model, agent.days),
        **mean_estimate("difference_from_best", agent.days["cost"] - best.days["cost"]),
        **_gap(agent.days, results),
        **gap_to_bound(agent.days, results.lower_bound),
        "action_grid": agent.action_grid,
        "batched": agent.batched,
        "seconds_per_single_decision": float(agent.trace["seconds"].mean()) if agent.trace else None,
        "shield": _shield(agent),
        "policy": policy.file if policy else None,
    }


def _gap(days: Record, results: Results) -> dict[str, Any]:
    """Return an agent's entries on its gap. They are None without an optimum whose cost is above zero."""
    optimum = results.optimum
    if not (optimum and optimum["expected_cost"] > 0):
        return dict.fromkeys(("gap_to_optimum", "gap_to_optimum_interval", "gap_estimator", "gap_breakdown"))
    estimator, differences = paired_differences(days, optimum)
    gaps = differences / optimum["expected_cost"]
    mean_gap = float(gaps.mean())
    return {
        "gap_to_optimum": mean_gap,
        "gap_to_optimum_interval": possible_gaps(GAP_INTERVALS[estimator](gaps), mean_gap),
        "gap_estimator": estimator,
        "gap_breakdown": split_gap(results.model, days, optimum),
    }


def _shield(agent: AgentResult) -> dict[str, Any] | None:
    """Return the shield's options and how often it stepped in, or None for an agent without one."""
    if not agent.spec.shield:
        return None
    shield_steps = agent.days["shield_steps"]
    return agent.spec.shield | {
        "step_rate": float(shield_steps.sum() / agent.days["steps"].sum()),
        "day_rate": float(np.mean(shield_steps > 0)),
    }


def _error_row(name: str, results: Results) -> dict[str, Any]:
    failure = results.failures[name]
    finished = results.unfinished.get(name)
    return {
        "agent": name,
        "message": failure.message,
        "traceback": failure.traceback,
        "days_played": len(finished["cost"]) if finished else 0,
        "days_file": None,  # until the days are written
    }


def _alike_groups(agents: list[AgentResult]) -> list[dict[str, Any]]:
    """Return the groups in which every two agents applied the same action on nearly all steps of the first days."""
    agents = [agent for agent in agents if "actions" in agent.days]
    agreement = np.eye(len(agents))
    for first, second in itertools.combinations(range(len(agents)), 2):
        agreement[first, second] = agreement[second, first] = _agreement(agents[first], agents[second])

    groups: list[list[int]] = []
    for agent in range(len(agents)):
        fitting = [group for group in groups if agreement[agent, group].min() >= _ALIKE_SHARE]
        if fitting:
            fitting[0].append(agent)
        else:
            groups.append([agent])

    alike = []
    for group in groups:
        if len(group) > 1:
            names = [agents[agent].spec.text for agent in group]
            alike.append({"agents": names, "share": float(agreement[np.ix_(group, group)].min())})
    return alike


def _agreement(first: AgentResult, second: AgentResult) -> float:
    """Return the share of the steps that either agent played on which both applied the same action."""
    if first.action_grid != second.action_grid:
        return 0.0
    first_actions = first.days["actions"]
    second_actions = second.days["actions"]
    was_played = (first_actions != NO_ACTION) | (second_actions != NO_ACTION)
    return float(np.mean(first_actions[was_played] == second_actions[was_played]))


def _optimum(optimum: Record) -> dict[str, Any]:
    scalars = {key: value.item() for key, value in optimum.items() if value.ndim == 0}
    return scalars | {"mean_cost_on_these_days": float(optimum["cost"].mean())}


def _foresight(bound: Record) -> dict[str, Any]:
    return {
        **mean_estimate("mean_cost", bound["cost"], floor=0),
        "description": str(bound["description"][0]),
    }
