"""Functions that the first release's reader of histories offered."""

from pathlib import Path

from grid_env.readers.history.files.containers import open_members
from grid_env.readers.history.files.sheets import Sheet
from grid_env.readers.history.options import ReadOptions
from grid_env.readers.history.sources.planning import ReadingPlan, plan_members


def open_sheets(path: Path, options: ReadOptions) -> list[Sheet]:
    """Return every sheet of a file."""
    sheets = []
    for member in open_members(path, options):
        sheets += member.sheets
    return sheets


def plan_file(path: Path, options: ReadOptions) -> ReadingPlan:
    """Return what is to be read from a file of one table."""
    return plan_members(open_members(path, options), options)[0]
