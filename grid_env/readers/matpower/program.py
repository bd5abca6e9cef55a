"""Following a case file's statements, to find the tables that running it would leave."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from grid_env._util.array_types import Floats
from grid_env._util.exceptions import BudgetError, InputError
from grid_env._util.size_limits import MAX_NODES
from grid_env.readers.matpower.arithmetic import Arithmetic, UnknownCodeError
from grid_env.readers.matpower.statements import statements

MAX_ROWS = {"bus": MAX_NODES, "gen": 10_000, "branch": 50_000, "dcline": 50_000, "gencost": 20_000}
MAX_STATEMENTS = 1000
MAX_FORMULAS = 100_000  # distinct cells with arithmetic
SAVE_IT = "load it in MATPOWER and write it out with savecase('plain.m', mpc)"

_FEWEST_COLUMNS = {"bus": 5, "gen": 10, "branch": 11, "dcline": 3, "gencost": 4}
_DC_GRID = ("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch")
_UNSUPPORTED = {**dict.fromkeys(_DC_GRID, "a DC grid"), "switch": "switches", "bus3p": "three-phase buses"}
_GRID_FIELDS = {"baseMVA", "bus", "gen", "branch", "dcline", *_UNSUPPORTED}

_ASSIGNMENT = re.compile(r"(?!(?:if|for|parfor|while|switch)\b)([^=]+?)=(?!=)(.*)", re.DOTALL)
_BLANKS_AROUND_OPERATOR = re.compile(r" ?([*/^]) ?| ?([-+]) |(\() | (\))")


class TablePlace(NamedTuple):
    """A place in one of a case's tables. Rows and columns count from 0."""

    table: str
    row: int
    column: int


class CaseVariables(NamedTuple):
    """What a case file has set by its end."""

    fields: dict[str, Floats]  # baseMVA and the tables, with NaN for a cell that is no number
    unreadable: dict[TablePlace, str]  # the text of each column's first such cell
    other_fields: list[str]  # the names of those that do not describe the grid


def follow(code: str) -> CaseVariables:
    """Return what a case file sets, from its code without comments."""
    if not re.search(r"\bbus\s*=", code):
        raise InputError("is not a MATPOWER case: it sets no table mpc.bus")
    interpreter = _Interpreter("mpc")
    for index, (line, statement) in enumerate(statements(code)):
        if index > MAX_STATEMENTS:
            raise BudgetError(f"has more than the limit of {MAX_STATEMENTS:,} statements")
        if re.match(r"(function|return|end|endfunction)\b", statement):
            if index > 0:
                break
            interpreter = _Interpreter(_returned_struct(statement))
            continue
        try:
            interpreter.take(statement)
        except UnknownCodeError:
            interpreter.check_tables()
            quoted = " ".join(statement[:200].split())[:60]
            raise InputError(
                f"line {line}: `{quoted}` is code that may change the tables in a way beyond plain arithmetic, and "
                f"code is not run; {SAVE_IT}"
            ) from None
    interpreter.check_tables()
    return interpreter.workspace()


def _returned_struct(header: str) -> str:
    """Return the name of the struct that a function returns, or "" if it returns its tables one by one (version 1)."""
    if found := re.match(r"function\s*\[?\s*(\w+)\s*\]?\s*=", header):
        return found[1]
    return "" if "," in header else "mpc"


class _Interpreter:
    """Takes assignments one by one. Any other code raises `UnknownCodeError`."""

    def __init__(self, struct: str) -> None:
        self._struct = struct
        self._arithmetic = Arithmetic(struct)
        self._fields = self._arithmetic.fields
        self._unreadable: dict[TablePlace, str] = {}
        self._other_fields: dict[str, None] = {}
        self._mistakes: dict[str, InputError] = {}  # by table; one matters only if its table is not set again

    def workspace(self) -> CaseVariables:
        other_fields = [name for name in self._other_fields if name != "version"]
        return CaseVariables(self._fields, self._unreadable, other_fields)

    def check_tables(self) -> None:
        """Refuse the first table that has a mistake."""
        if self._mistakes:
            raise next(iter(self._mistakes.values())) from None

    def take(self, statement: str) -> None:
        if statement == "define_constants":
            self._arithmetic.define_constants()
            return
        assignment = _ASSIGNMENT.fullmatch(statement)
        if not assignment:
            raise UnknownCodeError
        target = assignment[1].strip()
        value = assignment[2].strip()
        if field := self._match_field(target):
            self._set_field(field["name"], target if field["cells"] else "", value)
        elif not self._creates_struct(target, value):
            guarded = {self._struct} if self._struct else _GRID_FIELDS
            if guarded.intersection(re.findall(r"\w+", target)):
                raise UnknownCodeError
            self._arithmetic.set_variables(target, value)

    def _match_field(self, target: str) -> re.Match[str] | None:
        """Match the target of an assignment if it is a field of the case, or some of its cells."""
        pattern = r"(?P<name>\w+)(?P<cells>.*)"
        if self._struct:
            return re.fullmatch(rf"{self._struct}\.{pattern}", target, re.DOTALL)
        found = re.fullmatch(pattern, target, re.DOTALL)
        return found if found and found["name"] in (*_GRID_FIELDS, "gencost", "areas") else None

    def _creates_struct(self, target: str, value: str) -> bool:
        is_empty = re.fullmatch(r"struct(\(\s*\))?|\[\s*\]", value)
        return target == self._struct and bool(is_empty) and not self._fields

    def _set_field(self, name: str, cells: str, value: str) -> None:
        """Set a whole field, or the `cells` of it that a text such as "mpc.bus(:, PD)" names."""
        if name in _UNSUPPORTED and (cells or re.search(r"\d", value)):
            raise InputError(f"{name}: the case has {_UNSUPPORTED[name]}, which cannot be modelled")
        if name not in _GRID_FIELDS:
            self._other_fields[name] = None
        if name == "baseMVA":
            self._set_base_power(cells, value)
        elif name in MAX_ROWS:
            try:
                self._set_table(name, cells, value)
            except BudgetError:
                raise
            except (UnknownCodeError, ValueError) as error:
                self._fields.pop(name, None)
                if name == "gencost":  # without costs a case is still a grid
                    return
                if not isinstance(error, InputError):
                    raise
                self._mistakes[name] = error

    def _set_base_power(self, cells: str, value: str) -> None:
        try:
            if cells:
                self._arithmetic.set_cells(cells, value)
            else:
                self._fields["baseMVA"] = np.reshape(self._arithmetic.value(value.strip("[] ")), ())
        except (UnknownCodeError, ValueError):
            raise InputError(f"baseMVA: {value[:40]!r} is not a plain number; {SAVE_IT}") from None

    def _set_table(self, name: str, cells: str, value: str) -> None:
        if cells:
            self._arithmetic.set_cells(cells, value)
            return
        if not re.fullmatch(r"\[[^\[\]]*\]", value):
            raise UnknownCodeError
        rows = _split_matrix(name, value)
        numbers = self._numbers(name, set().union(*rows))
        table = np.array([[numbers.get(text, np.nan) for text in row] for row in rows])
        self._fields[name] = table
        self._mistakes.pop(name, None)
        self._unreadable = {cell: text for cell, text in self._unreadable.items() if cell.table != name}
        for column, values in enumerate(table.T):
            unreadable_rows = np.flatnonzero(np.isnan(values))
            if len(unreadable_rows):
                row = int(unreadable_rows[0])
                self._unreadable[TablePlace(name, row, column)] = rows[row][column]

    def _numbers(self, table: str, texts: set[str]) -> dict[str, float]:
        """Return the value of each text that is a number, or a formula that can be worked out."""
        numbers = {}
        formulas = []
        for text in texts:
            try:
                numbers[text] = float(text.replace("_", "?"))  # only Python allows 1_000
            except ValueError:
                formulas.append(text)
        if len(formulas) > MAX_FORMULAS:
            raise BudgetError(f"{table}: has more than the limit of {MAX_FORMULAS:,} formulas")
        for formula in formulas:
            with suppress(UnknownCodeError, ValueError):
                numbers[formula] = np.reshape(self._arithmetic.value(formula), ()).item()
        return numbers


def _split_matrix(name: str, matrix: str) -> list[list[str]]:
    """Return the text of each cell of a table that is written as "[1 2; 3 4]"."""
    lines = [line for line in re.split(r"[;\n]", matrix[1:-1]) if line.strip()]
    if len(lines) > MAX_ROWS[name]:
        raise BudgetError(f"{name}: has {len(lines):,} rows, beyond the limit of {MAX_ROWS[name]:,}")
    if "." not in matrix and re.search(r"\d,\d+[ \t]+-?\d", matrix):
        raise InputError(f"{name}: its numbers have decimal commas; MATPOWER needs decimal points")
    rows = [_split_row(line) for line in lines]
    fewest = _FEWEST_COLUMNS[name]
    for number, row in enumerate(rows, 1):
        if len(row) < fewest:
            raise InputError(f"{name} row {number}: has {len(row)} columns, and at least {fewest} are needed")
        if len(row) != len(rows[0]):
            raise InputError(f"{name} row {number}: has {len(row)} columns, and row 1 has {len(rows[0])}")
    return rows


def _split_row(line: str) -> list[str]:
    """Return a row's cells. As in MATLAB, "1 - 2" is one cell and "1 -2" is two."""
    line = " ".join(line.split())
    line = _BLANKS_AROUND_OPERATOR.sub(r"\1\2\3\4", line)
    return line.replace(",", " ").split()
