"""The tables in a MATPOWER case file.

A case file is a MATLAB program, and matpowercaseframes matches patterns in it. It would pass over code that
changes a table, read a table that is commented out, and take a comma for a decimal mark. So it is handed
the finished tables, and only names their columns.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env._util.exceptions import BudgetError, InputError
from grid_env._util.files import MAX_FILE_BYTES, read_bytes
from grid_env._util.size_limits import MAX_NODES
from grid_env.readers.encoding import find_encoding
from grid_env.readers.matpower.arithmetic import Arithmetic, UnknownCodeError

MAX_ROWS = {"bus": MAX_NODES, "gen": 10_000, "branch": 50_000, "dcline": 50_000, "gencost": 20_000}
MAX_STATEMENTS = 1000
MAX_FORMULAS = 100_000  # distinct cells with arithmetic
# Of each table, the fewest columns that are needed and the most that are kept.
_COLUMNS = {"bus": (5, 13), "gen": (10, 21), "branch": (11, 13), "dcline": (3, 17)}
_DC_GRID = ("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch")
_UNSUPPORTED = {**dict.fromkeys(_DC_GRID, "a DC grid"), "switch": "switches", "bus3p": "three-phase buses"}
_DECISIVE = {"baseMVA", *_COLUMNS, *_UNSUPPORTED}

_TEXT_OR_COMMENT = re.compile(r"""(?<![\w\])}.'])'(?:[^']|'')*'|"[^"]*"|[%#].*|\.\.\..*""")
_CONTINUED = "\f"  # stands for the end of a line that goes on: a blank that still counts as a line
_ASSIGNMENT = re.compile(r"(?!(?:if|for|parfor|while|switch)\b)([^=]+?)=(?!=)(.*)", re.DOTALL)
_OPERATOR = re.compile(r" ?([*/^]) ?| ?([-+]) |(\() | (\))")
_SAVE_IT = "load it in MATPOWER and write it out with savecase('plain.m', mpc)"


def read_tables(path: Path, encoding: str | None = None) -> tuple[Any, list[str]]:
    """The case as `CaseFrames`, and the names of the fields that were passed over."""
    try:
        from matpowercaseframes import CaseFrames
    except ImportError:
        raise InputError(
            "reading a MATPOWER case needs matpowercaseframes: pip install 'gridbalance[matpower]'"
        ) from None
    tables, texts, unread = _follow(_without_comments(_read_text(path, encoding)))
    for name in ("bus", "gen", "branch", "baseMVA"):
        if name not in tables or (name in ("bus", "gen") and not len(tables[name])):
            raise InputError(
                f"{name}: is missing or empty; a MATPOWER case sets baseMVA, bus, gen and branch"
            )
    named = {
        name: tables[name][:, :most] for name, (_, most) in _COLUMNS.items() if len(tables.get(name, ()))
    }
    frames = CaseFrames({"version": "2", "baseMVA": tables["baseMVA"].item(), **named}, update_index=False)
    for (name, row, column), text in texts.items():  # whoever needs such a cell refuses it by its text
        if name in named and column < (frame := getattr(frames, name)).shape[1]:
            frame.isetitem(column, frame.iloc[:, column].astype(object))
            frame.iat[row, column] = text
    frames.cost_rows = tables.get("gencost")
    return frames, unread


def _read_text(path: Path, chosen_encoding: str | None) -> str:
    raw = read_bytes(path, MAX_FILE_BYTES)
    if raw.startswith(b"MATLAB "):
        raise InputError(f"is a binary MAT-file; {_SAVE_IT}")
    encoding = find_encoding(raw, chosen_encoding)
    text = raw.decode(encoding.name, errors="replace") if encoding else ""
    if encoding is None or "\0" in text:
        raise InputError(
            "is not a text file, or its encoding is unknown; unpack it if it is an archive, and give the case's "
            ".m file, or give `encoding`"
        )
    return re.sub(r"\r+\n?", "\n", text.replace(_CONTINUED, " ").rstrip("\x1a"))


def _without_comments(text: str) -> str:
    """The code, line for line, with every string emptied."""
    lines, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() in ("%{", "#{")
        code = "" if depth else _TEXT_OR_COMMENT.sub(_blank, line)
        depth -= depth > 0 and line.strip() in ("%}", "#}")
        lines.append(code if code.endswith(_CONTINUED) else code + "\n")
    return "".join(lines) + "\n"


def _blank(found: re.Match[str]) -> str:
    return {"%": "", "#": "", ".": _CONTINUED}.get(found[0][0], "''")


def _statements(code: str) -> Iterator[tuple[int, str]]:
    """Each statement, with the number of its first line."""
    line, start, depth = 1, 0, 0
    for mark in re.finditer(r"[\[\](){};,\n]", code):
        depth += (mark[0] in "[({") - (mark[0] in "])}")
        if depth < 0:
            break
        if depth == 0 and mark[0] in ";,\n":
            if statement := code[start : mark.start()].strip():
                yield line, statement
            line += code.count("\n", start, mark.end()) + code.count(_CONTINUED, start, mark.end())
            start = mark.end()
    if depth:
        raise InputError(f"line {line}: its brackets do not match; is the file cut short?")


def _follow(code: str) -> tuple[dict[str, NDArray[np.float64]], dict[tuple[str, int, int], str], list[str]]:
    """The tables as the file leaves them, each column's first cell that is no number, and the other fields' names."""
    if not re.search(r"\bbus\s*=", code):
        raise InputError("is not a MATPOWER case: it sets no table mpc.bus")
    reading = _Reading("mpc")
    for index, (line, statement) in enumerate(_statements(code)):
        if index > MAX_STATEMENTS:
            raise BudgetError(f"has more than the limit of {MAX_STATEMENTS:,} statements")
        if re.match(r"(function|return|end|endfunction)\b", statement):
            if index:
                break
            # Version 1 of the format returns its tables one by one, and not in a struct.
            header = re.match(r"function\s*\[?\s*(\w+)\s*\]?\s*=", statement)
            reading = _Reading(header[1] if header else "" if "," in statement else "mpc")
            continue
        try:
            reading.take(statement)
        except UnknownCodeError:
            raise next(iter(reading.broken.values()), None) or InputError(
                f"line {line}: `{' '.join(statement[:200].split())[:60]}` is code that may change the tables in a way "
                f"beyond plain arithmetic, and code is not run; {_SAVE_IT}"
            ) from None
    for error in reading.broken.values():
        raise error
    return reading.sums.fields, reading.texts, [name for name in reading.others if name != "version"]


class _Reading:
    def __init__(self, struct: str) -> None:
        self.struct, self.sums = struct, Arithmetic(struct)
        self.texts: dict[tuple[str, int, int], str] = {}
        self.broken: dict[str, InputError] = {}
        self.others: dict[str, None] = {}

    def take(self, statement: str) -> None:
        if statement == "define_constants":
            return self.sums.define_constants()
        if not (assignment := _ASSIGNMENT.fullmatch(statement)):
            raise UnknownCodeError
        struct, target, value = self.struct, assignment[1].strip(), assignment[2].strip()
        field = re.fullmatch(rf"{struct}\.(\w+)(.*)" if struct else r"(\w+)(.*)", target, re.DOTALL)
        if field and (struct or field[1] in (*_DECISIVE, "gencost", "areas")):
            return self._set_field(field[1], target if field[2] else "", value)
        if target == struct and not self.sums.fields and re.fullmatch(r"struct(\(\s*\))?|\[\s*\]", value):
            return None
        if set(re.findall(r"\w+", target)) & ({struct} if struct else _DECISIVE):
            raise UnknownCodeError
        return self.sums.set_variables(target, value)

    def _set_field(self, name: str, cells: str, value: str) -> None:
        if name in _UNSUPPORTED and (cells or re.search(r"\d", value)):
            raise InputError(f"{name}: the case has {_UNSUPPORTED[name]}, which cannot be modelled")
        if name not in _DECISIVE:
            self.others[name] = None
        if name not in (*MAX_ROWS, "baseMVA"):
            return
        try:
            if cells:
                self.sums.set_cells(cells, value)
            elif name == "baseMVA":
                self.sums.fields[name] = np.reshape(self.sums.value(value.strip("[] ")), ())
            elif re.fullmatch(r"\[[^\[\]]*\]", value):
                self.sums.fields[name] = self._table(name, value)
                self.broken.pop(name, None)
            else:
                raise UnknownCodeError
        except (UnknownCodeError, ValueError) as error:
            # A mistake in a table matters only if the table is not set again.
            if type(error) is InputError and name != "gencost":
                self.sums.fields.pop(name, None)
                self.broken[name] = error
                return
            if name == "baseMVA":
                raise InputError(f"baseMVA: {value[:40]!r} is not a plain number; {_SAVE_IT}") from None
            if name != "gencost" or isinstance(error, BudgetError):  # without costs a case is still a grid
                raise
            self.sums.fields.pop(name, None)

    def _table(self, name: str, value: str) -> NDArray[np.float64]:
        rows, numbers = _cells(name, value), {}
        self.texts = {place: text for place, text in self.texts.items() if place[0] != name}
        formulas, refused = 0, set[int]()
        for text in {cell for row in rows for cell in row}:
            try:
                numbers[text] = float(text.replace("_", "?"))
            except ValueError:
                if (formulas := formulas + 1) > MAX_FORMULAS:
                    raise BudgetError(
                        f"{name}: has more than the limit of {MAX_FORMULAS:,} formulas"
                    ) from None
                with suppress(UnknownCodeError, ValueError):
                    numbers[text] = np.reshape(self.sums.value(text), ()).item()
        table = np.array([[numbers.get(cell, np.nan) for cell in row] for row in rows])
        for row, column in np.argwhere(np.isnan(table)).tolist() if rows else ():
            if column not in refused:
                refused.add(column)
                self.texts[name, row, column] = rows[row][column]
        return table


def _cells(name: str, value: str) -> list[list[str]]:
    lines = [line for line in re.split(r"[;\n]", value[1:-1]) if line.strip()]
    if len(lines) > MAX_ROWS[name]:
        raise BudgetError(f"{name}: has {len(lines):,} rows, beyond the limit of {MAX_ROWS[name]:,}")
    if "." not in value and re.search(r"\d,\d+[ \t]+-?\d", value):
        raise InputError(f"{name}: its numbers have decimal commas; MATPOWER needs decimal points")
    # As in MATLAB, "1 - 2" is one cell and "1 -2" is two.
    rows = [_OPERATOR.sub(r"\1\2\3\4", " ".join(line.split())).replace(",", " ").split() for line in lines]
    fewest, _ = _COLUMNS.get(name, (4, 0))
    for number, row in enumerate(rows, 1):
        if len(row) < fewest or len(row) != len(rows[0]):
            expected = f"at least {fewest} are needed" if len(row) < fewest else f"row 1 has {len(rows[0])}"
            raise InputError(f"{name} row {number}: has {len(row)} columns, and {expected}")
    return rows
