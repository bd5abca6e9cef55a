"""A cost that no agent can beat, for grids that have no optimum. docs/lower-bound.md says why it is a bound."""

import zlib

import numpy as np

from agents.optimum.relaxation.batteries import add_batteries
from agents.optimum.relaxation.expected_miss import ExpectedMiss
from agents.optimum.relaxation.programme import RelaxedDay
from agents.optimum.relaxation.survival import least_cost
from grid_env import InputError, Model
from grid_env._util.arguments import finite_array
from grid_env._util.array_types import Floats
from grid_env.dispatch.programme import Programme
from grid_env.model.features import Feature, require_support
from grid_env.planning_view import KnownDay, PlanningView, flow_envelope

LOWER_BOUND_FEATURES = frozenset(
    {
        Feature.SEPARATE_CONTROLS,
        Feature.CONTINUOUS_CONTROLS,
        Feature.BALANCED_LEVELS,
        Feature.CONTROLLED_GENERATORS,
        Feature.CHANGING_STORAGE,
        Feature.SOLAR,
        Feature.DEMAND_SERIES,
        Feature.DEMAND_IN_CHAINS,
        Feature.OUTAGES,
    }
)
MAX_LINES = 2500
MAX_FLOW_FACTORS = 20_000_000  # steps × devices × lines


class LowerBound:
    """Lower bounds on a day's cost, for grids that are too large for the optimum.

    The bounds come from easier problems, in which the day is known in advance and each device can take any power within
    its limits. This is not an agent, and has no `act`. `model` must be that of a single day, such as
    `model.day_for(seed)`.

    - `refusal`: why `uncertainty_cost` cannot be given on this grid, or None if it can.
    """

    description = (
        "These are lower bounds on the cost, and not an agent. Both know the day's forecast errors and outages in "
        "advance, and let the batteries take any power within their limits. The first also ignores the lines, and no "
        "agent costs less on any day. The second keeps the lines' limits, and charges each step the cost that was to "
        "be expected before it. An agent can beat it on a lucky day, but not on average."
    )

    def __init__(self, model: Model) -> None:
        require_support(model.task, "the lower bound", LOWER_BOUND_FEATURES)
        model.require_one_day("the lower bound", listed=False)
        self.model = model
        self.refusal = _refusal(model)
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
        # What stays open is a surplus or a shortfall.
        open_mw = programme.variables((2, self.model.steps), 0.0, np.inf, prices)
        programme.add(balance, open_mw, [[1.0], [-1.0]])
        power_mw = self.model.grid.power_mw
        batteries = add_batteries(programme, self.model, power_mw, power_mw)
        programme.add(balance[:, None], batteries.charge, 1.0)
        programme.add(balance[:, None], batteries.discharge, -1.0)
        return float(np.sum(programme.solve().values[open_mw] * prices))

    def _surplus_without_storage_mw(self, path: Floats) -> Floats:
        """Return each step's surplus if the generators follow the plan and the batteries have no power at all."""
        plan = self.model.day_ahead
        error_mw = self._view.disturbances.surplus_mw(0, path[None])[0].sum(axis=1)
        lost_mw = self._view.generation.lost_to_outages_mw(plan.dispatch_mw, path)
        return (error_mw - lost_mw + plan.storage_mw.sum(axis=1))[1:]

    def uncertainty_cost(self, winds: Floats) -> float:
        """Return one day's share, in Hz·h, of a much tighter bound on the *expected* cost.

        Its mean over days from `model.sample_path` is at most the mean cost of any agent that cannot foresee the next
        error. On a single day an agent may beat it. It allows for lines, the batteries' losses and outages. The result
        is NaN if the grid is too large for it, and `refusal` then says so.
        """
        path = self._checked(winds)
        if self.refusal:
            return np.nan
        model = self.model
        day = KnownDay(model.grid, path)
        envelope = flow_envelope(model, day)
        # Each day has draws of its own, so that their sampling error averages out over the days.
        generator = np.random.default_rng(zlib.crc32(path.tobytes()))
        relaxed = RelaxedDay(model, day, envelope, ExpectedMiss(model, day, self._worst_mw, generator))

        later_steps = np.arange(model.steps)[::-1]
        failing_costs = relaxed.least_failing_costs + model.grid.penalty_per_step * later_steps
        if envelope.steps == model.steps:
            last_cost = 0.0
        else:  # the grid splits, and nothing is claimed of that step or of any later one
            last_cost = relaxed.least_failing_costs[envelope.steps] - model.grid.penalty_per_step
        ending_costs = np.append(failing_costs[: envelope.steps], last_cost)
        return least_cost(relaxed.cost_of_surviving, relaxed.least_step_costs, ending_costs)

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


def _refusal(model: Model) -> str | None:
    """Return why the grid is too large for the bound on the expected cost, if it is."""
    grid = model.grid
    if grid.num_lines > MAX_LINES:
        return (
            f"The grid has {grid.num_lines:,} lines, and the bound on the expected cost takes {MAX_LINES:,}."
        )
    num_devices = grid.num_batteries + (grid.num_generators if grid.free_generators else 1)
    size = grid.steps * num_devices * grid.num_lines
    if size > MAX_FLOW_FACTORS:
        return (
            f"The grid's steps, devices and lines multiply to {size:,}, and the bound on the expected cost takes "
            f"{MAX_FLOW_FACTORS:,}."
        )
    return None
