"""How the lines' flows shift when power is put in somewhere, or when lines are out of service."""

import numpy as np

from grid_env._util.array_types import Flags, Floats
from grid_env._util.exceptions import BudgetError
from grid_env.model.model import Model
from grid_env.network.linear_flows import LinearFlows

MAX_FACTORS = 200_000_000
_LOST_SHARE = 1 - 1e-9  # of a line that is out. It keeps a trace, so that even a split grid has flows


class ShiftFactors:
    """The flows, as [devices, lines], of one MW that a device puts in and the damping takes up, with all lines in."""

    def __init__(self, model: Model) -> None:
        grid = model.grid
        can_fail = model.outages.lines
        count = (grid.num_farms + grid.num_generators + grid.num_batteries + len(can_fail)) * grid.num_lines
        if count > MAX_FACTORS:
            raise BudgetError(
                f"{model.scenario.name}: its devices and lines make {count:,} shift factors, beyond the limit of "
                f"{MAX_FACTORS:,} for predicting flows"
            )
        flows = LinearFlows(grid.line_from, grid.line_to, grid.susceptance_mw, grid.stiffness)
        self.farms = flows.from_nodes(grid.farm_node)
        self.generators = flows.from_nodes(grid.generator_node)
        self.batteries = flows.from_nodes(grid.battery_node)
        self.demand = flows.carry(grid.load_share[None])[0]
        held_mw = grid.reserve_down_mw + grid.reserve_up_mw
        self.reserve = held_mw @ self.generators / (held_mw.sum() or 1.0)
        self._can_fail = can_fail
        # For each line that can fail, the flows of one MW that is sent from its first node to its second.
        detours = flows.from_nodes(grid.line_from[can_fail]) - flows.from_nodes(grid.line_to[can_fail])
        self._detours = np.ascontiguousarray(detours)

    def reroute(self, flows_mw: Floats, is_out: Flags) -> None:
        """Move the flows of the lines that are out onto the others, in place.

        `flows_mw` is [states, cases, lines], and `is_out` [states, lines that can fail].
        """
        numbers_out = np.count_nonzero(is_out, axis=1)
        for number_out in set(numbers_out.tolist()) - {0}:
            states = np.flatnonzero(numbers_out == number_out)
            outages = is_out[states].nonzero()[1].reshape(-1, number_out)
            detours = self._detours[outages]
            lost = self._can_fail[outages][:, None]

            # Losing a line is like sending, between its ends, just the power that it would then carry.
            rerouted_mw = flows_mw[states]
            on_lost = np.take_along_axis(detours, lost, axis=2)
            carried_mw = np.take_along_axis(rerouted_mw, lost, axis=2)
            rerouted_mw += carried_mw @ np.linalg.inv(np.eye(number_out) - _LOST_SHARE * on_lost) @ detours
            np.put_along_axis(rerouted_mw, lost, 0.0, axis=2)
            flows_mw[states] = rerouted_mw
