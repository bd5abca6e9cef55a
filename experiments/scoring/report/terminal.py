"""A score in the terminal."""

import itertools
import sys
from pathlib import Path

from experiments.reporting import text
from experiments.reporting.console import plain_console
from experiments.reporting.files import Summary
from experiments.reporting.plain_table import RowName, plain_table
from experiments.scoring.protocol import short_name
from experiments.scoring.report import tables
from experiments.scoring.report.files import TRACEBACKS_FILE

_WIDTH = 80


def print_score(summary: Summary) -> None:
    """Print each task's score, the overall one, and the differences from the baselines."""
    console = plain_console()
    console.print(text.printable(tables.title(summary)), style="bold")
    rows = summary["tasks"].values()
    columns = {
        "score": [str(tables.cell(row, "score")) for row in rows],
        "reference": [text.with_interval(row, "reference_cost", text.cost) for row in rows],
        "cost": [text.with_interval(row, "mean_cost", text.cost) for row in rows],
        "failed days": [text.with_interval(row, "failure_rate", text.percent) for row in rows],
    }
    if summary["protocol"]["budget"] is not None:
        columns["steps"] = [text.with_interval(row, "steps_taken", "{:,}".format) for row in rows]
    names = [RowName(short_name(task)) for task in summary["tasks"]]
    console.print(plain_table("task", names, columns, _WIDTH), soft_wrap=True)
    console.print(f"{tables.meaning(summary)} Costs are in Hz·h. {text.BRACKETS}", style="dim")

    overall, *remarks = tables.verdict(summary)
    console.print(overall, style="bold")
    for remark in [*remarks, *summary["notes"]]:
        console.print(text.printable(remark))

    compared = [row for row in summary["baselines"] if row["difference"] is not None]
    if compared:
        names = []
        for group, members in itertools.groupby(compared, lambda row: row["group"]):
            first, *others = (RowName(f"  {text.printable(tables.label(row))}") for row in members)
            names += [first._replace(heading=group), *others]
        columns = {
            "this run's score minus its": [str(tables.cell(row, "difference")) for row in compared],
            "on tasks": [f"{len(row['tasks'])} of {len(rows)}" for row in compared],
        }
        console.print()
        console.print(plain_table("baseline", names, columns, _WIDTH), soft_wrap=True)
    unmeasured = [row["name"] for row in summary["baselines"] if row["not_measured"]]
    if unmeasured:
        console.print(
            text.printable(f"Not measured on all of these tasks: {', '.join(unmeasured)}."), style="dim"
        )


def print_errors(summary: Summary) -> None:
    """Print each distinct failure once, with the tasks and seeds that met it."""
    places: dict[str, dict[str, list[int]]] = {}  # by message and task, the seeds
    for error in summary["errors"]:
        seeds = places.setdefault(error["message"], {}).setdefault(error["task"], [])
        if error["seed"] is not None:
            seeds.append(error["seed"])
    for message, seeds_by_task in places.items():
        where = "; ".join(task + _seeds_in_words(seeds) for task, seeds in seeds_by_task.items())
        print(
            text.printable(f"gridbalance: {summary['agent']} failed on {where}: {message}"), file=sys.stderr
        )
    if any(error["traceback"] for error in summary["errors"]):
        file = Path(summary["out"], TRACEBACKS_FILE)
        print(text.printable(f"{file} shows where in the code that happened."), file=sys.stderr)


def _seeds_in_words(seeds: list[int]) -> str:
    return "".join(f", seed {seed}" for seed in seeds)
