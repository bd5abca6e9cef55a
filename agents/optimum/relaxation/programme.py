"""The linear programme of a known day, in which each step pays its expected cost.

The devices take in some power, the *intake*. The reserve closes as much as it can of the difference between that and
the surplus that was seen, and what is *covered* is the intake less the reserve. So the reserve and the expected cost
are piecewise linear in the intake. The programme may choose any mixture of their breakpoints. It counts costs in MW of
imbalance for a step, which suits the solver's tolerances.
"""

import numpy as np

from agents.optimum.relaxation.batteries import add_batteries
from agents.optimum.relaxation.expected_miss import ExpectedMiss
from grid_env import Model
from grid_env._util.array_types import Floats
from grid_env.dispatch.programme import Programme
from grid_env.planning_view import FlowEnvelope, KnownDay, PlanningView

# A limit may be passed at a price, so that there is always a solution. Passing it by this share of the imbalance that
# ends a day costs as much as a failure at midnight.
_OVERSTEP_AS_BAD_AS_FAILING = 0.003


class RelaxedDay:
    """Finds the least expected cost with which the first steps of a known day can be survived, in Hz·h.

    - `least_step_costs`: the least that each step can cost if it is survived.
    - `least_failing_costs`: the least that each step can cost if it is not, without the penalty for the steps after it.
    """

    def __init__(self, model: Model, day: KnownDay, envelope: FlowEnvelope, miss: ExpectedMiss) -> None:
        self._model = model
        self._day = day
        self._envelope = envelope
        frequency = PlanningView(model.grid).frequency
        self._cost_per_mw = frequency.cost_per_mw / (1 + frequency.most_cost_carried)
        self._planned_intake_mw = model.day_ahead.storage_mw[1:].sum(axis=1)
        # [steps, controlled generators] One that is out does not count towards the intake.
        self._counted = day.in_service[:-1, : day.generators.most_mw.shape[1]]

        intake_mw = self._breakpoints_mw(miss)
        reserve_mw = np.clip(
            intake_mw - day.seen_mw[:, None], -day.reserve_down.most_mw, day.reserve_up.most_mw
        )
        # The nodes' frequencies differ a little, which may hide so much of an imbalance.
        hidden_mw = np.full(model.steps, frequency.solver_slack_mw)
        hidden_mw[: envelope.steps] += envelope.spread_hz * frequency.mw_per_hz
        self._miss_mw = miss.at(intake_mw - reserve_mw) - hidden_mw[:, None]
        self.least_step_costs = self._miss_mw.min(axis=1) * self._cost_per_mw
        self.least_failing_costs = miss.at(miss.kinks_mw).min(axis=1) * self._cost_per_mw

        self._programme = Programme()
        self._overstep_price = model.steps / _OVERSTEP_AS_BAD_AS_FAILING
        self._add_levers()
        self._add_breakpoints(intake_mw, reserve_mw)
        self._add_lines()

    def _breakpoints_mw(self, miss: ExpectedMiss) -> Floats:
        """Return the intakes at which the cost or the reserve bends, within those that a step can survive."""
        day = self._day
        seen_mw = day.seen_mw[:, None]
        down_mw = day.reserve_down.most_mw
        up_mw = day.reserve_up.most_mw
        tolerated_mw = day.tolerated_mw()[:, None]
        least_covered_mw = day.met_mw[:, None] - tolerated_mw
        most_covered_mw = day.met_mw[:, None] + tolerated_mw
        # To cover anything but the seen surplus, the devices must first use up the reserve.
        at_kinks_mw = miss.kinks_mw + np.where(miss.kinks_mw > seen_mw, up_mw, -down_mw)
        least_mw = least_covered_mw + np.where(least_covered_mw > seen_mw, up_mw, -down_mw)
        most_mw = most_covered_mw + np.where(most_covered_mw < seen_mw, -down_mw, up_mw)
        intake_mw = np.hstack([least_mw, at_kinks_mw, seen_mw - down_mw, seen_mw, seen_mw + up_mw, most_mw])
        least_possible_mw = self._intake_mw(day.storage.least_mw, day.generators.most_mw)
        most_possible_mw = self._intake_mw(day.storage.most_mw, day.generators.least_mw)
        return intake_mw.clip(least_possible_mw, most_possible_mw).clip(least_mw, most_mw)

    def _intake_mw(self, storage_mw: Floats, generators_mw: Floats) -> Floats:
        intake_mw = (
            storage_mw.sum(axis=1) - self._planned_intake_mw - (self._counted * generators_mw).sum(axis=1)
        )
        return intake_mw[:, None]

    def _add_levers(self) -> None:
        programme = self._programme
        day = self._day
        most_charge_mw = day.storage.most_mw
        most_discharge_mw = -day.storage.least_mw
        self._storage = add_batteries(programme, self._model, most_charge_mw, most_discharge_mw)
        # A battery could waste energy by charging and discharging at once. It may only do what taking turns would.
        taking_turns = programme.rows(most_charge_mw.shape, -np.inf, 1.0)
        programme.add(taking_turns, self._storage.charge, 1 / most_charge_mw.clip(1e-6))
        programme.add(taking_turns, self._storage.discharge, 1 / most_discharge_mw.clip(1e-6))
        self._reserve_up, self._reserve_down, self._generators = (
            programme.variables(levers.most_mw.shape, levers.least_mw, levers.most_mw, 0.0)
            for levers in (day.reserve_up, day.reserve_down, day.generators)
        )

    def _add_breakpoints(self, intake_mw: Floats, reserve_mw: Floats) -> None:
        """Make each step's intake, reserve and cost a mixture of those at its breakpoints."""
        programme = self._programme
        column = (self._model.steps, 1)
        self._weights = programme.variables(intake_mw.shape, 0.0, 1.0, self._miss_mw)
        self._whole = programme.rows(column, 1.0, 1.0)
        programme.add(self._whole, self._weights, 1.0)
        for variables, sign in ((self._reserve_up, 1.0), (self._reserve_down, -1.0)):
            mixture = programme.rows(column, 0.0, 0.0)
            programme.add(mixture, variables, -1.0)
            programme.add(mixture, self._weights, np.maximum(sign * reserve_mw, 0.0))

        self._balance = programme.rows(column, 0.0, 0.0)
        programme.add(self._balance, self._storage.charge, 1.0)
        programme.add(self._balance, self._storage.discharge, -1.0)
        programme.add(self._balance, self._generators, -self._counted)
        programme.add(self._balance, self._weights, -intake_mw - self._planned_intake_mw[:, None])
        self._unbalanced = programme.variables((self._model.steps, 2), 0.0, np.inf, self._overstep_price)
        programme.add(self._balance, self._unbalanced, [1.0, -1.0])

    def _add_lines(self) -> None:
        """Add a row for each step, line and direction in which the levers could pass the line's limit."""
        programme = self._programme
        envelope = self._envelope
        least_mw = np.hstack([levers.least_mw for levers in self._day.levers])[: envelope.steps, :, None]
        most_mw = np.hstack([levers.most_mw for levers in self._day.levers])[: envelope.steps, :, None]
        per_lever = np.concatenate([envelope.per_lever, -envelope.per_lever], axis=2)
        limit_mw = envelope.rating_mw + envelope.allowance_mw
        room_mw = np.hstack([limit_mw - envelope.resting_mw, limit_mw + envelope.resting_mw])
        reach_mw = np.maximum(per_lever * least_mw, per_lever * most_mw).sum(axis=1)
        steps, lines = np.nonzero(reach_mw > room_mw)

        self._line_steps = steps
        self._room_mw = room_mw[steps, lines]
        self._lines = programme.rows(steps.shape, -np.inf, self._room_mw)
        factors = per_lever[steps, :, lines]
        variables = np.hstack([self._storage.charge, self._reserve_up, self._reserve_down, self._generators])
        programme.add(self._lines[:, None], variables[steps], factors)
        num_batteries = self._model.grid.num_batteries
        programme.add(self._lines[:, None], self._storage.discharge[steps], -factors[:, :num_batteries])
        self._overload = programme.variables((self._model.steps,), 0.0, np.inf, self._overstep_price)
        programme.add(self._lines, self._overload[steps], -1.0)

    def cost_of_surviving(self, steps: int) -> float:
        """Return the least expected cost of the first so many steps. Where they cannot be survived, it is huge."""
        programme = self._programme
        counts = np.arange(self._model.steps)[:, None] < steps
        programme.bound_rows(self._whole, counts, counts)
        programme.bound_rows(self._lines, -np.inf, np.where(self._line_steps < steps, self._room_mw, np.inf))
        leeway_mw = np.where(counts, 0.0, np.inf)
        programme.bound_rows(self._balance, -leeway_mw, leeway_mw)
        values = programme.solve().values
        overstep_mw = values[self._unbalanced].sum() + values[self._overload].sum()
        miss_mw = np.sum(values[self._weights] * self._miss_mw)
        return float(miss_mw + self._overstep_price * overstep_mw) * self._cost_per_mw
