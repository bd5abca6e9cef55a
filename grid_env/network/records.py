"""From a validated scenario to the records of its network and its devices, as kernels read them."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from grid_env._util.array_types import Floats, Ints
from grid_env.kernel.queries import solve_plan
from grid_env.kernel.records import Devices, Grid, Network, Workspace
from grid_env.network.elimination import plan_elimination
from grid_env.network.shares import load_shares, node_totals, series_kinds
from grid_env.network.storage_limits import tabulate_limits
from grid_env.scenario.description import Scenario
from grid_env.scenario.parts import Battery

_RESIDUAL_MW = 1e-9


class PowerFlows(NamedTuple):
    """The day-ahead plan on the network, with a row for each time."""

    angle_rad: Floats  # [T + 1, nodes]
    flow_mw: Floats  # [T + 1, lines]
    solved: Ints  # [T + 1] 0 where the lines cannot carry the plan


def network_record(scenario: Scenario) -> Network:
    """Return the record of a scenario's nodes and lines, without any weights on other objectives."""
    step_hours = scenario.step_seconds / 3600
    num_nodes = len(scenario.nodes)
    number = _node_numbers(scenario)
    ends = [(number[line.nodes[0]], number[line.nodes[1]]) for line in scenario.lines]
    line_from, line_to = np.array(ends, dtype=np.uint32).reshape(-1, 2).T
    susceptance_mw = _column(scenario.lines, "susceptance_mw")
    limits_mw = [
        line.limit_mw if scenario.line_limits and line.limit_mw else math.inf for line in scenario.lines
    ]
    inertia = node_totals(scenario, "inertia_mw_s_per_hz") / scenario.step_seconds
    stiffness = inertia + node_totals(scenario, "damping_mw_per_hz")
    region_shares = load_shares(scenario)
    # One last digit of an angle moves this much power at the stiffest node, so no solver can do better.
    node_susceptance_mw = np.bincount(
        np.concatenate([line_from, line_to]), np.tile(np.abs(susceptance_mw), 2), 1
    )
    rounding_mw = 2.0**-52 * node_susceptance_mw.max()
    return Network(
        step_hours=step_hours,
        radians_per_hz=2 * math.pi * scenario.step_seconds,
        frequency_limit_hz=scenario.frequency_limit_hz,
        penalty_per_step=num_nodes * scenario.frequency_limit_hz * step_hours,
        throughput_price=0.0,
        reserve_price=0.0,
        failure_price=0.0,
        tolerance_mw=max(_RESIDUAL_MW, 2 * rounding_mw),
        num_nodes=num_nodes,
        num_lines=len(ends),
        inertia=inertia,
        load_share=region_shares.sum(axis=0) / max(len(region_shares), 1),
        stiffness=stiffness,
        total_stiffness=stiffness.sum(),
        line_from=line_from,
        line_to=line_to,
        susceptance_mw=susceptance_mw,
        phase_shift_rad=_column(scenario.lines, "phase_shift_rad"),
        line_limit_mw=np.array(limits_mw),
        elimination=plan_elimination(num_nodes, ends),
        has_outages=any(part.outage for part in scenario.switchable),
    )


def devices_record(scenario: Scenario, outages_at: int) -> Devices:
    """Return the record of a scenario's devices. The outages lie in a disturbance from `outages_at` on."""
    generators = scenario.generators
    batteries = scenario.batteries
    farms: list[Any] = [*scenario.wind_farms, *scenario.solar_farms]
    number = _node_numbers(scenario)
    step_hours = scenario.step_seconds / 3600
    can_fail = np.array([part.outage is not None for part in scenario.switchable])
    outage_places = np.where(can_fail, outages_at + can_fail.cumsum() - 1, -1)
    inertia = _column(generators, "inertia_mw_s_per_hz") / scenario.step_seconds
    storage_limits = tabulate_limits(batteries, scenario.steps, scenario.step_seconds)
    return Devices(
        num_generators=len(generators),
        num_batteries=len(batteries),
        num_farms=len(farms),
        generator_node=np.array([number[generator.node] for generator in generators]),
        min_mw=_column(generators, "min_mw"),
        max_mw=_column(generators, "max_mw"),
        ramp_mw=_column(generators, "ramp_mw_per_min") * scenario.step_seconds / 60,
        reserve_down_mw=_column(generators, "reserve_down_mw"),
        reserve_up_mw=_column(generators, "reserve_up_mw"),
        battery_node=np.array([number[battery.node] for battery in batteries]),
        capacity_mwh=_column(batteries, "capacity_mwh"),
        power_mw=_column(batteries, "power_mw"),
        flexibility_down_mw=_column(batteries, "flexibility_down_mw"),
        flexibility_up_mw=_column(batteries, "flexibility_up_mw"),
        charge_hours=step_hours * _column(batteries, "charge_efficiency"),
        discharge_hours=step_hours / _column(batteries, "discharge_efficiency"),
        storage_varies=len(storage_limits) > 1,
        storage_limits=storage_limits,
        farm_node=np.array([number[farm.node] for farm in farms]),
        rated_mw=_column(farms, "rated_mw"),
        has_demand_series="load" in series_kinds(scenario),
        generator_out=outage_places[: len(generators)],
        line_out=outage_places[len(generators) :],
        unit_inertia=inertia,
        unit_stiffness=inertia + _column(generators, "damping_mw_per_hz"),
        most_throughput_mwh=step_hours * sum(map(_most_power_mw, batteries)),
        most_reserve_mwh=step_hours
        * sum(max(unit.reserve_down_mw, unit.reserve_up_mw) for unit in generators),
    )


def as_power_flow(network: Any) -> Any:
    """Return a copy of a `Network` or `Grid` whose swing equation is the power flow, with the first node as the slack.

    It has damping at that node alone, so the power at every other node must balance exactly.
    """
    stiffness = np.zeros(network.num_nodes)
    stiffness[0] = network.radians_per_hz * network.susceptance_mw.max(initial=1.0)
    return dataclasses.replace(network, stiffness=stiffness, total_stiffness=stiffness[0], has_outages=False)


def solve_power_flows(static: Grid, work: Workspace) -> PowerFlows:
    """Return the angles and flows that carry a day's plan, on a grid from `as_power_flow`."""
    times = static.steps + 1
    flows = PowerFlows(
        angle_rad=np.empty((times, static.num_nodes)),
        flow_mw=np.empty((times, static.num_lines)),
        solved=np.empty(times, np.int64),
    )
    solve_plan(static, work, flows.angle_rad, flows.flow_mw, flows.solved)
    return flows


def _node_numbers(scenario: Scenario) -> dict[str, int]:
    return {node.name: index for index, node in enumerate(scenario.nodes)}


def _column(parts: Sequence[Any], field: str) -> Floats:
    return np.array([getattr(part, field) for part in parts], dtype=np.float64)


def _most_power_mw(battery: Battery) -> float:
    """Return the most power that a battery can have in any step."""
    if type(battery) is not Battery:
        # A store that leaks, or whose band moves, can be forced beyond what it is asked for.
        return battery.power_mw
    most_discharge_mw = battery.flexibility_down_mw - min(battery.plan_mw)
    most_charge_mw = battery.flexibility_up_mw + max(battery.plan_mw)
    return min(battery.power_mw, max(most_discharge_mw, most_charge_mw))
