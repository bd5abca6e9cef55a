"""A front as files, as a picture and as lines for the terminal."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.reporting import text
from experiments.reporting.files import write_csv, write_json
from experiments.reporting.style import COLOURS, figure_style, png

_LABELS = {
    "throughput_mwh": "the energy through the batteries (MWh)",
    "reserve_mwh": "the energy of the reserve used (MWh)",
    "failure_probability": "the probability of failure",
}
_COLUMNS = ("cost", *_LABELS, "front_cost", "gap_to_front", "hypervolume_share", "method")
_MARKERS = "osD^vP*X"


def write_front(out: Path, summary: dict[str, Any], amount: str) -> None:
    """`amount` is the key of the objective's figure."""
    write_csv(out / "front.csv", ("weight", "cost", amount), (row.values() for row in summary["corners"]))
    rows = ([text.spreadsheet_text(row["agent"]), *map(row.get, _COLUMNS)] for row in summary["agents"])
    write_csv(out / "agents.csv", ("agent", *_COLUMNS), rows)
    with figure_style():
        (out / "front.png").write_bytes(png(draw_front(summary, amount)))
    write_json(out / "summary.json", summary)


def draw_front(summary: dict[str, Any], amount: str) -> Figure:
    """The front, the area that it dominates, and each agent with a line down to the front."""
    figure = Figure(figsize=(8.5, 4.6))
    axes, edge = figure.subplots(), summary["reference"]
    amounts, costs = np.array([[row[amount], row["cost"]] for row in reversed(summary["corners"])]).T
    axes.plot(amounts, costs, ".-", color="black", label="the Pareto front")
    axes.fill_between(
        [*amounts, edge[amount]],
        [*costs, costs[-1]],
        edge["cost"],
        color="#e8eef4",
        label="the area that it dominates\n(its hypervolume)",
    )
    for index, row in enumerate(summary["agents"]):
        style: dict[str, Any] = {"color": COLOURS[index % len(COLOURS)]}
        axes.plot([row[amount]] * 2, [row["front_cost"], row["cost"]], ":", **style)
        label = text.figure_label(row["agent"], 30).replace("_", " ", row["agent"].startswith("_"))
        axes.plot(row[amount], row["cost"], _MARKERS[index % len(_MARKERS)], label=label, **style)
        if row.get("cost_interval") and row.get(f"{amount}_interval"):
            axes.vlines(row[amount], *row["cost_interval"], **style)
            axes.hlines(row["cost"], *row[f"{amount}_interval"], **style)
    axes.set(
        xlabel=_LABELS[amount].removeprefix("the "),
        ylabel="expected cost (Hz·h)",
        title=text.figure_label(summary["scenario"]),
    )
    if amount == "failure_probability":
        axes.xaxis.set_major_formatter(lambda value, _: f"{100 * value:.3g}%")
    figure.legend(loc="outside right upper")
    return figure


def describe_front(summary: dict[str, Any]) -> str:
    """The front's ends, and where each agent stands."""
    corners, objective = summary["corners"], summary["objective"]
    amount = next(key for key in _LABELS if key in corners[0])

    def point(row: dict[str, Any]) -> str:
        own = f"{row[amount]:.3%} of days failing" if objective == "failure" else f"{row[amount]:.4g} MWh"
        return f"{row['cost']:.4f} Hz·h with {own}"

    lines = [
        f"The cost against {_LABELS[amount].partition(' (')[0]} on {summary['scenario']}",
        f"The policy with the least cost: {point(corners[0])}.",
    ]
    if summary["hypervolume"]:
        unfound = summary["hypervolume_unfound"] / summary["hypervolume"]
        lines += [
            f"The policy with the least {objective}: {point(corners[-1])}.",
            f"{len(corners)} points of the Pareto front were found. "
            + (
                f"Any others would add at most {text.percent(unfound)} to its hypervolume, the area that it "
                "dominates."
                if unfound
                else "There are no other corners."
            ),
        ]
    else:
        lines.append(f"No policy has less {objective}, so there is nothing to trade.")
    for row in summary["agents"]:
        gap = text.estimate(row["gap_to_front"], None, text.signed_percent)[0]
        lines.append(
            f"{row['agent']}: {point(row)}. Its gap to the best policy with no more {objective} is {gap}. "
            f"{row['note']}".strip()
        )
    if summary["hypervolume_share"] is not None:
        reach = "The agents together reach" if len(summary["agents"]) > 1 else "The agent reaches"
        lines.append(f"{reach} {summary['hypervolume_share']:.1%} of the front's hypervolume.")
    lines += [summary["description"], f"Plot: {Path(summary['out'], 'front.png')}"]
    return "\n".join(map(text.printable, lines))
