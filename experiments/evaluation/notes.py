"""The notes under a comparison's table: what a reader must know so as not to misread it."""

import math
from typing import Any

from experiments.play.comparison import Results
from experiments.reporting.files import Summary
from grid_env import Scenario
from grid_env.model.sizes import describe_scale

_FEW_FAILURES = 10
# An interval that reaches so many times above a gap means that about four days or fewer make it up.
_VAGUE_GAP_RATIO = 2.3


def notes_on(results: Results, summary: Summary) -> list[str]:
    """Return the notes on a comparison, the weightiest first."""
    scenario = results.model.scenario
    days = results.days
    notes = [f"Warning: {warning}" for warning in summary["warnings"]]
    for agent in results.agents:
        notes += [f"{agent.spec.text} {note}" for note in agent.notes]
    notes += results.notes
    notes += days.notes
    if days.data_scale:
        notes.append(describe_scale(scenario, days.data_scale, days.reserve_mw))
    notes += [_on_alike_agents(group, scenario) for group in summary["alike"]]
    notes.append(_on_errors(scenario, days.measured))
    if not scenario.line_limits:
        notes.append(
            "The lines can carry any flow in this run. The generators' day-ahead plan is still the one that "
            "respects the lines' limits."
        )
    notes += _on_vague_gaps(summary)
    if summary["wrappers"]:
        notes.append(
            f"The agents ran inside the wrapper(s) {', '.join(summary['wrappers'])}. The costs are the "
            "task's own, whatever a wrapper does to the reward. Training, the optimum and foresight use no "
            "wrappers."
        )
    notes += _on_other_action_grids(summary)
    notes += _on_few_failures(summary)
    return notes


def _on_alike_agents(group: dict[str, Any], scenario: Scenario) -> str:
    *others, last = group["agents"]
    percent = math.floor(1000 * group["share"]) / 10
    steps = "every step" if group["share"] == 1 else f"{percent:g}% of steps"
    if scenario.name.endswith("-congested"):
        advice = "To tell them apart, try `scenario=GridBalanceTwoBatteries-v0`, which has more ways to act."
    else:
        advice = "To tell agents apart, try `scenario=GridBalanceCongested-v0`, where looking ahead pays."
    names = f"{', '.join(others)} and {last}"
    return f"{names} chose the same action on {steps}, so their results are close or equal. {advice}"


def _on_errors(scenario: Scenario, measured: bool) -> str:
    """Return which model the forecast errors come from, or which one the agents assume on measured days."""
    error_model = scenario.error_model.description
    if measured:
        return (
            f"These days are measured, but the planners and learners still assume {error_model}. No optimum is "
            "known for measured days. The confidence intervals treat the days as independent, and are somewhat too "
            "narrow, since weather lasts for several days."
        )
    if not scenario.wind_farms:
        return "The grid has no wind farm, and so no forecast errors."
    return f"The forecast errors are sampled from {error_model}{scenario.error_model.sampling_remark}."


def _on_vague_gaps(summary: Summary) -> list[str]:
    names = [row["agent"] for row in summary["agents"] if _rests_on_few_days(row)]
    if not names:
        return []
    return [
        f"Most of the gap of {', '.join(names)} comes from a few days, so its confidence interval may be "
        "too narrow. Raise `episodes`."
    ]


def _rests_on_few_days(row: dict[str, Any]) -> bool:
    if not row["gap_to_optimum_interval"]:
        return False
    _, upper_end = row["gap_to_optimum_interval"]
    return 0 < _VAGUE_GAP_RATIO * row["gap_to_optimum"] < upper_end


def _on_other_action_grids(summary: Summary) -> list[str]:
    return [
        f"{row['agent']} plays the same days on the {row['action_grid']} action grid. The optimum and "
        f"foresight hold for the {summary['action_grid']} grid, so it may beat them."
        for row in summary["agents"]
        if row["action_grid"] != summary["action_grid"]
    ]


def _on_few_failures(summary: Summary) -> list[str]:
    names = [row["agent"] for row in summary["agents"] if sum(row["failures"].values()) < _FEW_FAILURES]
    if not names:
        return []
    if len(names) == len(summary["agents"]):
        who = "Each agent"
    elif len(names) > 1:
        who = f"Each of {', '.join(names)}"
    else:
        who = names[0]
    return [
        f"{who} failed on fewer than {_FEW_FAILURES} days. Failed days weigh heavily in the mean cost, "
        "so with so few of them its confidence interval may be too narrow."
    ]
