"""What a run of `reserve` has found, before any of it is written."""

from typing import Any, NamedTuple

Row = dict[str, Any]  # of a CSV file, by the names of its columns


class Outcome(NamedTuple):
    """The contents of summary.json, days.csv and blocks.csv."""

    summary: dict[str, Any]
    days: list[Row]  # each with one size for the whole day, as a scenario holds it
    blocks: list[Row]  # empty unless the day is cut into blocks
