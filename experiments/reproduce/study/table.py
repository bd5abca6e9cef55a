"""The study's table, as the cells that the terminal and the report share."""

from collections.abc import Callable
from typing import Any

from rich import box
from rich.table import Table

from experiments.reporting import text
from experiments.reporting.console import plain_console
from experiments.reproduce.study.cells import GRIDS
from experiments.reproduce.study.result_figures import STEP_SECONDS


def _count(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}"


# Title: whether the value is the paper's, its key, and its form.
COLUMNS: dict[str, tuple[bool, str, Callable[[float], str]]] = {
    "J": (False, "mean_j", text.cost),
    "paper's J": (True, "mean_j", text.cost),
    "failed": (False, "failure_rate", text.percent),
    "cost": (False, "mean_cost", text.cost),
    "cost above horizon 300 s": (False, "cost_above_horizon_1", text.signed_cost),
    "states": (False, "states", _count),
    "paper's states": (True, "states", _count),
    "actions": (False, "actions", _count),
    "paper's actions": (True, "actions", _count),
    "time, whole tree": (False, "seconds_per_whole_tree", text.duration),
    "time, pruned": (False, "seconds_per_decision", text.duration),
    "paper's time": (True, "seconds_per_decision", text.duration),
}
_IN_TERMINAL = ("J", "paper's J", "failed", "cost", "states", "paper's states", "time, pruned")

_LEGEND = (
    "λ is the number of values that each control can take, and the horizon is how far the planner looks "
    "ahead. J and the cost measure a day's frequency deviation, in Hz·h. J is the paper's measure, and "
    "leaves out the failed days. The cost includes them, with a penalty. The states are those of the "
    "planner's whole tree. The time is that of one decision, by a search that prunes the tree."
)


def entry(cell: dict[str, Any], title: str) -> tuple[str, str]:
    published, key, form = COLUMNS[title]
    values = cell["paper"] if published else cell
    return text.estimate(values.get(key), values.get(f"{key}_interval"), form)


def by_grid(summary: dict[str, Any]) -> dict[str, list[dict[str, Any]]]:
    return {grid: [cell for cell in summary["cells"] if cell["grid"] == grid] for grid in GRIDS}


def horizon(cell: dict[str, Any]) -> str:
    return f"{cell['horizon'] * STEP_SECONDS} s"


def findings(summary: dict[str, Any]) -> list[str]:
    """Where the study agrees with the paper, in sentences."""
    rate, interval = text.estimate(summary["failure_rate"], summary["failure_rate_interval"], text.percent)
    lines = [
        f"Over all combinations, {rate} of the simulated days failed"
        f"{f' (95% confidence interval: {interval})' if interval else ''}. "
        f"In the paper, {text.percent(summary['paper_failure_rate'])} did.",
        "The data scale, the battery's capacity and the damping were chosen to bring J and the failure rate "
        "near the paper's, so agreement on those two is a calibration and not a confirmation. The sizes of "
        "the trees were not fitted.",
    ]
    return lines + [
        f"Left out: {cell['grid']}, λ = {cell['levels']}, horizon {horizon(cell)}: {cell['left_out']}."
        for cell in summary["cells"]
        if cell["left_out"]
    ]


def print_study(summary: dict[str, Any]) -> None:
    """A table for each grid, then the findings."""
    console = plain_console()
    console.print(
        f"{summary['episodes']:,} sampled days for each combination, seed {summary['seed']}", style="bold"
    )
    for grid, cells in by_grid(summary).items():
        view = Table(title=grid, title_justify="left", box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1))
        for title in ("λ", "horizon", *_IN_TERMINAL):
            view.add_column(title.replace(" ", "\n"), justify="right")
        for cell in cells:
            values = [entry(cell, title)[0] for title in _IN_TERMINAL]
            view.add_row(
                str(cell["levels"]), horizon(cell), "left out" if cell["left_out"] else values[0], *values[1:]
            )
        console.print(view)
    console.print(_LEGEND, style="dim")
    for line in findings(summary):
        console.print(line)
