"""A summary as the cells and sentences that the terminal and the report share."""

from collections.abc import Callable
from typing import Any

from experiments.reporting import text
from experiments.reporting.files import Summary

COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "mean_cost": ("cost (Hz·h)", text.cost),
    "difference_from_best": ("above best", text.signed_cost),
    "gap_to_optimum": ("gap to optimum", text.signed_percent),
    "mean_j": ("J (Hz·h)", text.cost),
    "failure_rate": ("failed days", text.percent),
    "seconds_per_decision": ("time per decision", text.duration),
}
OBJECTIVES: dict[str, tuple[str, Callable[[float], str]]] = {
    "mean_cost": COLUMNS["mean_cost"],
    "mean_throughput_mwh": ("throughput (MWh)", text.cost),
    "mean_reserve_mwh": ("reserve (MWh)", text.cost),
    "failure_rate": COLUMNS["failure_rate"],
}


def columns(summary: Summary) -> dict[str, str]:
    """The titles by key. The gap's is there only with an optimum."""
    return {
        key: title for key, (title, _) in COLUMNS.items() if key != "gap_to_optimum" or summary["optimum"]
    }


def cell(row: dict[str, Any], key: str) -> tuple[str, str]:
    """A figure and its interval, as text."""
    return text.estimate(row.get(key), row.get(f"{key}_interval"), (COLUMNS | OBJECTIVES)[key][1])


def title(summary: Summary) -> str:
    """The scenario, the actions and the days, in a line."""
    count, dates = summary["episodes"], summary["dates"]
    days = f"{count:,} {'measured' if dates else 'sampled'} day{'s' if count > 1 else ''}"
    forecasts = ", each with its own forecast" if summary.get("new_days") else ""
    source = f", {dates[0]} to {dates[1]}" if dates else f"{forecasts}, seed {summary['seed']}"
    levels = "" if summary["action_grid"] == "continuous" else f"{summary['levels']} levels, "
    return f"{text.printable(summary['scenario'])} ({levels}{summary['action_grid']} action grid): {days}{source}"


def causes(row: dict[str, Any]) -> str:
    """How many days failed of each cause that occurred."""
    return ", ".join(f"{count:,} {cause}" for cause, count in row["failures"].items() if count)


def _estimators(summary: Summary) -> str:
    paired = [row["agent"] for row in summary["agents"] if row.get("gap_estimator", "paired") == "paired"]
    if len(paired) == len(summary["agents"]):
        return "from paired costs, which compare the two on each day"
    but = f". For {', '.join(paired)} it is estimated from paired costs, day by day" if paired else ""
    return (
        "from the advantages of the agent's actions (how much more each was expected to cost than the best "
        f"one), which removes most of the sampling noise{but}"
    )


def findings(summary: Summary) -> list[str]:
    """The bounds, the shield's work, and what was left out."""
    lines = []
    if optimum := summary["optimum"]:
        each_day = summary.get("new_days")
        name = "The optimal policy, computed for each day," if each_day else "The optimal policy"
        failures = "failed on {:.2%} of these days" if each_day else "fails with a probability of {:.2%}"
        lines.append(
            f"{name} has an expected cost of {optimum['expected_cost']:.4f} Hz·h, and "
            f"{failures.format(optimum['failure_probability'])}. An agent's gap is its cost above the "
            f"optimal policy's, as a share of that. It is estimated {_estimators(summary)}."
        )
    if bound := summary["foresight"]:
        mean = text.with_interval(bound, "mean_cost", text.cost)
        lines.append(
            "Foresight is a bound and not an agent: had each day's wind been known in advance, the least "
            f"mean cost would have been {mean} Hz·h."
        )
    if bound := summary.get("lower_bound"):
        expected = bound["expected_cost"]
        lines.append(
            "Lower bound: even with these days' wind known in advance, no agent can have a mean cost below "
            f"{text.cost(bound['mean_cost'])} Hz·h."
            + (
                f" Without that knowledge, none can expect a cost below {text.cost(expected)} Hz·h."
                if expected
                else ""
            )
        )
    for row in summary["agents"]:
        if shield := row["shield"]:
            lines.append(
                f"{row['agent']}: the shield stepped in at {text.percent(shield['step_rate'])} of steps, "
                f"on {text.percent(shield['day_rate'])} of days."
            )
    reasons: dict[str, list[str]] = {}
    for entry in summary["left_out"]:
        reasons.setdefault(entry["reason"], []).append(entry["name"])
    lines += [f"Left out: {', '.join(names)}. Reason: {reason}" for reason, names in reasons.items()]
    return [text.printable(line) for line in lines]
