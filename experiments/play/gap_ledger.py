"""An agent's advantages, added up by the hour, the charge and the error at which they arose."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents import Advantages
from grid_env import Model, State

STEPS, ADVANTAGE, STORAGE, OPTIMAL_STORAGE = range(4)
CELLS = 4, 24, 10, 11  # those sums; then the hours, the bins of the state of charge, and those of the error


def bin_edges(model: Model) -> dict[str, NDArray[np.float64]]:
    """For each axis of the cells. The outermost bins of the error reach on beyond their edges."""
    scenario, farms = model.scenario, slice(model.grid.error_at, model.grid.error_at + model.grid.num_series)
    reach_mw = float(np.sum(1 / model.scaling.gain[farms])) or 1.0
    return {
        "hour": np.linspace(0, scenario.steps * scenario.step_seconds / 3600, CELLS[1] + 1),
        "soc": np.linspace(0, 1, CELLS[2] + 1),
        "error_mw": np.linspace(-reach_mw, reach_mw, CELLS[3] + 1),
    }


class GapLedger:
    """Stands in for `Advantages`, and keeps `cells` of what it was asked."""

    def __init__(self, advantages: Advantages) -> None:
        self._advantages, self.cells = advantages, np.zeros(CELLS)
        self._inner_edges = [edges[1:-1] - 1e-9 for edges in bin_edges(advantages.model).values()]

    def of(self, states: State, applied: Any) -> NDArray[np.float64]:
        """As `Advantages.of`."""
        grid, values = self._advantages.model.grid, self._advantages.of(states, applied)
        places = (
            states.step * grid.step_hours,
            states.energy_mwh.sum(axis=1) / (grid.capacity_mwh.sum() or 1.0),
            states.vector[:, grid.error_at : grid.error_at + grid.num_series].sum(axis=1),
        )
        cells = np.ravel_multi_index(tuple(map(np.searchsorted, self._inner_edges, places)), CELLS[1:])
        amounts = None, values, *self._advantages.storage_mw(states, applied)
        for sums, weights in zip(self.cells.reshape(len(amounts), -1), amounts, strict=True):
            sums += np.bincount(cells, weights, len(sums))
        return values
