"""A case's day-ahead dispatch: the cheapest, or the most even, that leaves every line some room for the wind."""

import numpy as np

from grid_env._util.array_types import Floats
from grid_env._util.clock import DAY_SECONDS, clock_time
from grid_env._util.exceptions import ScenarioError
from grid_env.dispatch.economic import EconomicDispatch, NoRoomError, Units, describe_overloads
from grid_env.importing.design_day import DesignDay, rounded
from grid_env.importing.margins import usual_margin_mw, worst_margin_mw
from grid_env.importing.redispatch import Fleet, NoDispatchError, Redispatch
from grid_env.importing.sites import Sites, usable_mw
from grid_env.model.model import Model
from grid_env.network.linear_flows import LinearFlows
from grid_env.readers.matpower.case import Case
from grid_env.scenario.description import Scenario

_SPARE = 0.01  # of each rating, for what the margin's own linearisation misses
_USED_RAMP = 0.98  # the rest allows for the rounding of the schedules
_MAX_CORRECTIONS = 12
_OVERCORRECTION = 0.005  # of what a line is allowed, so that few corrections are needed


def add_dispatch(
    draft: Scenario, case: Case, day: DesignDay, sites: Sites, flows: LinearFlows, *, economic: bool = False
) -> Scenario:
    """Return the draft with the generators' schedules, or raise `NoDispatchError`."""
    seconds = day.schedule_seconds
    fleet = _fleet(draft, case, DAY_SECONDS / len(seconds))
    other_mw = _wind_less_load_mw(draft, case, sites, seconds)
    required_mw = -other_mw.sum(axis=1)
    _check_range(fleet, required_mw)
    solver: Redispatch | _Cheapest
    if economic:
        solver = _Cheapest(case, flows, fleet, other_mw, seconds)
        margin_mw = usual_margin_mw(draft, sites, flows)
    else:
        other_flow_mw = flows.carry(other_mw) + flows.shifted(case.shift_rad)
        solver = Redispatch(flows, fleet, required_mw, other_flow_mw)
        margin_mw = worst_margin_mw(draft, sites, fleet, flows)
    allowed_mw = (1 - _SPARE) * usable_mw(case) - margin_mw
    return _dispatch_within(allowed_mw, solver, draft, case)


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
        lacking_mw = np.where(room_mw > 0, 0.0, 1e-9 - room_mw)
        if lacking_mw.any():
            raise _overloaded(case, lacking_mw)
        schedules_mw, overload_mw = solver.solve(room_mw)
        if overload_mw.any():
            raise _overloaded(case, overload_mw)
        scenario = draft if schedules_mw is None else _with_schedules(draft, schedules_mw)
        excess_mw = _peak_flow_mw(scenario) - allowed_mw
        misjudged = excess_mw > 0
        if not misjudged.any():
            return scenario
        tighter_mw = np.minimum(room_mw, solver.peak_flow_mw) - excess_mw - _OVERCORRECTION * allowed_mw
        room_mw = np.where(misjudged, tighter_mw, room_mw)
    raise _overloaded(case, excess_mw)


def _fleet(draft: Scenario, case: Case, interval_seconds: float) -> Fleet:
    generators = draft.generators
    min_mw = np.array([generator.min_mw for generator in generators])
    max_mw = np.array([generator.max_mw for generator in generators])
    reserve_mw = np.array([generator.reserve_up_mw for generator in generators])
    ramp_mw_per_min = np.array([generator.ramp_mw_per_min for generator in generators])
    range_mw = max_mw - min_mw
    share = range_mw / range_mw.sum()
    held_mw = share * reserve_mw.sum()
    return Fleet(
        node=case.generator_bus,
        share=share,
        low_mw=min_mw + held_mw,
        high_mw=max_mw - held_mw,
        ramp_mw=_USED_RAMP * ramp_mw_per_min * interval_seconds / 60,
    )


def _wind_less_load_mw(draft: Scenario, case: Case, sites: Sites, seconds: Floats) -> Floats:
    """Return the power that all but the generators put in, as [times, nodes]."""
    load, forecast = draft.profile.at(seconds)
    wind_shares = np.bincount(sites.wind, minlength=len(case.bus)) / len(sites.wind)
    load_shares = case.demand_mw / case.demand_mw.sum()
    varying = np.outer(forecast, wind_shares) - np.outer(load, load_shares)
    return draft.data_scale * varying - [node.fixed_load_mw for node in draft.nodes]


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
