"""A comparison in the terminal. It fits 80 columns."""

import re
import sys
import textwrap
from collections.abc import Callable
from typing import Any

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from experiments.evaluation.report import table
from experiments.reporting import text
from experiments.reporting.console import plain_console

_WIDTH = 80
_LEAST_NAME = 16
_FLAG_AND_VALUE = re.compile(r"--[\w-]+ (?:'[^']*'|\S+)")
_MEANINGS = {
    "above best": "'Above best' is the difference from the agent with the lowest mean cost.",
    "decision": "'Decision' is the time that one decision takes.",
    "J": "J is the paper's measure of the frequency deviation, on the days that did not fail.",
}


def print_summary(summary: dict[str, Any], spell: Callable[[str], str] = text.printable) -> None:
    """The table, its notes and the errors. `spell` prepares each note for the terminal."""
    console = plain_console()
    if summary["agents"]:
        console.print(table.title(summary), style="bold")
        console.print(_table(summary), soft_wrap=True)
        console.print(_legend(summary), style="dim")
        for label, row in zip(_labels(summary), summary["agents"], strict=True):
            if label != text.printable(row["agent"]):
                console.print(f"{label.split()[0]} {text.printable(row['agent'])}", style="dim")
        if "decision" in _cells(summary) and any(row["batched"] for row in summary["agents"]):
            console.print(
                "* Timed while deciding for many days at once. The report has the time of a single decision "
                "too.",
                style="dim",
            )
        failed = [f"{row['agent']}: {table.causes(row)}" for row in summary["agents"] if row["failure_rate"]]
        if failed:
            console.print(text.printable(f"Failed days by cause. {'; '.join(failed)}."))
        used = [
            f"{row['agent']}: {table.cell(row, 'mean_throughput_mwh')[0]} through the batteries and "
            f"{table.cell(row, 'mean_reserve_mwh')[0]} of reserve"
            for row in summary["agents"]
        ]
        console.print(
            text.printable(
                f"Mean energy used in a day, in MWh, with a penalty for failed days. {'; '.join(used)}."
            )
        )
    for line in (*table.findings(summary), *(summary["notes"] if summary["agents"] else ())):
        console.print(_wrapped(spell(line), console.width), soft_wrap=True)
    for error in summary["errors"]:
        print(text.printable(f"gridbalance: {error['agent']} failed: {error['message']}"), file=sys.stderr)
        if error.get("days_file"):
            kept = f"The {error['days_played']:,} days that it finished are in {error['days_file']}."
            print(text.printable(kept), file=sys.stderr)
        for line in error["traceback"].splitlines():
            print(text.printable(line.expandtabs()), file=sys.stderr)


def _wrapped(note: str, width: int) -> str:
    """Return a note in lines of this width. A flag stays on the line of its value, so that the two can be pasted."""
    joined = _FLAG_AND_VALUE.sub(lambda match: match[0].replace(" ", "\0"), note)
    return textwrap.fill(joined, width, break_long_words=False, break_on_hyphens=False).replace("\0", " ")


def _legend(summary: dict[str, Any]) -> str:
    """What the columns that are shown mean."""
    meanings = [_MEANINGS[title] for title in _cells(summary) if title in _MEANINGS]
    return " ".join([text.TERMS, *meanings, text.BRACKETS])


def _cells(summary: dict[str, Any]) -> dict[str, list[str]]:
    """The columns by title, the weightiest first. Those that do not fit beside the names are left to the report."""

    def column(key: str, with_interval: bool = False) -> list[str]:
        cells = [table.cell(row, key) for row in summary["agents"]]
        if not with_interval:
            return [value for value, _ in cells]
        spans = [
            f" ({interval.replace('%', '').replace(' to ', ', ')})" if interval else ""
            for _, interval in cells
        ]
        return [
            value + span.ljust(max(map(len, spans))) for (value, _), span in zip(cells, spans, strict=True)
        ]

    paired = "gap_to_optimum" if summary["optimum"] else "difference_from_best"
    stars = ["*" if row["batched"] else " " for row in summary["agents"]]
    columns = {
        "cost (Hz·h)": column("mean_cost", True),
        table.COLUMNS[paired][0]: column(paired, True),
        "failed": column("failure_rate"),
        "decision": [time + star for time, star in zip(column("seconds_per_decision"), stars, strict=True)],
        "J": column("mean_j"),
    }
    names = min(max(cell_len(text.printable(row["agent"])) for row in summary["agents"]), _LEAST_NAME)
    while _width(columns) + names > _WIDTH and len(columns) > 1:
        columns.popitem()
    return columns


def _width(columns: dict[str, list[str]]) -> int:
    return sum(2 + max(map(len, [title, *cells])) for title, cells in columns.items())


def _labels(summary: dict[str, Any]) -> list[str]:
    """A name that is too long is numbered and cut short. It stands in full under the table."""
    room, labels = _WIDTH - _width(_cells(summary)), []
    for number, row in enumerate(summary["agents"], 1):
        name = text.printable(row["agent"])
        labels.append(
            name if cell_len(name) <= room else set_cell_size(f"[{number}] {name}", room - 2) + ".."
        )
    return labels


def _table(summary: dict[str, Any]) -> Text:
    """One line for each agent."""
    columns, labels = _cells(summary), ["agent", *_labels(summary)]
    lines = [set_cell_size(label, max(map(cell_len, labels))) for label in labels]
    for title, cells in columns.items():
        width = 2 + max(map(len, [title, *cells]))
        lines = [line + cell.rjust(width) for line, cell in zip(lines, [title, *cells], strict=True)]
    styles = ["underline", *("bold" if row["agent"] == summary["best"] else "" for row in summary["agents"])]
    return Text("\n", no_wrap=True).join(
        Text(line.rstrip(), style) for line, style in zip(lines, styles, strict=True)
    )
