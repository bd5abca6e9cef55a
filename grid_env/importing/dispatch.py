"""A case's day-ahead dispatch: the cheapest, or the most even, that leaves every line some room for the wind."""

from typing import Any

import numpy as np

from grid_env._util.array_types import Floats
from grid_env._util.clock import DAY_SECONDS, clock_time
from grid_env._util.exceptions import ScenarioError
from grid_env.dispatch.economic import EconomicDispatch, NoRoomError, Units
from grid_env.importing.design_day import DesignDay, rounded, typical_error_mw
from grid_env.importing.redispatch import Fleet, NoDispatchError, Redispatch
from grid_env.importing.sites import Sites, usable_mw
from grid_env.model.model import Model
from grid_env.network.linear_flows import LinearFlows
from grid_env.readers.matpower.case import Case
from grid_env.scenario.description import Scenario

_SPARE = 0.01  # of each rating, for what the margin's own linearisation misses
_USED_RAMP = 0.98  # the rest allows for the rounding of the schedules
_CORRECTIONS = 12
_USUAL_ERRORS = 2.0  # root mean squares


def add_dispatch(
    draft: Scenario, case: Case, day: DesignDay, sites: Sites, flows: LinearFlows, *, economic: bool = False
) -> Scenario:
    """Solve with linear flows, check with the model's own, and tighten the lines that were misjudged."""
    seconds = day.schedule_seconds
    fleet = _fleet(draft, case, DAY_SECONDS / len(seconds))
    others_mw = _other_power_mw(draft, case, sites, seconds)
    required_mw = -others_mw.sum(axis=1)
    _check_range(fleet, required_mw)
    other_flow_mw = flows.carry(others_mw) + flows.shifted(case.shift_rad)
    if economic:
        redispatch: Any = _Cheapest(case, flows, fleet, others_mw, seconds)
        margin_mw = _usual_margin_mw(draft, sites, flows)
    else:
        redispatch = Redispatch(flows, fleet, required_mw, other_flow_mw)
        margin_mw = _margin_mw(draft, sites, fleet, flows)
    allowed_mw = (1 - _SPARE) * usable_mw(case) - margin_mw
    room_mw = allowed_mw.copy()
    for _ in range(_CORRECTIONS):
        _refuse_overload(case, np.where(room_mw > 0, 0.0, 1e-9 - room_mw))
        schedules, overload_mw = redispatch.solve(room_mw)
        _refuse_overload(case, overload_mw)
        scenario = draft if schedules is None else _with_schedules(draft, schedules)
        excess_mw = _peak_flow_mw(scenario) - allowed_mw
        if not (excess_mw > 0).any():
            return scenario
        tighter_mw = np.minimum(room_mw, redispatch.peak_flow_mw) - excess_mw - 0.005 * allowed_mw
        room_mw = np.where(excess_mw > 0, tighter_mw, room_mw)
    raise _overloaded(case, excess_mw)


def _fleet(draft: Scenario, case: Case, interval_seconds: float) -> Fleet:
    low, high, reserve, ramp = np.array(
        [(unit.min_mw, unit.max_mw, unit.reserve_up_mw, unit.ramp_mw_per_min) for unit in draft.generators]
    ).T
    share = (high - low) / (high - low).sum()
    held = share * reserve.sum()
    return Fleet(
        case.generator_bus, share, low + held, high - held, _USED_RAMP * ramp * interval_seconds / 60
    )


def _other_power_mw(draft: Scenario, case: Case, sites: Sites, seconds: Floats) -> Floats:
    """Wind less load, [times, nodes]."""
    load, forecast = draft.profile.at(seconds)
    wind = np.bincount(sites.wind, minlength=len(case.bus)) / len(sites.wind)
    varying = np.outer(forecast, wind) - np.outer(load, case.demand_mw / case.demand_mw.sum())
    return draft.data_scale * varying - [node.fixed_load_mw for node in draft.nodes]


class _Cheapest:
    """`EconomicDispatch` behind the calls of `Redispatch`."""

    def __init__(
        self, case: Case, flows: LinearFlows, fleet: Fleet, others_mw: Floats, seconds: Floats
    ) -> None:
        units = Units(fleet.node, fleet.low_mw, fleet.high_mw, fleet.ramp_mw, case.costs or [])
        self._programme = EconomicDispatch(flows, units, case.line_name)
        self._flows, self._fleet = flows, fleet
        self._others_mw, self._seconds, self._base_mw = others_mw, seconds, flows.shifted(case.shift_rad)

    def solve(self, room_mw: Floats) -> tuple[Floats, Floats]:
        try:
            schedules = self._programme.solve(
                self._others_mw,
                room_mw,
                lambda time: clock_time(self._seconds[time]),
                base_flow_mw=self._base_mw,
                cyclic=True,
            )
        except NoRoomError as error:
            raise NoDispatchError(str(error)) from None
        power = self._others_mw.copy()
        np.add.at(power.T, self._fleet.node, schedules.T)
        self.peak_flow_mw = np.abs(self._flows.carry(power) + self._base_mw).max(axis=0)
        return schedules, np.zeros_like(room_mw)


def _usual_margin_mw(draft: Scenario, sites: Sites, flows: LinearFlows) -> Floats:
    """What a large but common error adds to each flow, whether the batteries take it up or not."""
    wind, batteries = flows.from_nodes(sites.wind), flows.from_nodes(sites.batteries).mean(axis=0)
    error_mw = _USUAL_ERRORS * draft.data_scale * typical_error_mw(draft.wind_farms[0].chain) / len(wind)
    return error_mw * np.maximum(np.linalg.norm(wind, axis=0), np.linalg.norm(wind - batteries, axis=0))


def _check_range(fleet: Fleet, required_mw: Floats) -> None:
    low, high = fleet.low_mw.sum(), fleet.high_mw.sum()
    if required_mw.min() < low or required_mw.max() > high:
        raise NoDispatchError(
            f"the day needs {required_mw.min():.6g} to {required_mw.max():.6g} MW, and with their reserve "
            f"kept free the generators give {low:.6g} to {high:.6g} MW"
        )


def _margin_mw(draft: Scenario, sites: Sites, fleet: Fleet, flows: LinearFlows) -> Floats:
    """The most that balancing adds to each flow, with any error that the frequency limit could survive."""
    power_mw = np.array([battery.power_mw for battery in draft.batteries])
    reserve_mw = sum(unit.reserve_up_mw for unit in draft.generators)
    damping = sum(node.damping_mw_per_hz for node in draft.nodes)
    error_mw = power_mw.sum() + reserve_mw + damping * draft.frequency_limit_hz
    error_mw = min(error_mw, draft.data_scale * max(map(abs, draft.wind_farms[0].chain.error_mw)))
    reserve = np.bincount(fleet.node, reserve_mw * fleet.share, flows.num_nodes)
    return (
        error_mw * np.abs(flows.from_nodes(sites.wind)).mean(axis=0)
        + power_mw @ np.abs(flows.from_nodes(sites.batteries))
        + np.abs(flows.carry(reserve[None])[0])
    )


def _with_schedules(draft: Scenario, schedules: Floats) -> Scenario:
    generators = []
    for unit, schedule in zip(draft.generators, schedules.T, strict=True):
        values = np.clip(
            [rounded(value) for value in np.round(schedule, 9)], unit.min_mw, unit.max_mw
        ).tolist()
        generators.append(
            unit.model_copy(update={"dispatch_mw": tuple(values if np.ptp(values) else values[:1])})
        )
    return draft.replace(generators=generators)


def _peak_flow_mw(scenario: Scenario) -> Floats:
    """Each line's greatest nonlinear flow over all steps of the day."""
    try:
        flow_mw = Model(scenario).planned_flow_mw
    except ScenarioError as error:
        raise NoDispatchError(str(error).removeprefix(f"{scenario.name}: ")) from None
    if np.isnan(flow_mw).any():
        raise NoDispatchError("the lines cannot carry the load without losing synchronism")
    return np.abs(flow_mw).max(axis=0)


def _refuse_overload(case: Case, overload_mw: Floats) -> None:
    if overload_mw.any():
        raise _overloaded(case, overload_mw)


def _overloaded(case: Case, overload_mw: Floats) -> NoDispatchError:
    lines = np.argsort(-overload_mw, kind="stable")[: min(3, (overload_mw > 0).sum())]
    worst = ", ".join(f"line {case.line_name(line)} lacks {overload_mw[line]:.3g} MW" for line in lines)
    return NoDispatchError(f"with room kept for balancing, {worst}")
