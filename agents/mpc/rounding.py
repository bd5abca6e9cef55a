"""From the programme's advice to a discrete action.

The level nearest to the advice is often not the best, since the closing reserve makes up for some roundings and not
for others. So actions are priced as the programme would price them: by their own step, and the state that they leave.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.mpc.limits import Limits
from agents.mpc.outlook import Outlook
from agents.mpc.prices import NUDGE, holding_price, risk_prices, usage_prices
from agents.mpc.programme import Advice
from grid_env import Model, State
from grid_env._util.array_types import Flags, Floats, Ints
from grid_env.planning_view import PlanningView


@dataclass(frozen=True)
class Rounding:
    """Chooses among the discrete actions in one state, for which the programme has been solved."""

    model: Model
    limits: Limits
    state: State
    outlook: Outlook
    advice: Advice

    def cheapest_action(self, mask: Flags) -> int:
        """Return the allowed action with the lowest price, where all actions are listed."""
        allowed = np.flatnonzero(mask)
        return int(allowed[self._prices(allowed).argmin()])

    def cheapest_levels(self, masks: Flags, advised: NDArray[np.float32]) -> Ints:
        """Return a level for each device, given the masks [devices, levels] and the advice as a continuous action.

        From the allowed levels nearest to the advice, it changes one device, or trades between two, while that pays.
        """
        num_devices, num_levels = masks.shape
        advised_levels = (advised + 1) / 2 * (num_levels - 1)
        distances = np.abs(np.arange(num_levels) - advised_levels[:, None])
        best = np.where(masks, distances, np.inf).argmin(axis=1)
        moves = _moves(num_devices)
        for _ in range(num_devices * num_levels):
            candidates = (best + moves).clip(0, num_levels - 1)
            candidates = candidates[masks[np.arange(num_devices), candidates].all(axis=1)]
            cheapest = self._prices(candidates).argmin()
            if cheapest == 0:
                break
            best = candidates[cheapest]
        return best

    def _prices(self, actions: Any) -> Floats:
        grid = self.model.grid
        advice = self.advice
        controls = self.model.controls(self.state, actions)
        energy_mwh = np.asarray(controls.energy_mwh)
        storage_price, reserve_price = usage_prices(grid)

        other_costs = energy_mwh @ advice.energy_price + controls.dispatch_mw @ advice.dispatch_price
        other_costs += holding_price(grid, self.outlook) * _total(energy_mwh - grid.capacity_mwh / 2)
        other_costs += storage_price * _total(controls.storage_mw)
        other_costs += reserve_price * _total(controls.reserve_mw)

        flexibility_mw = controls.storage_mw - self.outlook.planned_storage_mw[0]
        output_mw = (
            controls.dispatch_mw + controls.reserve_mw - grid.planned_dispatch_mw[self.outlook.step + 1]
        )
        # Among equals, the action nearest to the advice wins.
        from_advice_mw = _total(controls.storage_mw - advice.storage_mw)
        from_advice_mw += _total(controls.dispatch_mw - advice.dispatch_mw)
        return self._step_cost(flexibility_mw, output_mw) + other_costs + NUDGE / 10 * from_advice_mw

    def _step_cost(self, flexibility_mw: Floats, output_mw: Floats) -> Floats:
        """Return the coming step's expected cost for each row of departures from the day-ahead plan."""
        limits = self.limits
        outlook = self.outlook
        cases = slice(outlook.draws)
        carried_mw = PlanningView(self.model.grid).frequency.carried_mw(self.state.frequency_hz)
        surplus_mw = output_mw.sum(axis=1) - flexibility_mw.sum(axis=1) + carried_mw
        imbalance_mw = np.abs(surplus_mw[:, None] + outlook.error_mw[cases])
        cost = imbalance_mw @ outlook.probability[cases]
        cost += self._risk_cost(1 + (imbalance_mw - limits.imbalance_mw) / limits.imbalance_margin_mw)

        is_near = (outlook.room_mw[cases] < limits.reach_mw).any(axis=0)
        if is_near.any():
            flow_mw = (
                output_mw @ limits.per_generator[:, is_near] - flexibility_mw @ limits.per_battery[:, is_near]
            )
            room_mw = outlook.room_mw[cases, is_near]
            is_tight = flow_mw.max(axis=0) > room_mw.min(axis=0)  # the others use none of their margin
            excess_mw = flow_mw[:, None, is_tight] - room_mw[:, is_tight]
            margins_used = excess_mw / limits.margin_mw[is_near][is_tight]
            cost += self._risk_cost(margins_used.max(axis=2, initial=0.0))
        return cost

    def _risk_cost(self, margins_used: Floats) -> Floats:
        """Return each action's cost of using so many of a limit's margins, given as [actions, first stage's cases]."""
        within, beyond = self._first_risk_prices
        used = np.maximum(margins_used, 0.0)
        return used @ within + np.maximum(used - 1, 0.0) @ (beyond - within)

    @cached_property
    def _first_risk_prices(self) -> tuple[Floats, Floats]:
        within, beyond = risk_prices(self.model.grid, self.limits, self.outlook)
        return within[: self.outlook.draws], beyond[: self.outlook.draws]


def _total(values: Floats) -> Floats:
    """Return the sum of each row's absolute values."""
    return np.abs(values).sum(axis=1)


def _moves(num_devices: int) -> Ints:
    """Return changes of the levels: first none, and then those of one or two devices by one level each."""
    single = np.eye(num_devices, dtype=np.int64)
    both_ways = np.vstack([-single, single])
    down_or_not = np.vstack([-single, np.zeros(num_devices, np.int64)])
    pairs = np.unique((both_ways[:, None] + down_or_not).reshape(-1, num_devices), axis=0)
    no_change = np.zeros(num_devices, np.int64)
    return np.vstack([no_change, pairs[pairs.any(axis=1)], -pairs])
