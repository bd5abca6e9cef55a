"""A cost that no agent can beat, for grids that have no optimum. docs/large-grids.md says why it is a bound."""

import numpy as np

from grid_env import InputError, Model
from grid_env._util.arguments import finite_array
from grid_env._util.array_types import Floats, Ints
from grid_env.dispatch.programme import Programme
from grid_env.model.features import Feature, is_supported, require_support
from grid_env.planning_view import PlanningView

UNCERTAINTY_BOUND_FEATURES = frozenset(
    {
        Feature.SEPARATE_CONTROLS,
        Feature.CONTINUOUS_CONTROLS,
        Feature.BALANCED_LEVELS,
        Feature.CONTROLLED_GENERATORS,
        Feature.CHANGING_STORAGE,
        Feature.SOLAR,
        Feature.DEMAND_SERIES,
        Feature.DEMAND_IN_CHAINS,
    }
)
LOWER_BOUND_FEATURES = UNCERTAINTY_BOUND_FEATURES | {Feature.OUTAGES}
MAX_LISTED_SUCCESSORS = 5000


class LowerBound:
    """Lower bounds on a day's cost, for grids that are too large for the optimum.

    The bounds come from an easier problem, in which the grid is a single node without lines, and each device can take
    any power within its limits. This is not an agent, and has no `act`. `model` must be that of a single day, such as
    `model.day_for(seed)`.
    """

    description = (
        "These are lower bounds on the cost, and not an agent. The first is the least cost if the day's forecast "
        "errors are known in advance, the lines have no limits, and the batteries and the reserve can take any "
        "power within their limits. No agent costs less on any day. The second bounds the expected cost of an agent "
        "that does not know the next step's error. Such an agent can beat it on a few lucky days, but not on average."
    )

    def __init__(self, model: Model) -> None:
        require_support(model.task, "the lower bound", LOWER_BOUND_FEATURES)
        model.require_one_day("the lower bound", listed=False)
        self.model = model
        self._view = PlanningView(model.grid)
        frequency = self._view.frequency
        self._cost_per_mw = frequency.cost_per_mw
        # What the last step's frequency, and the differences between nodes, can hide of an imbalance.
        self._slack_mw = frequency.most_carried_mw + frequency.spread_hz / frequency.hz_per_mw
        # The imbalance that costs as much as a step after a violation.
        self._worst_mw = model.grid.penalty_per_step / self._cost_per_mw

    def cost(self, winds: Floats) -> float:
        """Return a cost in Hz·h that no agent can beat on this day, even if it knows all errors in advance.

        `winds` holds the whole day's forecast errors and outages, as `model.sample_path(seed)` returns them.
        """
        surplus_mw = self._surplus_without_storage_mw(self._checked(winds))
        least_output_mw, most_output_mw = self._view.generation.departure_range_mw()[:, 1:]
        least_mw = surplus_mw + least_output_mw
        most_mw = surplus_mw + most_output_mw

        # In each step, what the batteries take in and the imbalance that stays open add up to such a surplus.
        programme = Programme()
        balance = programme.rows(surplus_mw.shape, least_mw - self._slack_mw, most_mw + self._slack_mw)
        # After a violation each step costs the worst, and no more. So a step that would cost more at rest weighs less.
        at_rest_mw = np.maximum(np.maximum(least_mw, -most_mw), self._worst_mw)
        prices = self._cost_per_mw * self._worst_mw / at_rest_mw
        open_mw = programme.variables(
            (2, self.model.steps), 0.0, np.inf, prices
        )  # a surplus, and a shortfall
        programme.add(balance, open_mw, [[1.0], [-1.0]])
        self._add_batteries(programme, balance)
        return float(np.sum(programme.solve().values[open_mw] * prices))

    def _surplus_without_storage_mw(self, path: Floats) -> Floats:
        """Return each step's surplus if the generators follow the plan and the batteries have no power at all."""
        plan = self.model.day_ahead
        error_mw = self._view.disturbances.surplus_mw(0, path[None])[0].sum(axis=1)
        lost_mw = self._view.generation.lost_to_outages_mw(plan.dispatch_mw, path)
        return (error_mw - lost_mw + plan.storage_mw.sum(axis=1))[1:]

    def _add_batteries(self, programme: Programme, balance: Ints) -> None:
        grid = self.model.grid
        shape = (grid.steps, grid.num_batteries)
        charge = programme.variables(shape, 0.0, grid.power_mw, 0.0)
        discharge = programme.variables(shape, 0.0, grid.power_mw, 0.0)
        programme.add(balance[:, None], charge, 1.0)
        programme.add(balance[:, None], discharge, -1.0)
        if grid.storage_varies:  # a store that leaks is held to its power alone
            return
        energy = programme.variables(shape, 0.0, grid.capacity_mwh, 0.0)
        start_mwh = np.zeros(shape)
        start_mwh[0] = self.model.initial_state().energy_mwh
        energy_balance = programme.rows(shape, start_mwh, start_mwh)
        programme.add(energy_balance, energy, 1.0)
        programme.add(energy_balance, charge, -self._view.storage.mwh_per_mw(charging=True))
        programme.add(energy_balance, discharge, self._view.storage.mwh_per_mw(charging=False))
        programme.add(energy_balance[1:], energy[:-1], -1.0)

    def uncertainty_cost(self, winds: Floats) -> float:
        """Return a second bound in Hz·h, for agents that must act before they know the next forecast error.

        It adds up, along the day `winds`, the expected cost of each step's unpredictable change in the error. It holds
        on average over many days, and an agent may beat it on a single one. The result is NaN if a step has more than
        5,000 possible outcomes, or if anything in the grid can have an outage.
        """
        most_successors = self.model.uncertainty.most_successors
        if most_successors > MAX_LISTED_SUCCESSORS or not is_supported(
            self.model.task, UNCERTAINTY_BOUND_FEATURES
        ):
            return np.nan
        disturbances = self._view.disturbances
        total_mw = 0.0
        for step, disturbance in enumerate(self._checked(winds)[:-1]):
            successors, probabilities = disturbances.next_errors(step, disturbance, most_successors)
            surplus_mw = disturbances.surplus_mw(step + 1, successors[:, None]).sum(axis=(1, 2))
            # The best that an agent can do is to cancel the median.
            median_mw = np.quantile(surplus_mw, 0.5, weights=probabilities, method="inverted_cdf")
            missed_mw = np.minimum(np.abs(surplus_mw - median_mw), self._worst_mw / 2)
            total_mw += max(probabilities @ missed_mw - self._slack_mw, 0.0)
        return total_mw * self._cost_per_mw

    surprise = uncertainty_cost

    def _checked(self, given: Floats) -> Floats:
        """Return a whole day's disturbances as an array, or raise an `InputError`."""
        grid = self.model.grid
        uncertainty = self.model.uncertainty
        path = finite_array("winds", given)
        shape = (grid.steps + 1, grid.disturbance_size)
        if path.shape != shape:
            raise InputError(f"winds: a whole day has shape {shape}, got {path.shape}")
        chain_states = path[:, grid.num_series :]
        if chain_states.size and not np.all((chain_states >= 0) & (chain_states < uncertainty.sizes)):
            raise InputError(
                "winds: each state of a Markov chain must be from 0 to below that chain's number of states, "
                f"{uncertainty.sizes}"
            )
        return path
