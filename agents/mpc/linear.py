"""A linear programme, put together from arrays of variables and rows, and solved by SciPy's HiGHS."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


@dataclass(frozen=True)
class Solution:
    values: Floats  # [variables]
    prices: Floats  # [rows] what the least cost gains as a row's bounds rise


class Programme:
    """Minimise cost · x, with bounds on each variable and on each row's sum. All arguments broadcast."""

    def __init__(self) -> None:
        self._variables: list[Floats] = []
        self._rows: list[Floats] = []
        self._terms: list[Floats] = []

    def variables(self, shape: tuple[int, ...], low: ArrayLike, high: ArrayLike, cost: ArrayLike) -> Indices:
        return _append(self._variables, shape, low, high, cost)

    def rows(self, shape: tuple[int, ...], low: ArrayLike, high: ArrayLike) -> Indices:
        return _append(self._rows, shape, low, high)

    def add(self, rows: Indices, variables: Indices, factors: ArrayLike) -> None:
        """Add factor × variable to each row. A variable may enter a row only once."""
        self._terms.append(_table(np.broadcast(rows, variables, factors).shape, rows, variables, factors))

    def solve(self) -> Solution:
        low, high, cost = np.concatenate(self._variables, axis=1)
        row_low, row_high = np.concatenate(self._rows, axis=1)
        terms = np.concatenate(self._terms, axis=1)
        terms = terms[:, terms[2] != 0]
        rows, columns, factors = terms[:, np.argsort(terms[1], kind="stable")]
        starts = np.searchsorted(columns, np.arange(len(cost) + 1)).astype(np.int32)
        problem = cost, low, high, row_low, row_high, starts, rows.astype(np.int32), factors
        return _solve_directly(*problem) or _solve_by_linprog(*problem)


def _table(shape: tuple[int, ...], *columns: ArrayLike) -> Floats:
    table = np.empty((len(columns), *shape))
    for index, column in enumerate(columns):
        table[index] = column
    return table.reshape(len(columns), -1)


def _append(tables: list[Floats], shape: tuple[int, ...], *columns: ArrayLike) -> Indices:
    first = sum(table.shape[1] for table in tables)
    tables.append(_table(shape, *columns))
    return np.arange(first, first + math.prod(shape)).reshape(shape)


def _solve_directly(*problem: Any) -> Solution | None:
    """`linprog` takes longer to check a problem of this size than HiGHS takes to solve it.

    So call the binding beneath it. That is private to SciPy: where it has changed, or fails, return None.
    """
    cost, _, _, row_low, *_, factors = problem
    try:
        from scipy.optimize._highspy import _core

        highs = _core._Highs()
        for option, value in (("output_flag", False), ("presolve", "off")):
            highs.setOptionValue(option, value)
        by_column, minimise, continuous = 1, 1, np.zeros(len(cost), np.int32)
        sizes = len(cost), len(row_low), len(factors)
        highs.passModel(*sizes, by_column, minimise, 0.0, *problem, continuous)
        highs.run()
        if highs.getModelStatus() != _core.HighsModelStatus.kOptimal:
            return None
        solution = highs.getSolution()
        return Solution(np.array(solution.col_value), np.array(solution.row_dual))
    except (ImportError, AttributeError, TypeError):
        return None


def _solve_by_linprog(*problem: Any) -> Solution:
    from scipy import sparse
    from scipy.optimize import linprog

    cost, low, high, row_low, row_high, starts, rows, factors = problem
    matrix = sparse.csc_array((factors, rows, starts), shape=(len(row_low), len(cost)))
    result = linprog(  # each row's sum is a variable of its own, which carries the row's bounds
        np.r_[cost, np.zeros(len(row_low))],
        A_eq=sparse.hstack([matrix, -sparse.eye_array(len(row_low))]),
        b_eq=np.zeros(len(row_low)),
        bounds=np.column_stack([np.r_[low, row_low], np.r_[high, row_high]]),
    )
    if not result.success:
        raise RuntimeError(f"HiGHS could not solve the MPC's programme: {result.message}")
    return Solution(result.x[: len(cost)], result.eqlin.marginals)
