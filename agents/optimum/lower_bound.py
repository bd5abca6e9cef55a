"""A cost that no agent can beat, for grids that have no optimum. docs/large-grids.md says why it is a bound."""

import numpy as np

from agents.core.linear_view import reserve_range_mw, surplus_mw
from grid_env import InputError, Model
from grid_env._util.arguments import finite_array
from grid_env._util.array_types import Floats
from grid_env.dispatch.programme import Programme
from grid_env.kernel.surface import list_disturbances
from grid_env.network.spread import spread_hz

MAX_NEXT_WINDS = 5000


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
        model.require_one_day("the lower bound", listed=False)
        self.model, grid = model, model.grid
        self._price = grid.step_hours / grid.stiffness.mean()  # Hz·h for a MW of imbalance
        # What the last step's frequency, and the differences between nodes, can hide of an imbalance.
        self._slack_mw = (
            grid.inertia.sum() * grid.frequency_limit_hz + spread_hz(grid) * grid.stiffness.mean()
        )
        self._worst_mw = grid.penalty_per_step / self._price

    def cost(self, winds: Floats) -> float:
        """Return a cost in Hz·h that no agent can beat on this day, even if it knows all errors in advance.

        `winds` holds the whole day's forecast errors and outages, as `model.sample_path(seed)` returns them.
        """
        grid, lp = self.model.grid, Programme()
        winds, units = self._checked(winds), self.model.outages.generators
        lost = winds[1:, grid.generator_out[units]] * grid.planned_dispatch_mw[1:, units]
        error = surplus_mw(grid, 0, winds[None])[0, 1:].sum(axis=1) - lost.sum(axis=1)
        if (
            grid.free_generators
        ):  # they can leave the plan, and so the balance, by as much as their ranges allow
            low, high = (
                np.full(grid.steps, end.sum()) - grid.required_mw[1:] for end in (grid.min_mw, grid.max_mw)
            )
        else:
            low, high = reserve_range_mw(grid, grid.planned_dispatch_mw[1:]).sum(axis=2)
        surplus = error + grid.planned_storage_mw[1:].sum(axis=1)
        rows = lp.rows(surplus.shape, surplus + low - self._slack_mw, surplus + high + self._slack_mw)
        # After a violation each step costs the worst, and no more. So a step that would cost more at rest weighs less.
        at_rest = np.maximum(np.maximum(surplus + low, -surplus - high), self._worst_mw)
        weights = self._price * self._worst_mw / at_rest
        open_mw = lp.variables((2, grid.steps), 0.0, np.inf, weights)
        lp.add(rows, open_mw, [[1.0], [-1.0]])
        shape = grid.steps, grid.num_batteries
        charge, discharge = (lp.variables(shape, 0.0, grid.power_mw, 0.0) for _ in range(2))
        lp.add(rows[:, None], charge, 1.0)
        lp.add(rows[:, None], discharge, -1.0)
        if not grid.storage_varies:  # a store that leaks is held to its power alone
            energy, start = lp.variables(shape, 0.0, grid.capacity_mwh, 0.0), np.zeros(shape)
            start[0] = self.model.initial_state().energy_mwh
            balance = lp.rows(shape, start, start)
            for variables, factor in (
                (energy, 1.0),
                (charge, -grid.charge_hours),
                (discharge, grid.discharge_hours),
            ):
                lp.add(balance, variables, factor)
            lp.add(balance[1:], energy[:-1], -1.0)
        return float(np.sum(lp.solve().values[open_mw] * weights))

    def uncertainty_cost(self, winds: Floats) -> float:
        """Return a second bound in Hz·h, for agents that must act before they know the next forecast error.

        It adds up, along the day `winds`, the expected cost of each step's unpredictable change in the error. It holds
        on average over many days, and an agent may beat it on a single one. The result is NaN if a step has more than
        5,000 possible outcomes, or if anything in the grid can have an outage.
        """
        grid, most = self.model.grid, self.model.uncertainty.most_successors
        if most > MAX_NEXT_WINDS or grid.has_outages:
            return np.nan
        state, following, chances = (
            np.zeros(grid.state_size),
            np.empty((most, grid.disturbance_size)),
            np.empty(most),
        )
        total, reach = 0.0, self._worst_mw / 2
        for step, wind in enumerate(self._checked(winds)[:-1]):
            state[0], state[grid.error_at :] = step, wind
            count = list_disturbances(grid, state, following, chances)
            errors = surplus_mw(grid, step + 1, following[:count, None]).sum(axis=(1, 2))
            median = np.quantile(errors, 0.5, weights=chances[:count], method="inverted_cdf")
            total += max(chances[:count] @ np.minimum(np.abs(errors - median), reach) - self._slack_mw, 0.0)
        return total * self._price

    surprise = uncertainty_cost  # its released name

    def _checked(self, winds: Floats) -> Floats:
        grid, wind = self.model.grid, self.model.uncertainty
        if (winds := finite_array("winds", winds)).shape != (grid.steps + 1, grid.disturbance_size):
            raise InputError(
                f"winds: a whole day has shape {(grid.steps + 1, grid.disturbance_size)}, got {winds.shape}"
            )
        if wind.carried and not np.all(
            (winds[:, grid.num_series :] >= 0) & (winds[:, grid.num_series :] < wind.sizes)
        ):
            raise InputError(
                "winds: each state of a Markov chain must be from 0 to below that chain's number of states, "
                f"{wind.sizes}"
            )
        return winds
