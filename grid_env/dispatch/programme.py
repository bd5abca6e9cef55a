"""The project's one builder of linear programmes, which takes whole arrays of variables and rows, and calls HiGHS."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from grid_env._util.array_types import Floats, Ints

# HiGHS's codes for the layout of a matrix and for the sense of the objective.
_BY_COLUMNS = 1
_MINIMISE = 1


@dataclass(frozen=True)
class Solution:
    """The optimal values, and the rows' dual prices."""

    values: Floats  # [variables]
    prices: Floats  # [rows] what the least cost gains as a row's bounds rise


class SolverError(RuntimeError):
    """HiGHS found no optimum."""


class _Table:
    """Arrays of one length that grow together, such as the lower bounds, the upper bounds and the costs."""

    def __init__(self) -> None:
        self._blocks: list[Floats] = []  # each [columns, entries]
        self.size = 0

    def append(self, shape: tuple[int, ...], *columns: ArrayLike) -> Ints:
        """Add an array of entries, to whose shape each column is broadcast, and return their numbers."""
        block = np.empty((len(columns), *shape))
        for index, column in enumerate(columns):
            block[index] = column
        block = block.reshape(len(columns), -1)
        self._blocks.append(block)
        first = self.size
        self.size += block.shape[1]
        return np.arange(first, self.size).reshape(shape)

    def columns(self) -> Floats:
        """Return all that was added, as [columns, entries]. Writing to it changes the table."""
        if len(self._blocks) > 1:
            self._blocks = [np.concatenate(self._blocks, axis=1)]
        return self._blocks[0]


class _Size(NamedTuple):
    variables: int
    rows: int
    terms: int


class Programme:
    """Minimise cost · x, with bounds on each variable and on each row's sum. All arguments broadcast."""

    def __init__(self) -> None:
        self._variables = _Table()  # low, high, cost
        self._rows = _Table()  # low, high
        self._terms = _Table()  # row, variable, factor
        self._highs: Any = None
        self._size_in_highs: _Size | None = None

    def variables(self, shape: tuple[int, ...], low: ArrayLike, high: ArrayLike, cost: ArrayLike) -> Ints:
        """Add an array of variables, and return their numbers."""
        return self._variables.append(shape, low, high, cost)

    def rows(self, shape: tuple[int, ...], low: ArrayLike, high: ArrayLike) -> Ints:
        """Add an array of empty rows with bounds on their sums, and return their numbers."""
        return self._rows.append(shape, low, high)

    def add(self, rows: Ints, variables: Ints, factors: ArrayLike) -> None:
        """Add factor × variable to each row. A variable may enter a row only once."""
        shape = np.broadcast(rows, variables, factors).shape
        self._terms.append(shape, rows, variables, factors)

    def add_matrix(self, rows: Ints, variables: Ints, matrix: Any) -> None:
        """Add a sparse matrix times the variables to the rows."""
        entries = matrix.tocoo()
        self.add(rows.ravel()[entries.row], variables.ravel()[entries.col], entries.data)

    def bound_variables(self, variables: Ints, low: ArrayLike, high: ArrayLike) -> None:
        """Change the bounds of some variables."""
        lows, highs, _ = self._variables.columns()
        lows[variables] = low
        highs[variables] = high

    def bound_rows(self, rows: Ints, low: ArrayLike, high: ArrayLike) -> None:
        """Change the bounds of some rows."""
        lows, highs = self._rows.columns()
        lows[rows] = low
        highs[rows] = high

    def solve(self, *, presolve: bool = False) -> Solution:
        """Return the optimum, or raise `SolverError`. If only bounds have changed, it goes on from the last one."""
        import highspy  # here, to keep `import agents` quick

        if self._highs is None:
            self._highs = highspy.Highs()
            self._highs.setOptionValue("output_flag", False)
            self._highs.setOptionValue("threads", 1)
        highs = self._highs
        size = _Size(self._variables.size, self._rows.size, self._terms.size)
        statuses = self._pass_bounds() if size == self._size_in_highs else [self._pass_whole()]
        if highspy.HighsStatus.kError in statuses:
            self._size_in_highs = None
            raise SolverError("HiGHS refused a bound or a factor of the linear programme")
        self._size_in_highs = size
        # On a small programme presolving does not pay, but it rescues a badly scaled one.
        attempts = ["on"] if presolve else ["off", "on"]
        for presolving in attempts:
            highs.setOptionValue("presolve", presolving)
            _run(highs)
            status = highs.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                solution = highs.getSolution()
                return Solution(np.array(solution.col_value), np.array(solution.row_dual))
            highs.clearSolver()
        raise SolverError(f"HiGHS could not solve the linear programme: {highs.modelStatusToString(status)}")

    def _pass_bounds(self) -> list[Any]:
        """Give HiGHS all bounds anew, and return the status of each call."""
        low, high, _ = self._variables.columns()
        statuses = [self._highs.changeColsBounds(len(low), np.arange(len(low), dtype=np.int32), low, high)]
        for row, (row_low, row_high) in enumerate(self._rows.columns().T.tolist()):
            statuses.append(self._highs.changeRowBounds(row, row_low, row_high))
        return statuses

    def _pass_whole(self) -> Any:
        """Give HiGHS the whole programme, with its matrix stored by columns, and return the status."""
        low, high, cost = self._variables.columns()
        row_low, row_high = self._rows.columns()
        terms = self._terms.columns()
        _, _, all_factors = terms
        rows, variables, factors = terms[:, all_factors != 0]
        if np.isnan(factors).any() or np.isnan(cost).any():  # HiGHS checks only the bounds for that
            raise SolverError("a factor or a cost of the linear programme is NaN")
        order = np.argsort(variables, kind="stable")
        column_start = np.searchsorted(variables[order], np.arange(len(cost) + 1))
        is_integer = np.zeros(len(cost), np.int32)
        cost_offset = 0.0
        return self._highs.passModel(
            len(cost),
            len(row_low),
            len(factors),
            _BY_COLUMNS,
            _MINIMISE,
            cost_offset,
            cost,
            low,
            high,
            row_low,
            row_high,
            column_start.astype(np.int32),
            rows[order].astype(np.int32),
            factors[order],
            is_integer,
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
