"""The one builder of linear programmes. One is put together from arrays of variables and rows, and solved by HiGHS."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from grid_env._util.array_types import Floats, Ints


@dataclass(frozen=True)
class Solution:
    """The optimal values, and the rows' dual prices."""

    values: Floats  # [variables]
    prices: Floats  # [rows] what the least cost gains as a row's bounds rise


class SolverError(RuntimeError):
    """HiGHS found no optimum."""


class Programme:
    """Minimise cost · x, with bounds on each variable and on each row's sum. All arguments broadcast."""

    def __init__(self) -> None:
        self._variables: list[Floats] = []
        self._rows: list[Floats] = []
        self._terms: list[Floats] = []
        self._highs: Any = None
        self._passed = 0, 0, 0

    def variables(self, shape: tuple[int, ...], low: ArrayLike, high: ArrayLike, cost: ArrayLike) -> Ints:
        """Add an array of variables, and return their numbers."""
        return _append(self._variables, shape, low, high, cost)

    def rows(self, shape: tuple[int, ...], low: ArrayLike, high: ArrayLike) -> Ints:
        """Add an array of empty rows with bounds on their sums, and return their numbers."""
        return _append(self._rows, shape, low, high)

    def add(self, rows: Ints, variables: Ints, factors: ArrayLike) -> None:
        """Add factor × variable to each row. A variable may enter a row only once."""
        self._terms.append(_table(np.broadcast(rows, variables, factors).shape, rows, variables, factors))

    def add_matrix(self, rows: Ints, variables: Ints, matrix: Any) -> None:
        """Add a sparse matrix times the variables to the rows."""
        entries = matrix.tocoo()
        self.add(rows.ravel()[entries.row], variables.ravel()[entries.col], entries.data)

    def bound_variables(self, variables: Ints, low: ArrayLike, high: ArrayLike) -> None:
        """Change the bounds of some variables."""
        _bound(self._variables, variables, low, high)

    def bound_rows(self, rows: Ints, low: ArrayLike, high: ArrayLike) -> None:
        """Change the bounds of some rows."""
        _bound(self._rows, rows, low, high)

    def solve(self, *, presolve: bool = False) -> Solution:
        """Return the optimum, or raise `SolverError`. If only bounds have changed, it goes on from the last one."""
        import highspy  # here, to keep `import agents` quick

        if self._highs is None:
            self._highs = highspy.Highs()
            self._highs.setOptionValue("output_flag", False)
            self._highs.setOptionValue("threads", 1)
        highs = self._highs
        sizes = _joined(self._variables).shape[1], _joined(self._rows).shape[1], len(self._terms)
        statuses = self._pass_bounds() if sizes == self._passed else [self._pass_whole()]
        if highspy.HighsStatus.kError in statuses:
            self._passed = 0, 0, 0
            raise SolverError("HiGHS refused a bound or a factor of the linear programme")
        self._passed = sizes
        # On a small programme presolving does not pay, but it rescues a badly scaled one.
        for option in ["on"] if presolve else ["off", "on"]:
            highs.setOptionValue("presolve", option)
            _run(highs)
            status = highs.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                solution = highs.getSolution()
                return Solution(np.array(solution.col_value), np.array(solution.row_dual))
            highs.clearSolver()
        raise SolverError(f"HiGHS could not solve the linear programme: {highs.modelStatusToString(status)}")

    def _pass_bounds(self) -> list[Any]:
        """Give HiGHS all bounds anew, and return the status of each call."""
        low, high, _ = _joined(self._variables)
        statuses = [self._highs.changeColsBounds(len(low), np.arange(len(low), dtype=np.int32), low, high)]
        for row, bounds in enumerate(_joined(self._rows).T.tolist()):
            statuses.append(self._highs.changeRowBounds(row, *bounds))
        return statuses

    def _pass_whole(self) -> Any:
        """Give HiGHS the whole programme, and return the status."""
        low, high, cost = _joined(self._variables)
        row_low, row_high = _joined(self._rows)
        terms = np.concatenate(self._terms, axis=1)
        terms = terms[:, terms[2] != 0]
        if np.isnan(terms).any() or np.isnan(cost).any():  # HiGHS checks only the bounds for that
            raise SolverError("a factor or a cost of the linear programme is NaN")
        rows, columns, factors = terms[:, np.argsort(terms[1], kind="stable")]
        starts = np.searchsorted(columns, np.arange(len(cost) + 1))
        sizes = len(cost), len(row_low), len(factors)
        by_column, minimise, offset = 1, 1, 0.0
        costs_and_bounds = cost, low, high, row_low, row_high
        matrix = starts.astype(np.int32), rows.astype(np.int32), factors
        continuous = np.zeros(len(cost), np.int32)
        return self._highs.passModel(
            *sizes, by_column, minimise, offset, *costs_and_bounds, *matrix, continuous
        )


def _run(highs: Any) -> None:
    """Run HiGHS on a scheduler of its own, and leave none behind.

    HiGHS keeps a scheduler for each calling thread, and refuses a model that asks for another number of threads.
    """
    highs.resetGlobalScheduler(True)
    try:
        highs.run()
    finally:
        highs.resetGlobalScheduler(True)


def _joined(tables: list[Floats]) -> Floats:
    tables[:] = [np.concatenate(tables, axis=1)] if len(tables) > 1 else tables
    return tables[0]


def _bound(tables: list[Floats], which: Ints, low: ArrayLike, high: ArrayLike) -> None:
    table = _joined(tables)
    table[0, which], table[1, which] = low, high


def _table(shape: tuple[int, ...], *columns: ArrayLike) -> Floats:
    table = np.empty((len(columns), *shape))
    for index, column in enumerate(columns):
        table[index] = column
    return table.reshape(len(columns), -1)


def _append(tables: list[Floats], shape: tuple[int, ...], *columns: ArrayLike) -> Ints:
    first = sum(table.shape[1] for table in tables)
    tables.append(_table(shape, *columns))
    return np.arange(first, first + math.prod(shape)).reshape(shape)
