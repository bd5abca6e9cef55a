"""A comparison's results as the contents of summary.json."""

import itertools
from importlib.metadata import version
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents import LowerBound
from experiments.evaluation.breakdown import split_gap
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
from experiments.play.playing import Record
from grid_env import Scenario
from grid_env.model.model import VIOLATIONS
from grid_env.model.sizes import describe_scale, level_warnings

SUMMARY_FORMAT = 1
GAP_INTERVALS: dict[str, Any] = {"paired": mean_interval, "advantages": gap_interval}  # by estimator
_FEW_FAILURES = 10
_TIME_BLOCKS = 8
_ALIKE = 0.99  # the share of steps from which two agents count as acting alike
_WINDS = {
    "chain": "the paper's Markov chain, which is optimistic",
    "conditional": "the conditional wind model",
    "joint": "the model of the farms' correlated errors",
    "series": "the model of several series",
    "own": "the scenario's own wind model",
}
_GAP_AT_NO_COST = -1.0
_TELLING_TASK = "GridBalanceCongested-v0"


def summarise_days(days: Record) -> dict[str, Any]:
    """Cost over all days, failed ones included, and J over the completed ones, as in the paper."""
    count, completed = len(days["cost"]), days["j"][days["violation"] == 0]
    causes = np.bincount(days["violation"], minlength=len(VIOLATIONS))
    return {
        "episodes": count,
        **mean_estimate("mean_cost", days["cost"], floor=0),
        **mean_estimate("mean_j", completed, floor=0),
        # Days that an earlier release saved have neither.
        **mean_estimate("mean_throughput_mwh", days.get("throughput_mwh", np.empty(0)), floor=0),
        **mean_estimate("mean_reserve_mwh", days.get("reserve_mwh", np.empty(0)), floor=0),
        "failure_rate": (count - len(completed)) / count,
        "failure_rate_interval": rate_interval(count - len(completed), count),
        "failures": dict(zip(VIOLATIONS[1:], causes[1:].tolist(), strict=True)),
        "seconds_per_decision": float(days["seconds"].sum() / days["steps"].sum()),
        "seconds_per_decision_interval": _time_interval(days),
    }


def _time_interval(days: Record) -> Interval:
    """Days in one batch share their timings, and a machine's speed drifts, so the unit is a block of days."""
    starts = np.unique(np.arange(_TIME_BLOCKS) * len(days["steps"]) // _TIME_BLOCKS)
    return ratio_interval(*(np.add.reduceat(days[key], starts) for key in ("seconds", "steps")))


def summarise(results: Results) -> dict[str, Any]:
    """Each agent's figures with their intervals, and the notes that a reader needs."""
    model, days = results.model, results.days
    best = min(results.agents, key=lambda agent: agent.days["cost"].mean(), default=None)
    warnings = [*days.warnings, *level_warnings(model)]
    if days.reserve_mw is not None and results.policies:
        warnings.append(
            "The learners were trained with the generators' own reserve, and not the daily_reserve."
        )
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
        "best": best and best.spec.text,
        "agents": [_agent(agent, best or agent, results) for agent in results.agents],
        "optimum": _optimum(results.optimum) if results.optimum else None,
        "foresight": _foresight(results.foresight) if results.foresight else None,
        "lower_bound": _lower_bound(results.lower_bound) if results.lower_bound else None,
        "line_limits": model.scenario.line_limits,
        "wrappers": [wrapper.text for wrapper in best.spec.wrappers] if best else [],
        "alike": _alike(results.agents),
        "example_day": results.example_day,
        "left_out": [{"name": name, "reason": reason} for name, reason in results.left_out.items()],
        "errors": [
            {
                "agent": name,
                "message": failure.message,
                "traceback": failure.traceback,
                "days_played": len(results.unfinished.get(name, {}).get("cost", ())),
                "days_file": None,
            }
            for name, failure in results.failures.items()
        ],
        "intervals": METHOD,
        "data_scale": days.data_scale,
        "warnings": warnings,
    }
    return summary | {
        "notes": [
            *(f"Warning: {warning}" for warning in warnings),
            *(f"{agent.spec.text} {note}" for agent in results.agents for note in agent.notes),
            *results.notes,
            *days.notes,
            *([describe_scale(model.scenario, days.data_scale, days.reserve_mw)] if days.data_scale else []),
            *_notes(summary, model.scenario),
        ]
    }


def _agent(agent: AgentResult, best: AgentResult, results: Results) -> dict[str, Any]:
    days, difference = agent.days, agent.days["cost"] - best.days["cost"]
    row = {"agent": agent.spec.text, **summarise_days(days)} | {
        **mean_estimate("difference_from_best", difference),
        "gap_to_optimum": None,
        "gap_to_optimum_interval": None,
        "gap_estimator": None,
        "gap_breakdown": None,
        "action_grid": agent.action_grid,
        "batched": agent.batched,
        "seconds_per_single_decision": float(agent.trace["seconds"].mean()) if agent.trace else None,
        "shield": None,
        "policy": results.policies[agent.spec.text].file if agent.spec.text in results.policies else None,
    }
    if results.optimum and results.optimum["expected_cost"] > 0:
        estimator, differences = paired_differences(days, results.optimum)
        gaps = differences / results.optimum["expected_cost"]
        row |= {"gap_to_optimum": float(gaps.mean()), "gap_estimator": estimator}
        row["gap_to_optimum_interval"] = possible_gaps(GAP_INTERVALS[estimator](gaps), float(gaps.mean()))
        row["gap_breakdown"] = split_gap(results.model, days, results.optimum)
    if agent.spec.shield:
        row["shield"] = agent.spec.shield | {
            "step_rate": float(days["shield_steps"].sum() / days["steps"].sum()),
            "day_rate": float(np.mean(days["shield_steps"] > 0)),
        }
    return row


def possible_gaps(interval: Interval, estimate: float) -> Interval:
    """Return an interval that stops at −100%, or at an estimate from so few days that it lies below even that."""
    if interval is None:
        return None
    least = min(_GAP_AT_NO_COST, estimate)
    return [max(end, least) for end in interval]


def paired_differences(days: Record, optimal: Record) -> tuple[str, NDArray[np.float64]]:
    """Each day's cost above the optimal policy's, and its estimator: `advantages` where both have them, or `paired`."""
    if "adjusted_cost" in days and "adjusted_cost" in optimal:
        return "advantages", days["adjusted_cost"] - optimal["adjusted_cost"]
    return "paired", days["cost"] - optimal["cost"]


def _alike(agents: list[AgentResult]) -> list[dict[str, Any]]:
    """Groups in which every two agents applied the same action on nearly all steps of the first days."""
    agents = [agent for agent in agents if "actions" in agent.days]
    share = np.eye(len(agents))
    for (i, first), (j, second) in itertools.combinations(enumerate(agents), 2):
        ours, theirs = first.days["actions"], second.days["actions"]
        if first.action_grid == second.action_grid:
            share[i, j] = share[j, i] = np.mean((ours == theirs)[(ours >= 0) | (theirs >= 0)])
    groups: list[list[int]] = []
    for index in range(len(agents)):
        fitting = next((group for group in groups if share[index, group].min() >= _ALIKE), None)
        groups.append([index]) if fitting is None else fitting.append(index)
    return [
        {
            "agents": [agents[index].spec.text for index in group],
            "share": float(share[np.ix_(group, group)].min()),
        }
        for group in groups
        if len(group) > 1
    ]


def _optimum(optimum: Record) -> dict[str, Any]:
    values = {key: value.item() for key, value in optimum.items() if not value.ndim}
    return values | {"mean_cost_on_these_days": float(optimum["cost"].mean())}


def _foresight(bound: Record) -> dict[str, Any]:
    return mean_estimate("mean_cost", bound["cost"], floor=0) | {"description": str(bound["description"][0])}


def _lower_bound(bound: Record) -> dict[str, Any]:
    known = bound["surprise"] if np.isfinite(bound["surprise"]).all() else np.empty(0)
    return {
        **mean_estimate("mean_cost", bound["cost"], floor=0),
        **mean_estimate("expected_cost", known, floor=0),
        "description": LowerBound.description,
    }


def _rests_on_few_days(row: dict[str, Any]) -> bool:
    """An interval that reaches so far above the gap means that about four days or fewer make it up."""
    gap, interval = row["gap_to_optimum"], row["gap_to_optimum_interval"]
    return bool(interval) and 0 < 2.3 * gap < interval[1]


def _note_on_errors(scenario: Scenario, measured: bool) -> str:
    """Return which model the forecast errors come from, or which one the agents assume on measured days."""
    label = "series" if scenario.series_errors else scenario.error_model.label
    wind = _WINDS.get(label, _WINDS["own"])
    if measured:
        return (
            f"These days are measured, but the planners and learners still assume {wind}. No optimum is known "
            "for measured days. The confidence intervals treat the days as independent, and are somewhat too "
            "narrow, since weather lasts for several days."
        )
    if not scenario.wind_farms:
        return "The grid has no wind farm, and so no forecast errors."
    note = f"The forecast errors are sampled from {wind}"
    if label == "chain":
        note += ": measured days fail more often"
    if label == "joint":
        return f"{note}."
    return f"{note}. Replay measured days with `history`."


def _notes(summary: dict[str, Any], scenario: Scenario) -> list[str]:
    """Return what a reader must know so as not to misread the table."""
    notes = [_note_on_errors(scenario, measured=summary["wind"] == "measured")]
    if not summary.get("line_limits", True):
        notes.append(
            "The lines can carry any flow in this run. The generators' day-ahead plan is still the one that "
            "respects the lines' limits."
        )
    for group in reversed(summary["alike"]):
        *others, last = group["agents"]
        elsewhere = not summary["scenario"].endswith("-congested")
        share = "every step" if group["share"] == 1 else f"{np.floor(1000 * group['share']) / 10:g}% of steps"
        notes.insert(
            0,
            f"{', '.join(others)} and {last} chose the same action on {share}, so their results are close or equal. "
            + (
                f"To tell agents apart, try `scenario={_TELLING_TASK}`, where looking ahead pays."
                if elsewhere
                else "To tell them apart, try `scenario=GridBalanceTwoBatteries-v0`, which has more ways to act."
            ),
        )
    if vague := [row["agent"] for row in summary["agents"] if _rests_on_few_days(row)]:
        notes.append(
            f"Most of the gap of {', '.join(vague)} comes from a few days, so its confidence interval may be "
            "too narrow. Raise `episodes`."
        )
    if summary["wrappers"]:
        notes.append(
            f"The agents ran inside the wrapper(s) {', '.join(summary['wrappers'])}. The costs are the "
            "task's own, whatever a wrapper does to the reward. Training, the optimum and foresight use no "
            "wrappers."
        )
    for row in summary["agents"]:
        if row["action_grid"] != summary["action_grid"]:
            notes.append(
                f"{row['agent']} plays the same days on the {row['action_grid']} action grid. The optimum and "
                f"foresight hold for the {summary['action_grid']} grid, so it may beat them."
            )
    if few := [row["agent"] for row in summary["agents"] if sum(row["failures"].values()) < _FEW_FAILURES]:
        named = f"Each of {', '.join(few)}" if len(few) > 1 else few[0]
        who = "Each agent" if len(few) == len(summary["agents"]) else named
        notes.append(
            f"{who} failed on fewer than {_FEW_FAILURES} days. Failed days weigh heavily in the mean cost, "
            "so with so few of them its confidence interval may be too narrow."
        )
    return notes
