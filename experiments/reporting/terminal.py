"""A comparison in the terminal. It fits 80 columns."""

import sys
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from experiments.reporting import table, text


def plain_console() -> Console:
    """A console that reads no markup or emoji codes in what it prints."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a pipe or an old console may not have µ or λ
    return Console(markup=False, emoji=False, highlight=False)


def print_summary(summary: dict[str, Any]) -> None:
    console = plain_console()
    if summary["agents"]:
        console.print(table.title(summary), style="bold")
        console.print(_table(summary))
        console.print("Under each figure is its 95% interval. J is over completed days.", style="dim")
        if any(row["batched"] for row in summary["agents"]):
            console.print(
                "* Decided for many days at once. The report has single decisions too.", style="dim"
            )
        failed = [f"{row['agent']}: {table.causes(row)}" for row in summary["agents"] if row["failure_rate"]]
        if failed:
            console.print(text.printable(f"Causes of failure: {'; '.join(failed)}."))
    for line in (*table.findings(summary), *(summary["notes"] if summary["agents"] else ())):
        console.print(text.printable(line))
    for error in summary["errors"]:
        print(text.printable(f"gridbalance: {error['agent']} failed: {error['message']}"), file=sys.stderr)
        for line in error["traceback"].splitlines():
            print(text.printable(line.expandtabs()), file=sys.stderr)


def _table(summary: dict[str, Any]) -> Table:
    """An interval takes two lines and a long name folds, so that no figure is cut short."""
    columns = table.columns(summary)
    view = Table(box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1), pad_edge=False, show_edge=False)
    view.add_column("agent", overflow="fold", min_width=7)
    for title in columns.values():
        view.add_column(title.replace(" ", "\n", 1), justify="right", no_wrap=True)
    for row in summary["agents"]:
        cells = []
        for key in columns:
            value, interval = table.cell(row, key)
            value += "*" if key == "seconds_per_decision" and row["batched"] else ""
            cells.append(Text.assemble(value, *((f"\n{end}", "dim") for end in _ends(interval))))
        best = row["agent"] == summary["best"]
        view.add_row(Text(text.printable(row["agent"]), "bold" if best else ""), *cells)
    return view


def _ends(interval: str) -> list[str]:
    low, _, high = interval.partition(" to ")
    return [low, f"to {high}"] if interval else []
