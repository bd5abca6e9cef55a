"""An agent's advantages, added up by the hour, the charge and the error at which they arose."""

from typing import Any

import numpy as np

from agents import Advantages
from grid_env import Model, State
from grid_env._util.array_types import Floats, Ints

# The sums that each cell holds. The last two are of the batteries' power in MW.
STEPS, ADVANTAGE, STORAGE, OPTIMAL_STORAGE = range(4)
_HOUR_BINS = 24
_SOC_BINS = 10
_ERROR_BINS = 11
_BINS = (_HOUR_BINS, _SOC_BINS, _ERROR_BINS)
CELLS = (4, *_BINS)
_EDGE_TOLERANCE = 1e-9  # a value on an edge belongs to the bin above, however it was rounded


def bin_edges(model: Model) -> dict[str, Floats]:
    """Return the edges along each axis of the cells. The outermost bins of the error reach on beyond theirs."""
    scenario = model.scenario
    typical_errors_mw = 1 / model.scaling.gain[_errors(model)]
    reach_mw = float(typical_errors_mw.sum()) or 1.0
    return {
        "hour": np.linspace(0, scenario.steps * scenario.step_seconds / 3600, _HOUR_BINS + 1),
        "soc": np.linspace(0, 1, _SOC_BINS + 1),
        "error_mw": np.linspace(-reach_mw, reach_mw, _ERROR_BINS + 1),
    }


class GapLedger:
    """Stands in for `Advantages`, and adds all that it is asked to its `cells`."""

    def __init__(self, advantages: Advantages) -> None:
        model = advantages.model
        self.cells = np.zeros(CELLS)
        self._advantages = advantages
        self._inner_edges = {axis: edges[1:-1] - _EDGE_TOLERANCE for axis, edges in bin_edges(model).items()}
        self._errors = _errors(model)
        self._step_hours = model.scenario.step_seconds / 3600
        self._capacity_mwh = np.sum([battery.capacity_mwh for battery in model.scenario.batteries]) or 1.0

    def of(self, states: State, applied: Any) -> Floats:
        """Return the advantages of the actions that were applied in a batch of states."""
        advantages = self._advantages.of(states, applied)
        storage_mw, optimal_storage_mw = self._advantages.storage_mw(states, applied)
        cells = self._cells_of(states)
        self._add(STEPS, cells, None)
        self._add(ADVANTAGE, cells, advantages)
        self._add(STORAGE, cells, storage_mw)
        self._add(OPTIMAL_STORAGE, cells, optimal_storage_mw)
        return advantages

    def _cells_of(self, states: State) -> Ints:
        """Return the flat index of each state's cell."""
        coordinates = {
            "hour": states.step * self._step_hours,
            "soc": states.energy_mwh.sum(axis=1) / self._capacity_mwh,
            "error_mw": states.vector[:, self._errors].sum(axis=1),
        }
        bins = [np.searchsorted(self._inner_edges[axis], values) for axis, values in coordinates.items()]
        return np.ravel_multi_index(bins, _BINS)

    def _add(self, which_sum: int, cells: Ints, amounts: Floats | None) -> None:
        """Add amounts to one of the cells' sums. Without amounts, each counts as one."""
        sums = self.cells[which_sum]
        sums += np.bincount(cells, amounts, sums.size).reshape(_BINS)


def _errors(model: Model) -> slice:
    """Return the part of a state that holds the errors of all series."""
    return model.task.parts.span("wind_error", "demand_error")
