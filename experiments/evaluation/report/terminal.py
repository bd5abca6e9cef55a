"""A comparison in the terminal. It fits 80 columns."""

import re
import sys
import textwrap
from collections.abc import Callable
from typing import Any

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

from experiments.evaluation.report import table
from experiments.reporting import text
from experiments.reporting.console import plain_console
from experiments.reporting.files import Summary

Rows = list[dict[str, Any]]  # the agents of a summary
Cells = dict[str, list[str]]  # each column's, by title

_WIDTH = 80
_COLUMN_GAP = 2
_LEAST_NAME_WIDTH = 16  # that a long name keeps; columns give way to it
_FLAG_AND_VALUE = re.compile(r"--[\w-]+ (?:'[^']*'|\S+)")
_MEANINGS = {
    "above best": "'Above best' is the difference from the agent with the lowest mean cost.",
    "decision": "'Decision' is the time that one decision takes.",
    "J": "J is the paper's measure of the frequency deviation, on the days that did not fail.",
}
_BATCH_FOOTNOTE = (
    "* Timed while deciding for many days at once. The report has the time of a single decision too."
)


def print_summary(summary: Summary, spell: Callable[[str], str] = text.printable) -> None:
    """Print the table, its notes and the errors. `spell` prepares each note for the terminal."""
    console = plain_console()
    notes = table.findings(summary)
    if summary["agents"]:
        _print_table(console, summary)
        _print_failures_and_energy(console, summary["agents"])
        notes += summary["notes"]
    for note in notes:
        console.print(_wrapped(spell(note), console.width), soft_wrap=True)
    for error in summary["errors"]:
        _print_error(error)


def _print_table(console: Console, summary: Summary) -> None:
    rows = summary["agents"]
    names = [text.printable(row["agent"]) for row in rows]
    cells = _fitting(_all_cells(summary), names)
    labels = _labels(names, room=_WIDTH - _total_width(cells))
    console.print(table.title(summary), style="bold")
    console.print(_table(summary, labels, cells), soft_wrap=True)

    meanings = [_MEANINGS[title] for title in cells if title in _MEANINGS]
    console.print(" ".join([text.TERMS, *meanings, text.BRACKETS]), style="dim")
    for number, (label, name) in enumerate(zip(labels, names, strict=True), 1):
        if label != name:
            console.print(f"[{number}] {name}", style="dim")
    if "decision" in cells and any(row["batched"] for row in rows):
        console.print(_BATCH_FOOTNOTE, style="dim")


def _print_failures_and_energy(console: Console, rows: Rows) -> None:
    failures = [f"{row['agent']}: {table.causes(row)}" for row in rows if row["failure_rate"]]
    if failures:
        console.print(text.printable(f"Failed days by cause. {'; '.join(failures)}."))
    energies = []
    for row in rows:
        throughput = _value(row, "mean_throughput_mwh")
        reserve = _value(row, "mean_reserve_mwh")
        energies.append(f"{row['agent']}: {throughput} through the batteries and {reserve} of reserve")
    heading = "Mean energy used in a day, in MWh, with a penalty for failed days."
    console.print(text.printable(f"{heading} {'; '.join(energies)}."))


def _print_error(error: dict[str, Any]) -> None:
    lines = [f"gridbalance: {error['agent']} failed: {error['message']}"]
    if error.get("days_file"):
        lines.append(f"The {error['days_played']:,} days that it finished are in {error['days_file']}.")
    lines += error["traceback"].expandtabs().splitlines()
    for line in lines:
        print(text.printable(line), file=sys.stderr)


def _wrapped(note: str, width: int) -> str:
    """Return a note in lines of this width. A flag stays on the line of its value, so that the two can be pasted."""
    glued = _FLAG_AND_VALUE.sub(lambda match: match[0].replace(" ", "\0"), note)
    lines = textwrap.fill(glued, width, break_long_words=False, break_on_hyphens=False)
    return lines.replace("\0", " ")


def _all_cells(summary: Summary) -> Cells:
    """Return every column, the weightiest first."""
    rows = summary["agents"]
    difference = "gap_to_optimum" if summary["optimum"] else "difference_from_best"
    return {
        "cost (Hz·h)": _with_intervals(rows, "mean_cost"),
        table.COLUMNS[difference].title: _with_intervals(rows, difference),
        "failed": [_value(row, "failure_rate") for row in rows],
        "decision": [_decision_time(row) for row in rows],
        "J": [_value(row, "mean_j") for row in rows],
    }


def _value(row: dict[str, Any], key: str) -> str:
    value, _ = table.cell(row, key)
    return value


def _decision_time(row: dict[str, Any]) -> str:
    footnote_mark = "*" if row["batched"] else " "
    return _value(row, "seconds_per_decision") + footnote_mark


def _with_intervals(rows: Rows, key: str) -> list[str]:
    """Return a column's values with their intervals in brackets, padded so that the values line up."""
    values = []
    brackets = []
    for row in rows:
        value, interval = table.cell(row, key)
        ends = interval.replace("%", "").replace(" to ", ", ")
        values.append(value)
        brackets.append(f" ({ends})" if ends else "")
    width = max(len(bracket) for bracket in brackets)
    return [value + bracket.ljust(width) for value, bracket in zip(values, brackets, strict=True)]


def _fitting(cells: Cells, names: list[str]) -> Cells:
    """Return the columns that fit beside the names. The others are left to the report."""
    name_width = min(max(cell_len(name) for name in names), _LEAST_NAME_WIDTH)
    fitting = dict(cells)
    while len(fitting) > 1 and name_width + _total_width(fitting) > _WIDTH:
        fitting.popitem()
    return fitting


def _column_width(title: str, column: list[str]) -> int:
    return _COLUMN_GAP + max(len(cell) for cell in (title, *column))


def _total_width(cells: Cells) -> int:
    return sum(_column_width(title, column) for title, column in cells.items())


def _labels(names: list[str], room: int) -> list[str]:
    """Return the names for the table. One that is too long is numbered and cut short, and stands in full below."""
    labels = []
    for number, name in enumerate(names, 1):
        if cell_len(name) <= room:
            labels.append(name)
        else:
            labels.append(set_cell_size(f"[{number}] {name}", room - 2) + "..")
    return labels


def _table(summary: Summary, labels: list[str], cells: Cells) -> Text:
    """Return a line of titles and a line for each agent, with the best one in bold."""
    labels = ["agent", *labels]
    label_width = max(cell_len(label) for label in labels)
    lines = [set_cell_size(label, label_width) for label in labels]
    for title, column in cells.items():
        width = _column_width(title, column)
        for place, cell in enumerate([title, *column]):
            lines[place] += cell.rjust(width)
    styled = [Text(lines[0].rstrip(), "underline")]
    for line, row in zip(lines[1:], summary["agents"], strict=True):
        styled.append(Text(line.rstrip(), "bold" if row["agent"] == summary["best"] else ""))
    return Text("\n", no_wrap=True).join(styled)
