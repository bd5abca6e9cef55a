"""A front as files, as a picture and as lines for the terminal."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.reporting import text
from experiments.reporting.action_grids import scenario_title
from experiments.reporting.files import Summary, write_csv, write_json
from experiments.reporting.style import COLOURS, figure_style, png

# By the key under which a summary holds an objective's amount.
_MEANINGS = {
    "throughput_mwh": "energy through the batteries",
    "reserve_mwh": "energy of the reserve used",
    "failure_probability": "probability of failure",
}
_AGENT_COLUMNS = ("cost", *_MEANINGS, "front_cost", "gap_to_front", "hypervolume_share", "method")
_MARKERS = "osD^vP*X"


def write_front(out: Path, summary: Summary) -> None:
    """Write the front's corners, the agents, the picture and the summary into a folder."""
    corner_columns = ("weight", "cost", _amount_key(summary))
    write_csv(out / "front.csv", corner_columns, [corner.values() for corner in summary["corners"]])
    write_csv(
        out / "agents.csv", ("agent", *_AGENT_COLUMNS), [_agent_cells(row) for row in summary["agents"]]
    )
    with figure_style():
        (out / "front.png").write_bytes(png(draw_front(summary)))
    write_json(out / "summary.json", summary)


def _amount_key(summary: Summary) -> str:
    return next(key for key in _MEANINGS if key in summary["reference"])


def _agent_cells(row: dict[str, Any]) -> list[Any]:
    return [text.spreadsheet_text(row["agent"]), *(row.get(column) for column in _AGENT_COLUMNS)]


def draw_front(summary: Summary) -> Figure:
    """Draw the front, the area that it dominates, and each agent with a line down to the front."""
    amount_key = _amount_key(summary)
    figure = Figure(figsize=(8.5, 4.6))
    axes = figure.subplots()
    corners = summary["corners"][::-1]  # by rising amount
    amounts = [corner[amount_key] for corner in corners]
    costs = [corner["cost"] for corner in corners]
    axes.plot(amounts, costs, ".-", color="black", label="the Pareto front")
    axes.fill_between(
        [*amounts, summary["reference"][amount_key]],
        [*costs, costs[-1]],
        summary["reference"]["cost"],
        color="#e8eef4",
        label="the area that it dominates\n(its hypervolume)",
    )
    for place, row in enumerate(summary["agents"]):
        _draw_agent(axes, row, amount_key, place)
    if amount_key == "failure_probability":
        axes.set_xlabel(_MEANINGS[amount_key])
        axes.xaxis.set_major_formatter(lambda value, _: f"{100 * value:.3g}%")
    else:
        axes.set_xlabel(f"{_MEANINGS[amount_key]} (MWh)")
    axes.set(ylabel="expected cost (Hz·h)", title=text.figure_label(scenario_title(summary)))
    figure.legend(loc="outside right upper")
    return figure


def _draw_agent(axes: Axes, row: dict[str, Any], amount_key: str, place: int) -> None:
    colour = COLOURS[place % len(COLOURS)]
    amount = row[amount_key]
    label = text.figure_label(row["agent"], 30)
    if label.startswith("_"):  # a legend would drop it
        label = " " + label[1:]
    axes.plot([amount, amount], [row["front_cost"], row["cost"]], ":", color=colour)
    axes.plot(amount, row["cost"], _MARKERS[place % len(_MARKERS)], label=label, color=colour)
    cost_interval = row.get("cost_interval")
    amount_interval = row.get(f"{amount_key}_interval")
    if cost_interval and amount_interval:
        axes.vlines(amount, cost_interval[0], cost_interval[1], color=colour)
        axes.hlines(row["cost"], amount_interval[0], amount_interval[1], color=colour)


def describe_front(summary: Summary) -> str:
    """Return the front's ends and where each agent stands, as lines for the terminal."""
    amount_key = _amount_key(summary)
    objective = summary["objective"]
    corners = summary["corners"]
    lines = [
        f"The cost against the {_MEANINGS[amount_key]} on {scenario_title(summary)}",
        f"The policy with the least cost: {_point(corners[0], amount_key)}.",
    ]
    if summary["hypervolume"]:
        lines.append(f"The policy with the least {objective}: {_point(corners[-1], amount_key)}.")
        lines.append(f"{len(corners)} points of the Pareto front were found. {_on_unfound_corners(summary)}")
    else:
        lines.append(f"No policy has less {objective}, so there is nothing to trade.")
    for row in summary["agents"]:
        gap, _ = text.estimate(row["gap_to_front"], None, text.signed_percent)
        place = f"{_point(row, amount_key)}. Its gap to the best policy with no more {objective} is {gap}."
        lines.append(f"{row['agent']}: {place} {row['note']}".strip())
    if summary["hypervolume_share"] is not None:
        reach = "The agents together reach" if len(summary["agents"]) > 1 else "The agent reaches"
        lines.append(f"{reach} {summary['hypervolume_share']:.1%} of the front's hypervolume.")
    lines.append(summary["description"])
    lines.append(f"Plot: {Path(summary['out'], 'front.png')}")
    return "\n".join(text.printable(line) for line in lines)


def _point(row: dict[str, Any], amount_key: str) -> str:
    if amount_key == "failure_probability":
        return f"{row['cost']:.4f} Hz·h with {row[amount_key]:.3%} of days failing"
    return f"{row['cost']:.4f} Hz·h with {row[amount_key]:.4g} MWh"


def _on_unfound_corners(summary: Summary) -> str:
    share = summary["hypervolume_unfound"] / summary["hypervolume"]
    if not share:
        return "There are no other corners."
    return (
        f"Any others would add at most {text.percent(share)} to its hypervolume, the area that it dominates."
    )
