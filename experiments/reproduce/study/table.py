"""The study's table and its findings, for the terminal, the report and the manual alike."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from rich import box
from rich.table import Table

from experiments.reporting import text
from experiments.reporting.console import plain_console
from experiments.reproduce.study.cells import GRIDS
from experiments.reproduce.study.result_figures import STEP_SECONDS


def _count(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}"


class StudyColumn(NamedTuple):
    """Where a column's values are in a cell's summary, and how they are written."""

    is_papers: bool
    key: str
    form: Callable[[float], str]


_ours = partial(StudyColumn, False)
_papers = partial(StudyColumn, True)
COLUMNS = {
    "J": _ours("mean_j", text.cost),
    "paper's J": _papers("mean_j", text.cost),
    "failed": _ours("failure_rate", text.percent),
    "cost": _ours("mean_cost", text.cost),
    "cost above horizon 300 s": _ours("cost_above_horizon_1", text.signed_cost),
    "states": _ours("states", _count),
    "paper's states": _papers("states", _count),
    "actions": _ours("actions", _count),
    "paper's actions": _papers("actions", _count),
    "time, whole tree": _ours("seconds_per_whole_tree", text.duration),
    "time, pruned": _ours("seconds_per_decision", text.duration),
    "paper's time": _papers("seconds_per_decision", text.duration),
}
_IN_TERMINAL = ("J", "paper's J", "failed", "cost", "states", "paper's states", "time, pruned")

_LEGEND = (
    "λ is the number of values that each control can take, and the horizon is how far the planner looks "
    "ahead. J and the cost measure a day's frequency deviation, in Hz·h. J is the paper's measure, and "
    "leaves out the failed days. The cost includes them, with a penalty. The states are those of the "
    "planner's whole tree. The time is that of one decision, by a search that prunes the tree."
)


def entry(cell: dict[str, Any], title: str) -> tuple[str, str]:
    """Return a cell's value in one column and its interval, both as text."""
    column = COLUMNS[title]
    figures = cell["paper"] if column.is_papers else cell
    return text.estimate(figures.get(column.key), figures.get(f"{column.key}_interval"), column.form)


def by_grid(summary: dict[str, Any]) -> dict[str, list[dict[str, Any]]]:
    """Return the cells of each grid."""
    cells: dict[str, list[dict[str, Any]]] = {grid: [] for grid in GRIDS}
    for cell in summary["cells"]:
        cells[cell["grid"]].append(cell)
    return cells


def horizon(cell: dict[str, Any]) -> str:
    """Return a cell's horizon in seconds, as text."""
    return f"{cell['horizon'] * STEP_SECONDS} s"


def findings(summary: dict[str, Any]) -> list[str]:
    """Return the sentences that say how the study agrees with the paper, and what it left out."""
    rate, interval = text.estimate(summary["failure_rate"], summary["failure_rate_interval"], text.percent)
    in_brackets = f" (95% confidence interval: {interval})" if interval else ""
    lines = [
        f"Over all combinations, {rate} of the simulated days failed{in_brackets}. "
        f"In the paper, {text.percent(summary['paper_failure_rate'])} did.",
        "The data scale, the battery's capacity and the damping were chosen to bring J and the failure rate "
        "near the paper's, so agreement on those two is a calibration and not a confirmation. The sizes of "
        "the trees were not fitted.",
    ]
    for cell in summary["cells"]:
        if cell["left_out"]:
            name = f"{cell['grid']}, λ = {cell['levels']}, horizon {horizon(cell)}"
            lines.append(f"Left out: {name}: {cell['left_out']}.")
    return lines


def print_study(summary: dict[str, Any]) -> None:
    """Print a table for each grid, and then the findings."""
    console = plain_console()
    heading = f"{summary['episodes']:,} sampled days for each combination, seed {summary['seed']}"
    console.print(heading, style="bold")
    for grid, cells in by_grid(summary).items():
        console.print(_terminal_table(grid, cells))
    console.print(_LEGEND, style="dim")
    for line in findings(summary):
        console.print(line)


def _terminal_table(grid: str, cells: list[dict[str, Any]]) -> Table:
    table = Table(title=grid, title_justify="left", box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1))
    for title in ("λ", "horizon", *_IN_TERMINAL):
        table.add_column(title.replace(" ", "\n"), justify="right")
    for cell in cells:
        values = [entry(cell, title)[0] for title in _IN_TERMINAL]
        if cell["left_out"]:
            values[0] = "left out"
        table.add_row(str(cell["levels"]), horizon(cell), *values)
    return table
