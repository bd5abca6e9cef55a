"""A comparison's summary as the cells and sentences that the terminal and the page share."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

from experiments.reporting import text
from experiments.reporting.files import Summary


class FigureColumn(NamedTuple):
    """How a table shows one of an agent's figures."""

    title: str
    as_text: Callable[[float], str]


COLUMNS = {
    "mean_cost": FigureColumn("cost (Hz·h)", text.cost),
    "mean_penalty": FigureColumn("of which penalty", text.cost),
    "difference_from_best": FigureColumn("above best", text.signed_cost),
    "gap_to_optimum": FigureColumn("gap to optimum", text.signed_percent),
    "gap_to_bound": FigureColumn("gap to bound", text.signed_percent),
    "mean_j": FigureColumn("J (Hz·h)", text.cost),
    "failure_rate": FigureColumn("failed days", text.percent),
    "seconds_per_decision": FigureColumn("time per decision", text.duration),
}
OBJECTIVES = {
    "mean_cost": COLUMNS["mean_cost"],
    "mean_throughput_mwh": FigureColumn("throughput (MWh)", text.cost),
    "mean_reserve_mwh": FigureColumn("reserve (MWh)", text.cost),
    "failure_rate": COLUMNS["failure_rate"],
}
VARIANT_COLUMNS = {
    "mean_cost": COLUMNS["mean_cost"],
    "difference_from_base": FigureColumn("above base", text.signed_cost),
    "failure_rate": COLUMNS["failure_rate"],
    "mean_penalty": COLUMNS["mean_penalty"],
}
_ALL_COLUMNS = COLUMNS | OBJECTIVES | VARIANT_COLUMNS | {"expected_cost": COLUMNS["mean_cost"]}


def columns(summary: Summary) -> dict[str, str]:
    """Return the columns' titles by key, without a gap that this run does not have."""
    titles = {key: column.title for key, column in COLUMNS.items()}
    if not summary["optimum"]:
        del titles["gap_to_optimum"]
    if not _has_gap_to_bound(summary):
        del titles["gap_to_bound"]
    return titles


def yardstick(summary: Summary) -> str:
    """Return the key of the figure by which to judge an agent: a gap, or without one its cost above the best."""
    if summary["optimum"]:
        return "gap_to_optimum"
    return "gap_to_bound" if _has_gap_to_bound(summary) else "difference_from_best"


def _has_gap_to_bound(summary: Summary) -> bool:
    return any(row.get("gap_to_bound") is not None for row in summary["agents"])


def cell(row: dict[str, Any], key: str) -> tuple[str, str]:
    """Return a figure and its interval, as text."""
    column = _ALL_COLUMNS[key]
    return text.estimate(row.get(key), row.get(f"{key}_interval"), column.as_text)


def title(summary: Summary) -> str:
    """Return the scenario, the actions and the days, in a line."""
    actions = f"{summary['action_grid']} action grid"
    if summary["action_grid"] != "continuous":
        actions = f"{summary['levels']} levels, {actions}"
    return f"{text.printable(summary['scenario'])} ({actions}): {_days(summary)}"


def _days(summary: Summary) -> str:
    count = summary["episodes"]
    days = "days" if count > 1 else "day"
    if summary["dates"]:
        first, last = summary["dates"]
        return f"{count:,} measured {days}, {first} to {last}"
    forecasts = ", each with its own forecast" if summary.get("new_days") else ""
    return f"{count:,} sampled {days}{forecasts}, seed {summary['seed']}"


def variant_title(variant: dict[str, Any]) -> str:
    """Return a variant's name, and in what it differs from the base."""
    fields = ", ".join(variant["differs_in"]) or "nothing"
    return text.printable(f"{variant['variant']} (differs in {fields})")


def variant_rows(variant: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the rows of a variant's agents, and rows of the same form for its optimum and its lower bound."""
    rows = list(variant["agents"])
    if optimum := variant["optimum"]:
        rows.append(optimum | {"agent": "optimum", "mean_cost": optimum["expected_cost"]})
    if bound := variant["lower_bound"]:
        if bound["expected_cost"] is None:
            rows.append(bound | {"agent": "bound without lines"})
        else:
            costs = {
                "mean_cost": bound["expected_cost"],
                "mean_cost_interval": bound["expected_cost_interval"],
            }
            rows.append(bound | costs | {"agent": "lower bound"})
    return rows


def left_out_of_variants(summary: Summary) -> list[dict[str, str]]:
    """Return what was left out of a variant, and not of the base."""
    left_out_of_base = {entry["name"] for entry in summary["left_out"]}
    return [
        entry | {"name": f"{entry['name']} on {variant['variant']}"}
        for variant in summary.get("variants", ())
        for entry in variant["left_out"]
        if entry["name"] not in left_out_of_base
    ]


def causes(row: dict[str, Any]) -> str:
    """Return how many days failed of each cause that occurred."""
    return ", ".join(f"{count:,} {cause}" for cause, count in row["failures"].items() if count)


def overloads(row: dict[str, Any]) -> list[str]:
    """Return each line whose overload ended a day, with the number of those days. The worst line comes first."""
    by_line = row.get("failures_by_line") or {}
    return [f"{text.printable(line)} ({days:,})" for line, days in by_line.items()]


def findings(summary: Summary) -> list[str]:
    """Return the sentences on the bounds, on the shield's work, and on what was left out."""
    lines = []
    if summary["optimum"]:
        lines.append(_on_optimum(summary))
    if summary["foresight"]:
        mean_cost = text.with_interval(summary["foresight"], "mean_cost", text.cost)
        lines.append(
            "Foresight is a bound and not an agent: had each day's wind been known in advance, the least "
            f"mean cost would have been {mean_cost} Hz·h."
        )
    if summary.get("lower_bound"):
        lines.append(_on_lower_bound(summary["lower_bound"]))
    for row in summary["agents"]:
        if shield := row["shield"]:
            lines.append(
                f"{row['agent']}: the shield stepped in at {text.percent(shield['step_rate'])} of steps, "
                f"on {text.percent(shield['day_rate'])} of days."
            )
    lines += on_left_out([*summary["left_out"], *left_out_of_variants(summary)])
    return [text.printable(line) for line in lines]


def optimum_cost(optimum: dict[str, Any]) -> str:
    """Return the optimum's expected cost with its estimated error, which an earlier release's summary lacks."""
    cost = f"{optimum['expected_cost']:.4f} Hz·h"
    if "error" not in optimum:
        return cost
    return f"{cost} (estimated error {optimum['error']:.2g})"


def _on_optimum(summary: Summary) -> str:
    optimum = summary["optimum"]
    if summary.get("new_days"):
        policy = "On these days' forecasts, the optimal policy of each day"
        failures = f"failed on {optimum['failure_probability']:.2%} of these days"
    else:
        policy = "The optimal policy"
        failures = f"fails with a probability of {optimum['failure_probability']:.2%}"
    return (
        f"{policy} has an expected cost of {optimum_cost(optimum)}, and {failures}. An agent's gap is "
        f"its cost above the optimal policy's, as a share of that. It is estimated {_estimators(summary)}."
    )


def _estimators(summary: Summary) -> str:
    paired = [row["agent"] for row in summary["agents"] if row.get("gap_estimator", "paired") == "paired"]
    if len(paired) == len(summary["agents"]):
        return "from paired costs, which compare the two on each day"
    phrase = (
        "from the advantages of the agent's actions (how much more each was expected to cost than the best "
        "one), which removes most of the sampling noise"
    )
    if paired:
        phrase += f". For {', '.join(paired)} it is estimated from paired costs, day by day"
    return phrase


def _on_lower_bound(bound: dict[str, Any]) -> str:
    line = (
        "Lower bound: even with these days' wind known in advance, no agent can have a mean cost below "
        f"{text.cost(bound['mean_cost'])} Hz·h."
    )
    if bound["expected_cost"]:
        expected_cost = text.with_interval(bound, "expected_cost", text.cost)
        line += f" Without that knowledge, these days put the least expected cost at {expected_cost} Hz·h or more."
    return line


def on_left_out(entries: list[dict[str, str]]) -> list[str]:
    """Return a sentence for each reason for which something was left out."""
    names_by_reason = defaultdict(list)
    for entry in entries:
        names_by_reason[entry["reason"]].append(entry["name"])
    return [f"Left out: {', '.join(names)}. Reason: {reason}" for reason, names in names_by_reason.items()]
