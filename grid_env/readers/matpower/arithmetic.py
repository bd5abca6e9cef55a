"""The arithmetic that case files do on their own tables, worked out without running them.

It knows numbers, + - * / ^, a few functions, variables, MATPOWER's names of columns, and whole or single rows of a
table's columns. Anything else raises `UnknownCodeError`.
"""

import ast
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MAX_LENGTH = 500  # of an expression
_FUNCTIONS = {name: getattr(np, name) for name in ("sqrt", "sin", "cos", "tan", "exp", "log", "abs")} | {
    f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")
}
_OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
# What MATPOWER's functions return, in order: a name for each column, from 1, in runs.
_RETURNED = {
    "idx_bus": (
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
        [*range(1, 5), *range(1, 18)],
    ),
    "idx_brch": (
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST ANGMIN ANGMAX "
        "MU_ANGMIN MU_ANGMAX",
        [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    ),
    "idx_gen": (
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN PC1 PC2 QC1MIN QC1MAX "
        "QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        [*range(1, 11), *range(22, 26), *range(11, 22)],
    ),
}


class UnknownCodeError(Exception):
    """A statement or expression goes beyond plain arithmetic."""


class Arithmetic:
    """The variables so far, and the case's tables, in `fields`, which statements may change."""

    def __init__(self, struct: str) -> None:
        self.fields: dict[str, NDArray[np.float64]] = {}
        self._struct = struct
        self._variables: dict[str, Any] = {
            "pi": np.pi,
            "Inf": np.inf,
            "inf": np.inf,
            "NaN": np.nan,
            "nan": np.nan,
        }

    def define_constants(self) -> None:
        """MATPOWER's script of that name."""
        for names, values in _RETURNED.values():
            self._variables |= dict(zip(names.split(), values, strict=True))

    def set_variables(self, target: str, text: str) -> None:
        """A value that cannot be worked out becomes unknown, which matters only if a table then needs it."""
        names = re.findall(r"\w+|~", target)
        try:
            if (function := text.removesuffix("()")) in _RETURNED:
                self._variables |= dict(zip(names, _RETURNED[function][1], strict=False))
            elif target.isidentifier():
                self._variables[target] = self.value(text)
            else:
                raise UnknownCodeError
        except UnknownCodeError:
            self._variables |= dict.fromkeys(names if target[0] == "[" else names[:1])

    def set_cells(self, target: str, text: str) -> None:
        """An assignment such as `mpc.bus(:, PD) = …`."""
        call, value = _parse(target), self.value(text)
        if not isinstance(call, ast.Call):
            raise UnknownCodeError
        table, cells = self._cells(call)
        if np.size(value) != 1 and np.shape(value) != table[cells].shape:
            raise UnknownCodeError
        table[cells] = value

    def value(self, text: str) -> Any:
        """A number, or a block of a table."""
        with np.errstate(all="ignore"):
            return self._evaluate(_parse(text))

    def _evaluate(self, node: ast.AST) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number) if (
                type(number) is not bool and abs(number) < 1e308
            ):
                return np.float64(number)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return self._evaluate(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(
                op=ast.Pow(), right=ast.BinOp(op=ast.Pow()) | ast.UnaryOp(operand=ast.BinOp(op=ast.Pow()))
            ):
                pass  # MATLAB groups these from the left, and Python from the right
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                first, second = self._evaluate(left), self._evaluate(right)
                # Between two blocks, * / and ^ would be those of matrices.
                plain = np.size(second) == 1 and (np.size(first) == 1 or not isinstance(operator, ast.Pow))
                alike = np.size(first) == 1 or np.shape(first) == np.shape(second)
                if (
                    plain
                    or (alike and isinstance(operator, ast.Add | ast.Sub))
                    or (np.size(first) == 1 and isinstance(operator, ast.Mult))
                ):
                    return _OPERATORS[type(operator)](first, second)
            case ast.Name(id=name) if self._variables.get(name) is not None:
                return self._variables[name]
            case ast.Call(func=ast.Name(id=name), args=[argument]) if (
                name in _FUNCTIONS.keys() - self._variables.keys()
            ):
                return _FUNCTIONS[name](self._evaluate(argument))
            case ast.Call():
                table, cells = self._cells(node)
                return table[cells]
            case _ if (field := self._field(node)) is not None:
                return field.copy()
        raise UnknownCodeError

    def _field(self, node: ast.AST) -> NDArray[np.float64] | None:
        match node:
            case ast.Attribute(value=ast.Name(id=struct), attr=name) if struct == self._struct:
                return self.fields.get(name)
            case ast.Name(id=name) if not self._struct:
                return self.fields.get(name)
        return None

    def _cells(self, call: ast.Call) -> tuple[NDArray[np.float64], Any]:
        if (table := self._field(call.func)) is None or len(call.args) != 2 or table.ndim != 2:
            raise UnknownCodeError
        return table, np.ix_(*map(self._places, call.args, table.shape))

    def _places(self, node: ast.AST, size: int) -> NDArray[np.int64]:
        if isinstance(node, ast.Constant) and node.value is ...:
            return np.arange(size)
        parts = [self._evaluate(part) for part in (node.elts if isinstance(node, ast.List) else [node])]
        if not all(np.size(part) == 1 and np.ravel(part)[0] in range(1, size + 1) for part in parts):
            raise UnknownCodeError
        return np.array([np.ravel(part)[0] for part in parts], np.int64) - 1


def _parse(text: str) -> ast.AST:
    text = " ".join(text.split())
    if len(text) > _MAX_LENGTH or not re.fullmatch(r"[\w .,:+\-*/^()\[\]]+", text, re.ASCII) or "**" in text:
        raise UnknownCodeError
    text = re.sub(r"\[([\w, ]*)\]", lambda found: f"[{', '.join(found[1].replace(',', ' ').split())}]", text)
    text = re.sub(r"(?<=[(,]) ?: ?(?=[,)])", "...", re.sub(r"(?<=[\w) ])\.(?=[*/^])", "", text))
    try:
        return ast.parse(text.replace("^", "**"), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise UnknownCodeError from None
