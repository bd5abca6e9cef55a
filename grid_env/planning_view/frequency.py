"""How the frequency answers an imbalance of power, and what that costs.

A node's *stiffness* is a = m / Δt + d, the MW that move its frequency by one Hz within a step. Summed over the nodes,
the swing equation loses its lines: Σ a ω' is the imbalance, together with the Σ m ω / Δt that inertia carries over.
"""

from functools import cached_property

import numpy as np

from grid_env._util.array_types import Floats
from grid_env.kernel.basics import TOLERANCE
from grid_env.kernel.records import Grid
from grid_env.network.spread import spread_hz, weakest_coupling_mw


class FrequencyResponse:
    """The frequency of a grid with all its generators in service."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def tolerated_imbalance_mw(self, share_of_limit: float = 1.0) -> float:
        """Return the imbalance that takes the frequency of all nodes to its limit, or to a share of that."""
        return share_of_limit * self._grid.total_stiffness * self._grid.frequency_limit_hz

    @property
    def cost_per_mw(self) -> float:
        """The Hz·h that a MW of imbalance costs over a step, if all nodes have one frequency."""
        return self._grid.num_nodes * self._grid.step_hours / self._grid.total_stiffness

    @property
    def cost_at_limit(self) -> float:
        """The Hz·h that a step costs if every node's frequency is at its limit."""
        return self._grid.num_nodes * self._grid.frequency_limit_hz * self._grid.step_hours

    @property
    def mw_per_hz(self) -> float:
        """The imbalance that moves the frequency of all nodes by one Hz."""
        return self._grid.total_stiffness

    @property
    def hz_per_mw(self) -> float:
        """The Σ|ω| that a MW of imbalance causes if all nodes have one frequency."""
        return 1 / self._grid.stiffness.mean()

    @property
    def least_hz_per_mw(self) -> float:
        """The least Σ|ω| that a MW of imbalance can cause, which is when the stiffest node takes it all."""
        return 1 / self._grid.stiffness.max()

    @cached_property
    def spread_hz(self) -> float:
        """The most by which Σ|ω| can fall short of what `hz_per_mw` gives, between states within the line limits."""
        return spread_hz(self._grid)

    @property
    def solver_slack_mw(self) -> float:
        """The most by which rounding, and the tolerances of the solver and the batteries, can move an imbalance."""
        grid = self._grid
        largest_mw = np.abs(grid.load_mw).sum(axis=1).max() + grid.max_mw.sum() + grid.rated_mw.sum()
        residual_mw = 2 * grid.num_nodes * grid.tolerance_mw
        return residual_mw + 2 * grid.num_batteries * TOLERANCE + 1e-12 * largest_mw

    def carried_mw(self, frequency_hz: Floats) -> float:
        """Return the imbalance that inertia carries into the next step from these frequencies of the nodes."""
        return float(self._grid.inertia @ frequency_hz)

    @property
    def most_carried_mw(self) -> float:
        """The most that `carried_mw` can be within the frequency limit."""
        return self._grid.inertia.sum() * self._grid.frequency_limit_hz

    @property
    def inertia_memory(self) -> float:
        """The share of a step's imbalance, and so of its frequency, that inertia carries into the next step."""
        return float(self._grid.inertia.sum() / self._grid.total_stiffness)

    @property
    def most_cost_carried(self) -> float:
        """The largest share of a step's cost by which inertia can change the cost of the next step."""
        return float(self._grid.num_nodes * self._grid.inertia.max() / self._grid.total_stiffness)

    @property
    def inertia_memory_error_mw(self) -> float:
        """The most by which `carried_mw` can differ from that share, because the nodes are not alike."""
        grid = self._grid
        return np.abs(grid.inertia - self.inertia_memory * grid.stiffness).sum() * grid.frequency_limit_hz

    @property
    def network_memory(self) -> float:
        """The share of the slowest swing between areas that outlasts a step."""
        grid = self._grid
        return float(1 / (1 + grid.radians_per_hz * self._weakest_coupling_mw / grid.stiffness.max()))

    def turning_hz(self, moved_mw: float) -> float:
        """Return the most Σ|ω| that it takes to turn the angles, when so much power moves between nodes in a step."""
        return self._grid.num_nodes * moved_mw / self._weakest_coupling_mw / self._grid.radians_per_hz

    @cached_property
    def _weakest_coupling_mw(self) -> float:
        return weakest_coupling_mw(self._grid)
