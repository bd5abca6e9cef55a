"""The tables in a MATPOWER case file.

A case file is a MATLAB program, and matpowercaseframes matches patterns in it. It would pass over code that
changes a table, read a table that is commented out, and take a comma for a decimal mark. So it is handed
the finished tables, and only names their columns.
"""

from pathlib import Path
from typing import Any

from grid_env._util.array_types import Floats
from grid_env._util.exceptions import InputError
from grid_env._util.files import MAX_FILE_BYTES, read_bytes
from grid_env.readers.encoding import find_encoding
from grid_env.readers.matpower.program import SAVE_IT, follow
from grid_env.readers.matpower.statements import without_comments

_MOST_COLUMNS = {"bus": 13, "gen": 21, "branch": 13, "dcline": 17}  # a solved case has more


def read_tables(path: Path, encoding: str | None = None) -> tuple[Any, list[str]]:
    """Return what `tables_in` finds in a case file."""
    return tables_in(read_text(path, encoding))


def tables_in(text: str) -> tuple[Any, list[str]]:
    """Return the case as `CaseFrames`, with its `cost_rows`, and the names of the fields that were passed over."""
    try:
        from matpowercaseframes import CaseFrames
    except ImportError:
        raise InputError(
            "reading a MATPOWER case needs matpowercaseframes: pip install 'gridbalance[matpower]'"
        ) from None
    workspace = follow(without_comments(text))
    fields = workspace.fields
    _check_complete(fields)
    tables = {}
    for name, most_columns in _MOST_COLUMNS.items():
        if len(fields.get(name, ())):
            tables[name] = fields[name][:, :most_columns]
    frames = CaseFrames({"version": "2", "baseMVA": fields["baseMVA"].item(), **tables}, update_index=False)
    for cell, cell_text in workspace.unreadable.items():  # whoever needs such a cell refuses it by its text
        if cell.table in tables and cell.column < tables[cell.table].shape[1]:
            frame = getattr(frames, cell.table)
            frame.isetitem(cell.column, frame.iloc[:, cell.column].astype(object))
            frame.iat[cell.row, cell.column] = cell_text
    frames.cost_rows = fields.get("gencost")
    return frames, workspace.other_fields


def read_text(path: Path, chosen_encoding: str | None) -> str:
    """Return the text of a grid's file."""
    raw = read_bytes(path, MAX_FILE_BYTES)
    if raw.startswith(b"MATLAB "):
        raise InputError(f"is a binary MAT-file; {SAVE_IT}")
    encoding = find_encoding(raw, chosen_encoding)
    text = raw.decode(encoding.name, errors="replace") if encoding else ""
    if encoding is None or "\0" in text:
        raise InputError(
            "is not a text file, or its encoding is unknown; unpack it if it is an archive, and give the grid's "
            "own file, or give `encoding`"
        )
    return text


def _check_complete(fields: dict[str, Floats]) -> None:
    for name in ("bus", "gen", "branch", "baseMVA"):
        may_be_empty = name in ("branch", "baseMVA")
        if name not in fields or not (may_be_empty or len(fields[name])):
            raise InputError(
                f"{name}: is missing or empty; a MATPOWER case sets baseMVA, bus, gen and branch"
            )
