"""A `WindModel`'s arrays, checked and in sparse form. A user may have written the model, so nothing is trusted."""

from typing import Any, NamedTuple

import numpy as np

from grid_env._util.arguments import finite_array
from grid_env._util.array_types import Floats, Ints
from grid_env._util.exceptions import BudgetError, InputError
from grid_env.uncertainty.contract import WindModel

MAX_TRANSITIONS = 50_000_000


class Transitions(NamedTuple):
    """A chain's transitions in one regime, ordered by the state that they leave."""

    counts: Ints  # [states] how many leave each state
    targets: Ints  # [transitions]
    probabilities: Floats  # [transitions]

    @classmethod
    def of(cls, matrix: Any) -> "Transitions":
        """Return the transitions of a dense or sparse matrix that have a probability other than zero."""
        origins, targets = matrix.nonzero()
        probabilities = np.asarray(matrix[origins, targets], np.float64).ravel()
        return cls(np.bincount(origins, minlength=matrix.shape[0]), targets, probabilities)

    @property
    def origins(self) -> Ints:
        """The state that each transition leaves."""
        return np.repeat(np.arange(len(self.counts)), self.counts)


def label(chain: WindModel, attribute: str) -> str:
    """Return how a message names an attribute of a wind model."""
    return f"wind: {type(chain).__name__}.{attribute}"


def checked_table(chain: WindModel, attribute: str, rows: int | None, columns: int | None = None) -> Floats:
    """Return an attribute as a table with a row for each state. None stands for any number of rows or columns."""
    table = finite_array(label(chain, attribute), getattr(chain, attribute, None))
    if table.ndim == 1:
        table = table[:, None]
    if table.ndim != 2 or not len(table) or table.shape != (rows or len(table), columns or table.shape[1]):
        wanted = f" and {columns} column(s)" if columns else ""
        raise InputError(
            f"{label(chain, attribute)}: needs a row for each state{wanted}, got shape {table.shape}"
        )
    return table


def checked_transitions(chain: WindModel, size: int) -> list[Transitions]:
    """Return the transitions of each regime of a chain that has `size` states."""
    name = label(chain, "transitions")
    given: Any = getattr(chain, "transitions", None)
    has_regimes = isinstance(given, list | tuple | np.ndarray) and len(given) and np.ndim(given[0]) == 2
    matrices = given if has_regimes else [given]
    regimes = []
    total = 0
    for matrix in matrices:
        if hasattr(matrix, "tocsr"):
            matrix = matrix.tocsr(copy=True)
            matrix.sum_duplicates()  # A sparse matrix may list one transition in several parts.
        else:
            matrix = finite_array(name, matrix)
        if matrix.shape != (size, size):
            raise InputError(f"{name}: must be {size} by {size}, like error_mw's states, got {matrix.shape}")
        transitions = Transitions.of(matrix)
        sums = np.bincount(transitions.origins, transitions.probabilities, size)
        wrong = np.flatnonzero(~(np.abs(sums - 1) <= 1e-9))
        if len(wrong):
            raise InputError(f"{name}: the probabilities from state {wrong[0]} do not add up to one")
        if transitions.probabilities.min() < 0:
            raise InputError(f"{name}: holds a negative probability")
        total += len(transitions.targets)
        if total > MAX_TRANSITIONS:
            raise BudgetError(f"{name}: has more than the limit of {MAX_TRANSITIONS:,} transitions")
        regimes.append(transitions)
    return regimes
