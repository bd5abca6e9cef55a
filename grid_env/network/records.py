"""From a validated scenario to the records that kernels read."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env._util.arguments import finite_array
from grid_env._util.exceptions import ScenarioError
from grid_env.kernel.observation import Scaling
from grid_env.kernel.queries import carry_plan, sum_plan
from grid_env.kernel.records import Devices, Grid, Network, Workspace, new_workspace
from grid_env.network.elimination import plan_elimination
from grid_env.network.shares import farm_kinds, load_shares, node_totals
from grid_env.scenario.description import Scenario
from grid_env.scenario.parts import MAX_MAGNITUDE, Battery

OBSERVATION_BOUND = 5.0
AHEAD_HOURS = (0, 1, 2, 3, 4, 6, 9, 12)
_RESIDUAL_MW = 1e-9

Flows = tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.int64]]


def _column(parts: Sequence[Any], field: str) -> NDArray[np.float64]:
    return np.array([getattr(part, field) for part in parts], dtype=np.float64)


def network_record(scenario: Scenario, number: dict[str, int]) -> Network:
    """`number` has each node's, by its name."""
    hours = scenario.step_seconds / 3600
    ends = [(number[line.nodes[0]], number[line.nodes[1]]) for line in scenario.lines]
    line_from, line_to = np.array(ends, dtype=np.uint32).reshape(-1, 2).T
    susceptance = _column(scenario.lines, "susceptance_mw")
    inertia = node_totals(scenario, "inertia_mw_s_per_hz") / scenario.step_seconds
    stiffness = inertia + node_totals(scenario, "damping_mw_per_hz")
    # One last digit of an angle moves this much power at the stiffest node; no solver can do better.
    rounding_mw = 2.0**-52 * np.bincount(np.r_[line_from, line_to], np.tile(np.abs(susceptance), 2), 1).max()
    return Network(
        step_hours=hours,
        radians_per_hz=2 * math.pi * scenario.step_seconds,
        frequency_limit_hz=scenario.frequency_limit_hz,
        penalty_per_step=len(number) * scenario.frequency_limit_hz * hours,
        throughput_price=0.0,
        reserve_price=0.0,
        failure_price=0.0,
        tolerance_mw=max(_RESIDUAL_MW, 2 * rounding_mw),
        num_nodes=len(number),
        num_lines=len(ends),
        inertia=inertia,
        load_share=load_shares(scenario).sum(axis=0) / max(len(load_shares(scenario)), 1),
        stiffness=stiffness,
        total_stiffness=stiffness.sum(),
        line_from=line_from,
        line_to=line_to,
        susceptance_mw=susceptance,
        phase_shift_rad=_column(scenario.lines, "phase_shift_rad"),
        line_limit_mw=np.array(
            [(scenario.line_limits and line.limit_mw) or math.inf for line in scenario.lines]
        ),
        switched=any(part.outage for part in scenario.switchable),
        elimination=plan_elimination(len(number), ends),
    )


def devices_record(scenario: Scenario, number: dict[str, int], wind_size: int) -> Devices:
    """`wind_size` is that of the scenario's errors and outages."""
    generators, batteries = scenario.generators, scenario.batteries
    farms: list[Any] = [*scenario.wind_farms, *scenario.solar_farms]
    demand = [MAX_MAGNITUDE] * farm_kinds(scenario).count("load")
    can_fail = np.array([part.outage is not None for part in scenario.switchable])
    places = np.where(can_fail, wind_size - can_fail.sum() + can_fail.cumsum() - 1, -1)
    inertia = _column(generators, "inertia_mw_s_per_hz") / scenario.step_seconds
    hours, energy_at = scenario.step_seconds / 3600, 1 + 2 * len(number) + len(generators)
    limits, varies = _tabulate_limits(batteries, np.arange(scenario.steps + 1) * float(scenario.step_seconds))
    as_given: dict[str, Any] = {
        field: _column(parts, field)
        for parts, fields in (
            (generators, ("min_mw", "max_mw", "reserve_down_mw", "reserve_up_mw")),
            (batteries, ("capacity_mwh", "power_mw", "flexibility_down_mw", "flexibility_up_mw")),
        )
        for field in fields
    }
    return Devices(
        num_generators=len(generators),
        num_batteries=len(batteries),
        num_farms=len(farms) + len(demand),
        angle_at=1 + len(number),
        dispatch_at=1 + 2 * len(number),
        energy_at=energy_at,
        error_at=energy_at + len(batteries),
        state_size=energy_at + len(batteries) + wind_size,
        generator_node=np.array([number[generator.node] for generator in generators]),
        ramp_mw=_column(generators, "ramp_mw_per_min") * scenario.step_seconds / 60,
        battery_node=np.array([number[battery.node] for battery in batteries]),
        charge_hours=hours * _column(batteries, "charge_efficiency"),
        discharge_hours=hours / _column(batteries, "discharge_efficiency"),
        storage_varies=varies,
        storage_limits=limits,
        farm_node=np.array([number[farm.node] for farm in farms] + [0] * len(demand)),
        rated_mw=np.r_[_column(farms, "rated_mw"), demand],
        least_mw=-np.r_[np.zeros(len(farms)), demand] + 0.0,
        demand_farm=len(farms) if demand else -1,
        generator_out=places[: len(generators)],
        line_out=places[len(generators) :],
        unit_inertia=inertia,
        unit_stiffness=inertia + _column(generators, "damping_mw_per_hz"),
        most_throughput_mwh=hours * sum(map(_most_power_mw, batteries)),
        most_reserve_mwh=hours * sum(max(unit.reserve_down_mw, unit.reserve_up_mw) for unit in generators),
        **as_given,
    )


def _most_power_mw(battery: Battery) -> float:
    """A store that leaks, or whose band moves, can be forced beyond what it is asked for."""
    asked = max(
        battery.flexibility_down_mw - min(battery.plan_mw), battery.flexibility_up_mw + max(battery.plan_mw)
    )
    return min(battery.power_mw, asked) if type(battery) is Battery else battery.power_mw


def planned_flows(grid: Grid) -> Flows:
    """At each time: the angles whose flows carry the day-ahead plan, those flows, and whether they exist."""
    return carry(as_power_flow(grid), new_workspace(grid))


def as_power_flow(network: Any) -> Any:
    """With damping at the first node alone, the swing equation at every other node is the power flow."""
    slack = np.zeros(network.num_nodes)
    slack[0] = network.radians_per_hz * network.susceptance_mw.max(initial=1.0)
    return dataclasses.replace(network, stiffness=slack, total_stiffness=slack[0], switched=False)


def carry(static: Grid, work: Workspace) -> Flows:
    """`planned_flows`, for a grid that is set up as a power flow."""
    angles, flows = np.empty_like(static.load_mw), np.empty((static.steps + 1, static.num_lines))
    sum_plan(static, work, power := np.empty_like(angles))
    carry_plan(static, work, power, angles, flows, solved := np.empty(static.steps + 1, np.int64))
    return angles, flows, solved


def build_scaling(grid: Grid, shown: Sequence[NDArray[np.float64]] = (), *, ahead: bool = False) -> Scaling:
    """Each part of the state with a range maps to ±1; the others are scaled by a typical size, then clipped.

    `shown` is what each carried chain shows of its states. With `ahead`, the forecast and the planned generation at
    `AHEAD_HOURS` come last.
    """
    features = np.zeros((sum(map(len, shown)), sum(own.shape[1] for own in shown)))
    feature_chain = np.repeat(np.arange(len(shown)), [own.shape[1] for own in shown])
    for chain, own in enumerate(shown):
        features[grid.chain_start[chain] : grid.chain_start[chain + 1], feature_chain == chain] = own
    gain = grid.gain.max(axis=0) if grid.gain.size else 1.0
    chains = np.split(np.abs(grid.chain_farm_mw), grid.chain_start[1:])[:-1]
    parts: list[tuple[Any, Any, float]] = [  # centre, half the width, bound
        (grid.steps / 2, [grid.steps / 2], 1.0),
        (0.0, [grid.frequency_limit_hz] * grid.num_nodes, OBSERVATION_BOUND),
        (0.0, [1.0] * grid.num_nodes, OBSERVATION_BOUND),
        ((grid.min_mw + grid.max_mw) / 2, (grid.max_mw - grid.min_mw) / 2, 1.0),
        (grid.capacity_mwh / 2, grid.capacity_mwh / 2, 1.0),
        (
            0.0,
            sum((chain.max(axis=0) for chain in chains), np.zeros(grid.num_farms)) * gain / 3,
            OBSERVATION_BOUND,
        ),
    ]
    centre, half, bound = np.concatenate([np.array(np.broadcast_arrays(*part)) for part in parts], axis=1)
    steps = np.rint(np.array(AHEAD_HOURS * ahead) / grid.step_hours)
    gain, bound = 1 / np.where(half > 0, half, 1.0), np.r_[bound, np.ones(features.shape[1] + 2 * len(steps))]
    return Scaling(centre, gain, bound, features, feature_chain, grid.chain_start, steps)


def _tabulate_limits(batteries: Sequence[Battery], seconds: NDArray[Any]) -> tuple[NDArray[np.float64], bool]:
    """The kernel's `storage_limits`, and whether any battery's differ from a plain one's."""
    hours, rows = (seconds[1] - seconds[0]) / 3600, []
    for index, battery in enumerate(batteries):
        energy, power = (0.0, battery.capacity_mwh), (0.0, battery.power_mw)
        ranges, given = [(0.0, 1.0), (-np.inf, np.inf), energy, energy, power, power], []
        for (name, value), (low, high) in zip(
            vars(battery.limits(seconds.copy())).items(), ranges, strict=True
        ):
            given.append(
                values := finite_array(
                    name := f"batteries[{index}]: {name}", high if value is None else value
                )
            )
            if values.shape not in ((), seconds.shape) or values.min() < low or values.max() > high:
                raise ScenarioError(f"{name}: needs one value from {low:g} to {high:g}, or one for each time")
        if np.any(given[2] > given[3]):
            raise ScenarioError(f"batteries[{index}]: least_mwh: lies above most_mwh")
        rows.append([given[0] ** hours, given[1] * hours, *given[2:]])
    plain = [[1, 0, 0, battery.capacity_mwh, battery.power_mw, battery.power_mw] for battery in batteries]
    varies = any(
        np.any(a != b) for row, own in zip(rows, plain, strict=True) for a, b in zip(row, own, strict=True)
    )
    if not varies:
        return np.array(plain, np.float64).reshape(1, -1, 6), False
    return np.array([np.broadcast_arrays(seconds, *row)[1:] for row in rows]).transpose(2, 0, 1), True
