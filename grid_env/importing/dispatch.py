"""A case's day-ahead dispatch: the cheapest, or the most even, that leaves every line room for balancing."""

from contextlib import suppress

import numpy as np

from grid_env._util.array_types import Floats
from grid_env._util.clock import DAY_SECONDS, clock_time
from grid_env._util.exceptions import ScenarioError
from grid_env.dispatch.economic import EconomicDispatch, NoRoomError, Units, describe_overloads
from grid_env.importing.design_day import DesignDay, rounded
from grid_env.importing.margins import (
    find_sinks,
    held_mw,
    proportional_reserve_mw,
    range_mw,
    reserve_margin_mw,
    usual_margin_mw,
    worst_margin_mw,
)
from grid_env.importing.redispatch import Fleet, NoDispatchError, Redispatch
from grid_env.importing.reserve_placement import Holders, flow_per_mw, place_reserve
from grid_env.importing.sites import Sites, usable_mw
from grid_env.model.model import Model
from grid_env.network.linear_flows import LinearFlows
from grid_env.readers.matpower.case import Case
from grid_env.scenario.description import Scenario
from grid_env.scenario.profile import spread_over_day

_SPARE = 0.01  # of each rating, for what the margin's own linearisation misses
_USED_RAMP = 0.98  # the rest allows for the rounding of the schedules
# The share of a line's spare room that reserve is placed to use. A generator may have to move its output by as much as
# it holds, which takes the same again.
_FOR_RESERVE = 0.49
_MAX_CORRECTIONS = 12
_OVERCORRECTION = 0.005  # of what a line is allowed, so that few corrections are needed


def add_dispatch(
    draft: Scenario,
    case: Case,
    day: DesignDay,
    sites: Sites,
    flows: LinearFlows,
    *,
    economic: bool = False,
    deliverable: bool = False,
) -> Scenario:
    """Return the draft with the generators' schedules, or raise `NoDispatchError`.

    With `deliverable`, every line has room for the reserve, which may have moved to other generators.
    """
    dispatcher = _Dispatcher(case, day, sites, flows, economic=economic)
    if deliverable:
        return dispatcher.with_deliverable_reserve(draft)
    return dispatcher.with_proportional_reserve(draft)


class _Dispatcher:
    """Gives drafts their generators' schedules, on one case and one day."""

    def __init__(
        self, case: Case, day: DesignDay, sites: Sites, flows: LinearFlows, *, economic: bool
    ) -> None:
        self._case = case
        self._seconds = day.schedule_seconds
        self._sites = sites
        self._flows = flows
        self._economic = economic

    def with_proportional_reserve(self, draft: Scenario) -> Scenario:
        """Return the dispatched draft, whose reserve stays where it is and may overload a line."""
        return self._dispatched(draft, self._margin_mw(draft))

    def with_deliverable_reserve(self, draft: Scenario) -> Scenario:
        """Return the dispatched draft, with room on every line for its reserve, which may have moved."""
        if not self._economic:  # This dispatch has no bottlenecks, so the reserve moves only if it must.
            with suppress(NoDispatchError):
                return self._with_room_for_reserve(draft)
        moved = self._with_moved_reserve(draft)
        if moved is not draft:
            with suppress(NoDispatchError):
                return self._with_room_for_reserve(moved)
        return self._with_room_for_reserve(draft)

    def _with_moved_reserve(self, draft: Scenario) -> Scenario:
        """Return the draft with its reserve where it best fits beside a dispatch that holds none."""
        holders = _holders(draft, self._case)
        room_mw = self._allowed_mw(self._error_margin_mw(draft))
        solver = self._solver(draft.with_reserve(0, 0))
        _solve(solver, room_mw, self._case)
        spare_mw = _FOR_RESERVE * np.maximum(room_mw - solver.peak_flow_mw, 0.0)
        placed_mw = place_reserve(holders, self._flows, find_sinks(draft, self._sites, self._flows), spare_mw)
        if np.allclose(placed_mw, holders.held_mw):
            return draft
        generators = []
        for generator, exact_mw in zip(draft.generators, placed_mw.round(9), strict=True):
            reserve_mw = rounded(exact_mw)
            generators.append(
                generator.model_copy(update={"reserve_up_mw": reserve_mw, "reserve_down_mw": reserve_mw})
            )
        return draft.replace(generators=generators)

    def _with_room_for_reserve(self, draft: Scenario) -> Scenario:
        sinks = find_sinks(draft, self._sites, self._flows)
        for_reserve_mw = reserve_margin_mw(self._reserve_flow_per_mw(draft), sinks)
        if self._economic:
            return self._dispatched(draft, self._margin_mw(draft) + for_reserve_mw)
        return self._dispatched(draft, np.maximum(self._margin_mw(draft), for_reserve_mw))

    def _margin_mw(self, draft: Scenario) -> Floats:
        """Return the room for balancing. Only that of an even dispatch allows for the reserve's way to the loads."""
        if self._economic:
            return self._error_margin_mw(draft)
        return self._error_margin_mw(draft) + held_mw(draft).sum() * np.abs(self._reserve_flow_per_mw(draft))

    def _error_margin_mw(self, draft: Scenario) -> Floats:
        margin_mw = usual_margin_mw if self._economic else worst_margin_mw
        return margin_mw(draft, self._sites, self._flows)

    def _reserve_flow_per_mw(self, draft: Scenario) -> Floats:
        return flow_per_mw(self._case.generator_bus, _holders(draft, self._case).held_mw, self._flows)

    def _allowed_mw(self, margin_mw: Floats) -> Floats:
        return (1 - _SPARE) * usable_mw(self._case) - margin_mw

    def _dispatched(self, draft: Scenario, margin_mw: Floats) -> Scenario:
        return _dispatch_within(self._allowed_mw(margin_mw), self._solver(draft), draft, self._case)

    def _solver(self, draft: Scenario) -> "Redispatch | _Cheapest":
        fleet = _fleet(draft, self._case, DAY_SECONDS / len(self._seconds))
        other_mw = _farms_less_load_mw(draft, self._case, self._sites, self._seconds)
        required_mw = -other_mw.sum(axis=1)
        _check_range(fleet, required_mw)
        if self._economic:
            return _Cheapest(self._case, self._flows, fleet, other_mw, self._seconds)
        other_flow_mw = self._flows.carry(other_mw) + self._flows.shifted(self._case.shift_rad)
        return Redispatch(self._flows, fleet, required_mw, other_flow_mw)


class _Cheapest:
    """The economic dispatch of a case, with the same `solve` and `peak_flow_mw` as `Redispatch`."""

    peak_flow_mw: Floats

    def __init__(
        self, case: Case, flows: LinearFlows, fleet: Fleet, other_mw: Floats, seconds: Floats
    ) -> None:
        units = Units(fleet.node, fleet.low_mw, fleet.high_mw, fleet.ramp_mw, case.costs or [])
        self._dispatch = EconomicDispatch(flows, units, case.line_name)
        self._flows = flows
        self._fleet = fleet
        self._other_mw = other_mw
        self._seconds = seconds
        self._shifted_mw = flows.shifted(case.shift_rad)

    def solve(self, room_mw: Floats) -> tuple[Floats, Floats]:
        """Return the schedules, and overloads of zero. Any overload raises `NoDispatchError`."""
        try:
            schedules_mw = self._dispatch.solve(
                self._other_mw,
                room_mw,
                lambda time: clock_time(self._seconds[time]),
                base_flow_mw=self._shifted_mw,
                cyclic=True,
            )
        except NoRoomError as error:
            raise NoDispatchError(str(error)) from None
        power_mw = self._fleet.add_outputs(self._other_mw, schedules_mw)
        flow_mw = self._flows.carry(power_mw) + self._shifted_mw
        self.peak_flow_mw = np.abs(flow_mw).max(axis=0)
        return schedules_mw, np.zeros_like(room_mw)


def _dispatch_within(
    allowed_mw: Floats, solver: Redispatch | _Cheapest, draft: Scenario, case: Case
) -> Scenario:
    """Solve with linear flows, check with the model's own, and tighten the lines that were misjudged."""
    room_mw = allowed_mw
    for _ in range(_MAX_CORRECTIONS):
        schedules_mw = _solve(solver, room_mw, case)
        scenario = draft if schedules_mw is None else _with_schedules(draft, schedules_mw)
        excess_mw = _peak_flow_mw(scenario) - allowed_mw
        misjudged = excess_mw > 0
        if not misjudged.any():
            return scenario
        tighter_mw = np.minimum(room_mw, solver.peak_flow_mw) - excess_mw - _OVERCORRECTION * allowed_mw
        room_mw = np.where(misjudged, tighter_mw, room_mw)
    raise _overloaded(case, excess_mw)


def _solve(solver: Redispatch | _Cheapest, room_mw: Floats, case: Case) -> Floats | None:
    """Return schedules whose linear flows keep within the room, or None if the even dispatch does."""
    lacking_mw = np.where(room_mw > 0, 0.0, 1e-9 - room_mw)
    if lacking_mw.any():
        raise _overloaded(case, lacking_mw)
    schedules_mw, overload_mw = solver.solve(room_mw)
    if overload_mw.any():
        raise _overloaded(case, overload_mw)
    return schedules_mw


def _holders(draft: Scenario, case: Case) -> Holders:
    """Return the generators with their reserve. One that follows their ranges is given as before it was rounded."""
    reserve_mw = proportional_reserve_mw(draft) if _is_proportional(draft) else held_mw(draft)
    return Holders(case.generator_bus, range_mw(draft), reserve_mw)


def _fleet(draft: Scenario, case: Case, interval_seconds: float) -> Fleet:
    generators = draft.generators
    min_mw = np.array([generator.min_mw for generator in generators])
    max_mw = np.array([generator.max_mw for generator in generators])
    ramp_mw_per_min = np.array([generator.ramp_mw_per_min for generator in generators])
    holders = _holders(draft, case)
    free_mw = holders.range_mw - 2 * holders.held_mw
    return Fleet(
        node=holders.node,
        share=free_mw / (free_mw.sum() or 1.0),
        low_mw=min_mw + holders.held_mw,
        high_mw=max_mw - holders.held_mw,
        ramp_mw=_USED_RAMP * ramp_mw_per_min * interval_seconds / 60,
        is_proportional=_is_proportional(draft),
    )


def _is_proportional(draft: Scenario) -> bool:
    """Return whether the generators hold the reserve in proportion to their ranges, but for its rounding."""
    return np.allclose(held_mw(draft), proportional_reserve_mw(draft), rtol=1e-3, atol=0)


def _farms_less_load_mw(draft: Scenario, case: Case, sites: Sites, seconds: Floats) -> Floats:
    """Return the power that all but the generators put in, as [times, nodes]."""
    load, forecast = draft.profile.at(seconds)
    wind_shares = np.bincount(sites.wind_farms.buses, sites.wind_farms.shares, len(case.bus))
    load_shares = case.demand_mw / case.demand_mw.sum()
    varying = np.outer(forecast, wind_shares) - np.outer(load, load_shares)
    power_mw = draft.data_scale * varying - [node.fixed_load_mw for node in draft.nodes]
    for bus, farm in zip(sites.solar_farms.buses, draft.solar_farms, strict=True):
        power_mw[:, bus] += spread_over_day(farm.forecast_mw, seconds)
    return power_mw


def _check_range(fleet: Fleet, required_mw: Floats) -> None:
    least_mw = fleet.low_mw.sum()
    most_mw = fleet.high_mw.sum()
    if required_mw.min() < least_mw or required_mw.max() > most_mw:
        raise NoDispatchError(
            f"the day needs {required_mw.min():.6g} to {required_mw.max():.6g} MW, and with their reserve "
            f"kept free the generators give {least_mw:.6g} to {most_mw:.6g} MW"
        )


def _with_schedules(draft: Scenario, schedules_mw: Floats) -> Scenario:
    """Return the draft with these schedules, rounded. A constant one becomes a single value."""
    generators = []
    for generator, schedule_mw in zip(draft.generators, schedules_mw.T, strict=True):
        rounded_mw = [rounded(value) for value in np.round(schedule_mw, 9)]
        dispatch_mw = np.clip(rounded_mw, generator.min_mw, generator.max_mw)
        if np.ptp(dispatch_mw) == 0:
            dispatch_mw = dispatch_mw[:1]
        generators.append(generator.model_copy(update={"dispatch_mw": dispatch_mw}))
    return draft.replace(generators=generators)


def _peak_flow_mw(scenario: Scenario) -> Floats:
    """Return each line's greatest flow over all steps of the day, by the model's nonlinear equations."""
    try:
        flow_mw = Model(scenario).planned_flow_mw
    except ScenarioError as error:
        raise NoDispatchError(str(error).removeprefix(f"{scenario.name}: ")) from None
    if np.isnan(flow_mw).any():
        raise NoDispatchError("the lines cannot carry the load without losing synchronism")
    return np.abs(flow_mw).max(axis=0)


def _overloaded(case: Case, overload_mw: Floats) -> NoDispatchError:
    lines = np.flatnonzero(overload_mw > 0)
    return NoDispatchError(describe_overloads(lines, overload_mw, case.line_name))
