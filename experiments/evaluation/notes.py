"""The notes on a comparison: what a reader must know so as not to misread it."""

import math
from typing import Any, NamedTuple

from experiments.play.comparison import Results
from experiments.reporting.action_grids import other_grid_note
from experiments.reporting.files import Summary
from grid_env import Model, Scenario
from grid_env.model.sizes import describe_scale

FEW_FAILURES = 10
_FEW_DAYS_OF_A_BOUND = 30
# An interval that reaches so many times above a gap means that about four days or fewer make it up.
_VAGUE_GAP_RATIO = 2.3


class Note(NamedTuple):
    """The report has all notes. The terminal shows only the cautions, which cast doubt on this run's figures."""

    text: str
    is_caution: bool = False


def caution(text: str) -> Note:
    """Return a note that the terminal shows too."""
    return Note(text, is_caution=True)


def notes_on(results: Results, summary: Summary) -> list[Note]:
    """Return the notes on a comparison, the weightiest first."""
    scenario = results.model.scenario
    days = results.days
    notes = [caution(f"Warning: {warning}") for warning in summary["warnings"]]
    for agent in results.agents:
        notes += [caution(f"{agent.spec.text} {note}") for note in agent.notes]
    notes += [Note(note) for note in results.notes]
    notes += [caution(note) for note in days.notes]
    if days.data_scale:
        notes.append(Note(describe_scale(scenario, days.data_scale, days.reserve_mw)))
    notes += [_on_alike_agents(group, scenario) for group in summary["alike"]]
    notes += _on_errors(scenario, days.measured)
    if scenario.solar_farms and not scenario.series_errors and not days.measured:
        on_solar = (
            "The solar farms meet their forecast exactly. To give them errors, run `gridbalance fit` with "
            "`errors=wind,solar`."
        )
        notes.append(caution(on_solar))
    if not scenario.line_limits:
        on_lines = (
            "The lines can carry any flow in this run. The generators' day-ahead plan is still the one that "
            "respects the lines' limits."
        )
        notes.append(Note(on_lines))
    notes += _on_vague_gaps(summary)
    if summary["wrappers"]:
        on_wrappers = (
            f"The agents ran inside the wrapper(s) {', '.join(summary['wrappers'])}. The costs are the "
            "task's own, whatever a wrapper does to the reward. Training, the optimum and foresight use no "
            "wrappers."
        )
        notes.append(Note(on_wrappers))
    notes += _on_other_action_grids(summary, results.model)
    notes += _on_bound_from_few_days(summary)
    notes += _on_few_failures(summary)
    notes += _on_unknown_lines(summary)
    return notes


def _on_alike_agents(group: dict[str, Any], scenario: Scenario) -> Note:
    *others, last = group["agents"]
    percent = math.floor(1000 * group["share"]) / 10
    steps = "every step" if group["share"] == 1 else f"{percent:g}% of steps"
    if scenario.name.endswith("-congested"):
        advice = "try `scenario=GridBalanceTwoBatteries-v0`, which has more ways to act"
    else:
        advice = "try `scenario=GridBalanceCongested-v0`, where looking ahead pays"
    return caution(
        f"{', '.join(others)} and {last} chose the same action on {steps}. To tell them apart, {advice}."
    )


def _on_errors(scenario: Scenario, measured: bool) -> list[Note]:
    """Return which model the forecast errors come from, or which one the agents assume on measured days."""
    error_model = scenario.error_model.description
    if measured:
        return [
            caution(f"These days are measured, but the planners and learners still assume {error_model}."),
            Note("No optimum is known for measured days."),
            caution(
                "The confidence intervals treat the days as independent, and are somewhat too narrow, since "
                "weather lasts for several days."
            ),
        ]
    if not scenario.wind_farms:
        return [caution("The grid has no wind farm, and so no forecast errors.")]
    return [
        Note(f"The forecast errors are sampled from {error_model}{scenario.error_model.sampling_remark}.")
    ]


def _on_vague_gaps(summary: Summary) -> list[Note]:
    names = [row["agent"] for row in summary["agents"] if _rests_on_few_days(row)]
    if not names:
        return []
    text = (
        f"Most of the gap of {', '.join(names)} comes from a few days, so its confidence interval may be "
        "too narrow. Raise `episodes`."
    )
    return [caution(text)]


def _rests_on_few_days(row: dict[str, Any]) -> bool:
    if not row["gap_to_optimum_interval"]:
        return False
    _, upper_end = row["gap_to_optimum_interval"]
    return 0 < _VAGUE_GAP_RATIO * row["gap_to_optimum"] < upper_end


def _on_other_action_grids(summary: Summary, model: Model) -> list[Note]:
    reference = None
    if summary["optimum"]:
        reference = "the optimum"
    elif summary["foresight"]:
        reference = "foresight"
    notes = []
    for row in summary["agents"]:
        if note := other_grid_note(model, row["action_grid"], reference):
            notes.append(caution(f"{row['agent']} {note}"))
    return notes


def _on_bound_from_few_days(summary: Summary) -> list[Note]:
    bound = summary.get("lower_bound")
    if not bound or bound["expected_cost"] is None or summary["episodes"] >= _FEW_DAYS_OF_A_BOUND:
        return []
    return [
        caution("The lower bound holds only in the mean of many days, so from these few it may be too high.")
    ]


def _on_few_failures(summary: Summary) -> list[Note]:
    names = [row["agent"] for row in summary["agents"] if sum(row["failures"].values()) < FEW_FAILURES]
    if not names:
        return []
    who = ", ".join(names)
    if len(names) > 1 and len(names) == len(summary["agents"]):
        who = "every agent"
    text = f"Fewer than {FEW_FAILURES} days failed, so the cost's interval may be too narrow, for {who}."
    return [caution(text)]


def _on_unknown_lines(summary: Summary) -> list[Note]:
    return [
        caution(f"Which lines overloaded under {row['agent']} is unknown: an earlier release saved its days.")
        for row in summary["agents"]
        if row["failures_by_line"] is None
    ]
