"""The arithmetic that case files do on their own tables, worked out without running them.

It knows numbers, + - * / ^, a few functions, variables, MATPOWER's names of columns, and whole or single rows of a
table's columns. Anything else raises `UnknownCodeError`.
"""

import ast
import re
from typing import Any

import numpy as np

from grid_env._util.array_types import Floats, Ints

_MAX_LENGTH = 500  # of an expression
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_FUNCTIONS = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}


def _numbered(first: int, names_in_order: str) -> dict[str, int]:
    return {name: number for number, name in enumerate(names_in_order.split(), first)}


# What each of MATPOWER's functions returns, in order: the numbers of the bus types and of the tables' columns.
_INDEX_FUNCTIONS = {
    "idx_bus": {
        **_numbered(1, "PQ PV REF NONE"),
        **_numbered(1, "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"),
        **_numbered(14, "LAM_P LAM_Q MU_VMAX MU_VMIN"),
    },
    "idx_brch": {
        **_numbered(1, "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"),
        **_numbered(14, "PF QF PT QT MU_SF MU_ST"),
        **_numbered(12, "ANGMIN ANGMAX"),
        **_numbered(20, "MU_ANGMIN MU_ANGMAX"),
    },
    "idx_gen": {
        **_numbered(1, "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"),
        **_numbered(22, "MU_PMAX MU_PMIN MU_QMAX MU_QMIN"),
        **_numbered(11, "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF"),
    },
}


class UnknownCodeError(Exception):
    """A statement or expression goes beyond plain arithmetic."""


class Arithmetic:
    """The variables so far, and the case's tables, in `fields`, which statements may change."""

    def __init__(self, struct: str) -> None:
        self.fields: dict[str, Floats] = {}
        self._struct = struct
        self._variables: dict[str, Any] = dict(_CONSTANTS)  # None stands for an unknown value

    def define_constants(self) -> None:
        """Set the names of all columns, as MATPOWER's script of that name does."""
        for constants in _INDEX_FUNCTIONS.values():
            self._variables |= constants

    def set_variables(self, target: str, text: str) -> None:
        """Assign to one variable or a list of them. An unknown value matters only if a table then needs it."""
        variables = re.findall(r"\w+|~", target)
        function = text.removesuffix("()")
        if function in _INDEX_FUNCTIONS:
            self._variables.update(zip(variables, _INDEX_FUNCTIONS[function].values(), strict=False))
        elif target.isidentifier():
            try:
                self._variables[target] = self.value(text)
            except UnknownCodeError:
                self._variables[target] = None
        else:
            changed = variables if target.startswith("[") else variables[:1]
            self._variables |= dict.fromkeys(changed, None)

    def set_cells(self, target: str, text: str) -> None:
        """Carry out an assignment such as `mpc.bus(:, PD) = …`."""
        call = _parse(target)
        value = self.value(text)
        if not isinstance(call, ast.Call):
            raise UnknownCodeError
        table, cells = self._cells(call)
        if np.size(value) != 1 and np.shape(value) != table[cells].shape:
            raise UnknownCodeError
        table[cells] = value

    def value(self, text: str) -> Any:
        """Return the value of an expression, which is a number or a block of a table."""
        with np.errstate(all="ignore"):
            return self._evaluate(_parse(text))

    def _evaluate(self, node: ast.AST) -> Any:
        match node:
            case ast.Constant(value=number) if _is_number(number):
                return np.float64(number)  # type: ignore[arg-type]
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -1 * self._evaluate(operand)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self._evaluate(operand)
            case ast.BinOp():
                return self._operate(node)
            case ast.Name(id=name) if self._variables.get(name) is not None:
                return self._variables[name]
            case ast.Call(func=ast.Name(id=name), args=[argument]) if self._is_function(name):
                return _FUNCTIONS[name](self._evaluate(argument))
            case ast.Call():
                table, cells = self._cells(node)
                return table[cells]
        return self._field(node).copy()

    def _is_function(self, name: str) -> bool:
        return name in _FUNCTIONS and name not in self._variables

    def _operate(self, node: ast.BinOp) -> Any:
        operator = type(node.op)
        if operator not in _OPERATORS or _is_chain_of_powers(node):
            raise UnknownCodeError
        left = self._evaluate(node.left)
        right = self._evaluate(node.right)
        if not _is_cell_by_cell(operator, left, right):
            raise UnknownCodeError
        return _OPERATORS[operator](left, right)

    def _field(self, node: ast.AST) -> Floats:
        """Return the field of the case that a node names."""
        match node:
            case ast.Attribute(value=ast.Name(id=self._struct), attr=name) if name in self.fields:
                return self.fields[name]
            case ast.Name(id=name) if not self._struct and name in self.fields:
                return self.fields[name]
        raise UnknownCodeError

    def _cells(self, call: ast.Call) -> tuple[Floats, Any]:
        """Return the table that a node such as `mpc.bus(:, PD)` names, and the index of those cells in it."""
        table = self._field(call.func)
        if len(call.args) != 2 or table.ndim != 2:
            raise UnknownCodeError
        rows = self._indices(call.args[0], table.shape[0])
        columns = self._indices(call.args[1], table.shape[1])
        return table, np.ix_(rows, columns)

    def _indices(self, node: ast.AST, size: int) -> Ints:
        """Return the indices, from 0, that a colon, a number or a list of numbers stands for."""
        if isinstance(node, ast.Constant) and node.value is ...:
            return np.arange(size)
        items = node.elts if isinstance(node, ast.List) else [node]
        indices = []
        for item in items:
            number = np.ravel(self._evaluate(item))
            if len(number) != 1 or number[0] not in range(1, size + 1):
                raise UnknownCodeError
            indices.append(number[0] - 1)
        return np.array(indices, np.int64)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e308


def _is_chain_of_powers(node: ast.BinOp) -> bool:
    """Return whether a node is like 2^3^2, which MATLAB groups from the left and Python from the right."""
    exponent = node.right.operand if isinstance(node.right, ast.UnaryOp) else node.right
    return _is_power(node) and _is_power(exponent)


def _is_power(node: ast.AST) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow)


def _is_cell_by_cell(operator: type[ast.operator], left: Any, right: Any) -> bool:
    """Return whether MATLAB applies an operator to each cell of its operands, and not to them as matrices."""
    left_is_number = np.size(left) == 1
    right_is_number = np.size(right) == 1
    if operator is ast.Pow:
        return left_is_number and right_is_number
    if operator is ast.Div:
        return right_is_number
    if operator is ast.Mult:
        return left_is_number or right_is_number
    return left_is_number or right_is_number or np.shape(left) == np.shape(right)


def _parse(text: str) -> ast.AST:
    """Return the syntax tree of a MATLAB expression, which is first respelled as Python."""
    text = " ".join(text.split())
    if len(text) > _MAX_LENGTH or not re.fullmatch(r"[\w .,:+\-*/^()\[\]]+", text, re.ASCII) or "**" in text:
        raise UnknownCodeError
    text = re.sub(r"\[([\w, ]*)\]", _with_commas, text)
    text = re.sub(r"(?<=[\w) ])\.(?=[*/^])", "", text)  # the dot of .* ./ and .^
    text = re.sub(r"(?<=[(,]) ?: ?(?=[,)])", "...", text)  # a colon for all rows or columns
    text = text.replace("^", "**")
    try:
        return ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise UnknownCodeError from None


def _with_commas(bracketed: re.Match[str]) -> str:
    items = bracketed[1].replace(",", " ").split()
    return f"[{', '.join(items)}]"
