"""A comparison in the terminal: its table, and what casts doubt on this run. The report explains the rest."""

import re
import sys
import textwrap
from collections.abc import Callable
from typing import Any

from rich.console import Console

from experiments.evaluation.report import table
from experiments.play.stages import GAP
from experiments.reporting import text
from experiments.reporting.console import plain_console
from experiments.reporting.files import Summary
from experiments.reporting.plain_table import Columns, RowName, plain_table

Rows = list[dict[str, Any]]  # the agents of a summary

_FLAG_AND_VALUE = re.compile(r"--[\w-]+ (?:'[^']*'|\S+)")
_BRACKETS = "In brackets: 95% confidence intervals."
_BATCH_FOOTNOTE = "* Timed on many days at once."


def print_summary(summary: Summary, spell: Callable[[str], str] = text.printable) -> None:
    """Print the table, its warnings and the errors. `spell` prepares each warning for the terminal."""
    console = plain_console()
    if summary["agents"]:
        _print_table(console, summary)
    for warning in _warnings(summary):
        console.print(_wrapped(spell(warning), console.width), soft_wrap=True)
    for error in summary["errors"]:
        _print_error(error)


def _print_table(console: Console, summary: Summary) -> None:
    rows = summary["agents"]
    console.print(_wrapped(table.title(summary), console.width), style="bold", soft_wrap=True)
    for reference in _references(summary):
        console.print(reference)
    names = [
        RowName(text.printable(row["agent"]), "bold" if row["agent"] == summary["best"] else "")
        for row in rows
    ]
    lines = plain_table("agent", names, _columns(summary), console.width)
    console.print(lines, soft_wrap=True)
    if summary.get("variants"):
        _print_variants(console, summary)

    titles, *_ = lines.plain.splitlines()
    has_footnote = "decision" in titles and any(row["batched"] for row in rows)
    console.print(f"{_BRACKETS} {_BATCH_FOOTNOTE}" if has_footnote else _BRACKETS, style="dim")


def _print_variants(console: Console, summary: Summary) -> None:
    rows: Rows = []
    names = []
    for variant in summary["variants"]:
        heading = _wrapped(table.variant_title(variant), console.width)
        for row in table.variant_rows(variant):
            rows.append(row)
            names.append(RowName(f"  {text.printable(row['agent'])}", heading=heading))
            heading = ""
    if not rows:
        return
    columns = {
        "cost (Hz·h)": _with_intervals(rows, "mean_cost"),
        "above base": _with_intervals(rows, "difference_from_base"),
        "failed": _values(rows, "failure_rate"),
        **_failure_columns(rows),
    }
    console.print()
    console.print(plain_table("variant", names, columns, console.width), soft_wrap=True)


def _references(summary: Summary) -> list[str]:
    """Return a line for each cost that the agents are measured against."""
    lines = []
    if optimum := summary["optimum"]:
        on_forecasts = " on these days" if summary.get("new_days") else ""
        lines.append(f"The optimum's expected cost{on_forecasts}: {table.optimum_cost(optimum)}")
    if foresight := summary["foresight"]:
        lines.append(f"The least mean cost with foresight of the wind: {_cost(foresight, 'mean_cost')}")
    if bound := summary.get("lower_bound"):
        if bound["expected_cost"] is None:
            lines.append(f"A lower bound on the mean cost: {_cost(bound, 'mean_cost')}")
        else:
            lines.append(
                f"A lower bound on the expected cost, from these days: {_cost(bound, 'expected_cost')}"
            )
    return lines


def _cost(row: dict[str, Any], key: str) -> str:
    (cell,) = _with_intervals([row], key)
    return f"{cell} Hz·h"


def _warnings(summary: Summary) -> list[str]:
    """Return what was left out, and the notes that cast doubt on the figures."""
    if "cautions" not in summary:  # an earlier release did not tell them from the explanations
        return [*table.findings(summary), *summary["notes"]]
    left_out = summary["left_out"]
    if table.yardstick(summary) == "gap_to_bound":
        left_out = [entry for entry in left_out if entry["name"] != GAP]
    cautions = summary["cautions"] if summary["agents"] else []
    return [*table.on_left_out([*left_out, *table.left_out_of_variants(summary)]), *cautions]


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


def _columns(summary: Summary) -> Columns:
    """Return every column, the weightiest first."""
    rows = summary["agents"]
    yardstick = table.yardstick(summary)
    columns = {
        "cost (Hz·h)": _with_intervals(rows, "mean_cost"),
        table.COLUMNS[yardstick].title: _with_intervals(rows, yardstick),
        "failed": _values(rows, "failure_rate"),
    }
    times = {"decision": [_decision_time(row) for row in rows]}
    failures = _failure_columns(rows)
    if summary["optimum"]:
        columns |= times | failures
    else:  # on a large grid, failures make up most of the cost
        columns |= failures | times
    if yardstick != "gap_to_bound" and "gap_to_bound" in table.columns(summary):
        columns["gap to bound"] = _with_intervals(rows, "gap_to_bound")
    columns["above best"] = _with_intervals(rows, "difference_from_best")
    columns["J"] = _values(rows, "mean_j")
    return columns


def _failure_columns(rows: Rows) -> Columns:
    columns = {"penalty": _values(rows, "mean_penalty")}
    overloads = [table.overloads(row) for row in rows]
    if any(overloads):
        columns["worst line"] = [lines[0] if lines else text.MISSING for lines in overloads]
    return columns


def _values(rows: Rows, key: str) -> list[str]:
    cells = [table.cell(row, key) for row in rows]
    return [value for value, _ in cells]


def _decision_time(row: dict[str, Any]) -> str:
    value, _ = table.cell(row, "seconds_per_decision")
    footnote_mark = "*" if row["batched"] else " "
    return value + footnote_mark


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
