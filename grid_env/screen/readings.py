"""The quantities on an operator's screen, in physical units."""

from functools import cached_property
from typing import Any

import numpy as np

from grid_env._util.array_types import Flags, Floats, Ints
from grid_env._util.exceptions import InputError
from grid_env._util.threads import per_thread
from grid_env.model.model import Model
from grid_env.model.state import State
from grid_env.planning_view import PlanningView
from grid_env.screen.kernel import find_flexibility
from grid_env.screen.plans import DayPlans, Quantity
from grid_env.screen.shift_factors import ShiftFactors

_LOADING_DIGITS = 7


class Screen:
    """Reads the states of one task, from whichever of its days they come."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.view = PlanningView(model.grid)
        self.factors = ShiftFactors(model)
        # A line without a limit is measured against the most that it can physically carry.
        limit_mw = model.grid.line_limit_mw
        self.rating_mw = np.where(np.isfinite(limit_mw), limit_mw, np.abs(model.grid.susceptance_mw))

    @per_thread
    def plans(self) -> DayPlans:
        """The calling thread's table of the days' plans."""
        return DayPlans(self.model)

    def read(self, state: Any) -> "Readings":
        """Return the readings of a state or a batch, as `info["state"]` holds it. They hold until the next call."""
        model = self.model
        vectors = np.ascontiguousarray(np.atleast_2d(model.as_state(state).vector), np.float64)
        states = State(model.layout, vectors)
        is_in_day = (vectors[:, 0] >= 0) & (vectors[:, 0] <= model.steps)
        if not is_in_day.all() or not np.isfinite(vectors[:, model.layout.dispatch.start :].sum()):
            raise InputError(f"state: must be finite, and its step must be from 0 to {model.steps}")
        return Readings(self, states)

    def __reduce__(self) -> tuple[Any, ...]:
        return Screen, (self.model,)


class Readings:
    """A batch of states as the screen shows it. Each array has a row for each state, and is worked out on demand.

    A *range* has a leading axis: the least, then the most. *At rest* means at the end of the coming step, if every
    control asks for nothing and the forecast errors and the outages stay as they are.
    """

    def __init__(self, screen: Screen, states: State) -> None:
        self.states = states
        self._screen = screen
        self._model = screen.model
        self._grid = screen.model.grid
        self._steps = states.step
        self._slots = screen.plans.slots_of(states.day)
        # Which of the generators, and of the lines, that can fail are out.
        self._generator_outages, self._line_outages = np.hsplit(
            states.out_of_service, [len(screen.model.outages.generators)]
        )

    # The day-ahead plan.

    def forecast_mw(self, hours_ahead: float) -> Floats:
        """Return each wind and solar farm's forecast so many hours from now, or at the end of the day."""
        return self._planned("forecast_mw", round(hours_ahead / self._grid.step_hours))

    def planned_loading(self, hours_ahead: float, lines: Ints | None = None) -> Floats:
        """Return the planned flow of these lines, or of all, at such a time, as a share of each one's rating."""
        rating_mw = self._screen.rating_mw if lines is None else self._screen.rating_mw[lines]
        return self._planned("flow_mw", round(hours_ahead / self._grid.step_hours), lines) / rating_mw

    def _planned(self, quantity: Quantity, steps_ahead: int, columns: Ints | None = None) -> Floats:
        return self._screen.plans.at(quantity, self._slots, self._steps + steps_ahead, columns)

    # The errors and the outages.

    @cached_property
    def farm_error_mw(self) -> Floats:
        """Each farm's output minus its forecast."""
        return self._clipped_errors_mw(steps_ahead=0)

    @cached_property
    def demand_error_mw(self) -> Floats:
        """The demand minus its forecast."""
        return -self._errors_mw[:, self._grid.num_farms :].sum(axis=1)

    @cached_property
    def generator_out(self) -> Flags:
        """Whether each generator is out of service."""
        is_out = np.zeros((len(self._steps), self._grid.num_generators), np.bool_)
        is_out[:, self._model.outages.generators] = self._generator_outages
        return is_out

    @cached_property
    def line_out(self) -> Flags:
        """Whether each line is out of service."""
        is_out = np.zeros((len(self._steps), self._grid.num_lines), np.bool_)
        is_out[:, self._model.outages.lines] = self._line_outages
        return is_out

    @cached_property
    def lost_mw(self) -> Floats:
        """Each generator's planned output in the coming step if it is out of service, and otherwise zero."""
        return self._planned_dispatch_mw * self.generator_out

    @cached_property
    def surplus_mw(self) -> Floats:
        """What the batteries and the reserve must take up: all errors together, less what outages have taken."""
        return self.farm_error_mw.sum(axis=1) - self.demand_error_mw - self.lost_mw.sum(axis=1)

    @cached_property
    def _errors_mw(self) -> Floats:
        disturbances = self._screen.view.disturbances
        return disturbances.errors_mw(disturbances.of(self.states.vector))

    def _clipped_errors_mw(self, steps_ahead: int) -> Floats:
        forecast_mw = self._planned("forecast_mw", steps_ahead)
        output_mw = forecast_mw + self._errors_mw[:, : self._grid.num_farms]
        return output_mw.clip(0.0, self._grid.rated_mw) - forecast_mw

    # The devices.

    @cached_property
    def reserve_range_mw(self) -> Floats:
        """The range of the reserve that each generator has room for in the coming step."""
        range_mw = self._screen.view.generation.available_reserve_mw(self._dispatch_mw)
        range_mw[:, self.generator_out] = 0.0
        return range_mw

    @cached_property
    def flexibility_range_mw(self) -> Floats:
        """The range by which each battery can depart from its planned power in the coming step."""
        range_mw = np.zeros((2, len(self._steps), self._grid.num_batteries))
        find_flexibility(self._grid, self.states.vector, *range_mw)
        return range_mw

    @cached_property
    def _planned_dispatch_mw(self) -> Floats:
        return self._planned("dispatch_mw", 1)

    @cached_property
    def _dispatch_mw(self) -> Floats:
        """Each generator's dispatch at rest. Those with controls of their own stay, and the last makes up the plan."""
        planned_mw = self._planned_dispatch_mw
        if not self._grid.free_generators:
            return planned_mw
        dispatch_mw = self.states.dispatch_mw.copy()
        dispatch_mw[:, -1] += planned_mw.sum(axis=1) - dispatch_mw.sum(axis=1)
        return dispatch_mw.clip(self._grid.min_mw, self._grid.max_mw)

    def _reserve_at_rest_mw(self) -> Floats:
        """Return what each generator delivers at rest. Those that close the balance give equal shares of their room."""
        least_mw, most_mw = self.reserve_range_mw
        room_mw = np.where(self.surplus_mw[:, None] < 0, most_mw, least_mw)
        room_mw[:, : self._grid.free_generators] = 0.0
        needed_share = np.abs(self.surplus_mw) / np.abs(room_mw.sum(axis=1)).clip(1e-30)
        return room_mw * np.minimum(needed_share, 1.0)[:, None]

    # The lines. A loading is a flow as a share of the line's rating, and has the flow's sign.

    @cached_property
    def loading(self) -> Floats:
        """Each line's present loading."""
        return self._model.line_flows(self.states) / self._screen.rating_mw

    @cached_property
    def loading_at_rest(self) -> Floats:
        """Each line's loading at rest, with flows that are linear around the day-ahead plan's."""
        factors = self._screen.factors
        beyond_plan_mw = self._reserve_at_rest_mw()
        beyond_plan_mw -= self.lost_mw
        if self._grid.free_generators:
            beyond_plan_mw += (self._dispatch_mw - self._planned_dispatch_mw) * ~self.generator_out
        flows_mw = self._planned("flow_mw", 1)
        flows_mw += beyond_plan_mw @ factors.generators
        flows_mw += self._clipped_errors_mw(steps_ahead=1) @ factors.farms
        flows_mw -= np.outer(self.demand_error_mw, factors.demand)
        factors.reroute(flows_mw[:, None], self._line_outages)
        # Matrix products round differently in batches of different sizes, which must not show.
        return (flows_mw / self._screen.rating_mw).round(_LOADING_DIGITS)

    def loading_per_mw(self) -> Floats:
        """Return what a MW from each battery, and last from the reserve, adds: [states, batteries + 1, lines]."""
        factors = self._screen.factors
        flows_mw = np.tile(np.vstack([factors.batteries, factors.reserve]), (len(self._steps), 1, 1))
        factors.reroute(flows_mw, self._line_outages)
        flows_mw *= 1 / self._screen.rating_mw
        return flows_mw
