"""The files of a comparison."""

import csv
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from experiments.evaluation.comparison import Results
from experiments.reporting.html import comparison_report
from experiments.reporting.text import spreadsheet_text
from grid_env.files import atomic_path, write_text
from grid_env.model import VIOLATIONS

EPISODE_COLUMNS = (
    *("agent", "episode", "cost", "j", "violation", "steps"),
    *("seed", "date", "shield_steps", "foresight_cost", "adjusted_cost", "lower_bound"),
)


def write_results(out: Path, results: Results, summary: dict[str, Any]) -> None:
    """summary.json comes last, so that a folder that has it is complete."""
    report = comparison_report(results, summary)
    for policy in results.policies.values():
        with atomic_path(out / policy.file) as scratch:
            scratch.write_bytes(policy.content)
    write_csv(out / "episodes.csv", EPISODE_COLUMNS, _episode_rows(results))
    write_text(out / "report.html", report)
    write_json(out / "summary.json", summary)


def write_unfinished(out: Path, results: Results, summary: dict[str, Any]) -> None:
    """The days that failed agents had finished. They lie apart, since their mean would be no fair one."""
    path = out / "unfinished.csv"
    if not results.unfinished:
        if results.agents:
            path.unlink(missing_ok=True)  # it belongs to the results that are being replaced
        return
    rows = (
        (spreadsheet_text(agent), *row[:3], VIOLATIONS[row[3]], row[4])
        for agent, days in results.unfinished.items()
        for row in zip(*(days[column].tolist() for column in EPISODE_COLUMNS[1:6]), strict=True)
    )
    write_csv(path, EPISODE_COLUMNS[:6], rows)
    for error in summary["errors"]:
        error["days_file"] = str(path) if error["days_played"] else None


def write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """Whole or not at all. Cells are written as they are, so pass users' text through `spreadsheet_text`."""
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)


def write_json(path: Path, contents: dict[str, Any]) -> None:
    """Whole or not at all. NaN is refused, since it is not JSON."""
    write_text(path, json.dumps(contents, indent=1, allow_nan=False) + "\n")


def _episode_rows(results: Results) -> Iterator[tuple[Any, ...]]:
    """No timings, so that the file is the same byte for byte on any workers."""
    days, blank = results.days, [None] * len(results.days)
    for agent in results.agents:
        record = {key: values.tolist() for key, values in agent.days.items()}
        bound = results.foresight if agent.action_grid == results.model.action_grid else None
        yield from zip(
            [spreadsheet_text(agent.spec.text)] * len(days),
            days.numbers,
            record["cost"],
            record["j"],
            [VIOLATIONS[code] for code in record["violation"]],
            record["steps"],
            blank if days.measured else days.reset_seeds(),
            days.dates or blank,
            record["shield_steps"] if agent.spec.shield else blank,
            bound["cost"].tolist() if bound else blank,
            record.get("adjusted_cost", blank),
            results.lower_bound["cost"].tolist() if results.lower_bound else blank,
            strict=True,
        )
