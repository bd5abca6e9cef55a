"""Writing results as CSV and JSON. Each file appears whole or not at all."""

import csv
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from experiments.workers.runner import Record
from grid_env._util.files import atomic_path, write_text
from grid_env.model.model import VIOLATIONS

Summary = dict[str, Any]  # the contents of a command's summary.json


def write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write a table. Cells are written as they are, so pass users' text through `spreadsheet_text`."""
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)


def write_json(path: Path, contents: dict[str, Any]) -> None:
    """Write a JSON object. NaN is refused, since it is not JSON."""
    write_text(path, json.dumps(contents, indent=1, allow_nan=False) + "\n")


def day_columns(days: Record) -> list[list[Any]]:
    """Return the columns `cost`, `j`, `violation` and `steps`, which every file of days has."""
    violations = [VIOLATIONS[code] for code in days["violation"]]
    return [days["cost"].tolist(), days["j"].tolist(), violations, days["steps"].tolist()]
