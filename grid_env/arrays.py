"""From a validated scenario to the immutable arrays that the kernel reads."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env.day_ahead import DayAhead, farm_shares
from grid_env.elimination import plan_elimination
from grid_env.errors import BudgetError, shown
from grid_env.kernel.observation import Scaling
from grid_env.kernel.queries import carry_plan
from grid_env.kernel.records import Grid, new_workspace
from grid_env.scenario import Scenario

MAX_ACTIONS = 100_000
OBSERVATION_BOUND = 5.0
_RESIDUAL_MW = 1e-9


def _column(parts: Sequence[Any], field: str) -> NDArray[np.float64]:
    return np.array([getattr(part, field) for part in parts], dtype=np.float64)


def build_grid(scenario: Scenario, plan: DayAhead, action_grid: str) -> Grid:
    number = {node.name: index for index, node in enumerate(scenario.nodes)}
    generators, batteries, farms = scenario.generators, scenario.batteries, scenario.wind_farms
    nodes, hours = len(number), scenario.step_seconds / 3600
    ends = [(number[line.nodes[0]], number[line.nodes[1]]) for line in scenario.lines]
    line_from, line_to = np.array(ends, dtype=np.uint32).reshape(-1, 2).T
    susceptance = _column(scenario.lines, "susceptance_mw")
    inertia = _column(scenario.nodes, "inertia_mw_s_per_hz") / scenario.step_seconds
    stiffness = inertia + _column(scenario.nodes, "damping_mw_per_hz")
    groups = scenario.battery_groups()
    free_generators = len(generators) - 1 if scenario.controls == "individual" else 0
    positions = _action_positions(scenario.levels, len(set(groups)) + 2 * free_generators, action_grid)
    energy_at = 1 + 2 * nodes + len(generators)
    # One last digit of an angle moves this much power at the stiffest node; no solver can do better.
    rounding_mw = 2.0**-52 * np.bincount(np.r_[line_from, line_to], np.r_[susceptance, susceptance], 1).max()
    return Grid(
        steps=scenario.steps,
        step_hours=hours,
        radians_per_hz=2 * math.pi * scenario.step_seconds,
        frequency_limit_hz=scenario.frequency_limit_hz,
        penalty_per_step=nodes * scenario.frequency_limit_hz * hours,
        tolerance_mw=max(_RESIDUAL_MW, 2 * rounding_mw),
        num_nodes=nodes,
        num_lines=len(ends),
        num_generators=len(generators),
        num_batteries=len(batteries),
        num_farms=len(farms),
        angle_at=1 + nodes,
        dispatch_at=1 + 2 * nodes,
        energy_at=energy_at,
        error_at=energy_at + len(batteries),
        state_size=energy_at + len(batteries) + len(farms),
        inertia=inertia,
        stiffness=stiffness,
        total_stiffness=stiffness.sum(),
        load_mw=plan.load_mw,
        total_load_mw=plan.load_mw.sum(axis=1),
        line_from=line_from,
        line_to=line_to,
        susceptance_mw=susceptance,
        phase_shift_rad=_column(scenario.lines, "phase_shift_rad"),
        line_limit_mw=np.array([line.limit_mw or math.inf for line in scenario.lines]),
        elimination=plan_elimination(nodes, ends),
        generator_node=np.array([number[generator.node] for generator in generators]),
        min_mw=_column(generators, "min_mw"),
        max_mw=_column(generators, "max_mw"),
        ramp_mw=_column(generators, "ramp_mw_per_min") * scenario.step_seconds / 60,
        reserve_down_mw=_column(generators, "reserve_down_mw"),
        reserve_up_mw=_column(generators, "reserve_up_mw"),
        required_mw=plan.required_mw,
        planned_dispatch_mw=plan.dispatch_mw,
        free_generators=free_generators,
        battery_node=np.array([number[battery.node] for battery in batteries]),
        battery_group=np.array(groups),
        num_groups=len(set(groups)),
        capacity_mwh=_column(batteries, "capacity_mwh"),
        power_mw=_column(batteries, "power_mw"),
        flexibility_down_mw=_column(batteries, "flexibility_down_mw"),
        flexibility_up_mw=_column(batteries, "flexibility_up_mw"),
        charge_hours=hours * _column(batteries, "charge_efficiency"),
        discharge_hours=hours / _column(batteries, "discharge_efficiency"),
        planned_storage_mw=plan.storage_mw,
        farm_node=np.array([number[farm.node] for farm in farms]),
        rated_mw=_column(farms, "rated_mw"),
        forecast_mw=plan.forecast_mw,
        **_chains(scenario),
        levels=min(scenario.levels, MAX_ACTIONS),  # continuous controls ignore it, whatever it is
        balanced=action_grid == "balanced",
        num_actions=len(positions),
        action_positions=positions,
    )


def _action_positions(levels: int, controls: int, action_grid: str) -> NDArray[np.float64]:
    if action_grid == "continuous":
        return np.zeros((0, controls))
    digits = controls * math.log10(levels)
    if levels > MAX_ACTIONS or digits > 18 or levels**controls > MAX_ACTIONS:
        size = f"{levels**controls:,}" if digits < 18 else f"{shown(levels, 20)}^{controls}"
        raise BudgetError(
            f"levels: {shown(levels, 20)} levels on {controls} control(s) make {size} actions, beyond the limit of "
            f'{MAX_ACTIONS:,}; lower levels, or set controls = "pooled" in the scenario'
        )
    return np.indices([levels] * controls).reshape(controls, levels**controls).T / (levels - 1)


def _chains(scenario: Scenario) -> dict[str, Any]:
    """All farms' chains end to end, scaled to the grid, with their transitions as compressed rows."""
    errors: list[float] = []
    chain_start, successor_start, density = [0], [0], []
    states: list[int] = []
    probabilities: list[float] = []
    for farm, share in zip(scenario.wind_farms, farm_shares(scenario), strict=True):
        values = np.array(farm.chain.error_mw) * scenario.data_scale * share
        for row in farm.chain.probabilities():
            states.extend(len(errors) + np.flatnonzero(row))
            probabilities.extend(row[row > 0])
            successor_start.append(len(states))
        errors.extend(values)
        chain_start.append(len(errors))
        density.append((len(values) - 1) / (np.ptp(values) or 1.0))
    return {
        "chain_start": chain_start,
        "chain_error_mw": errors,
        "chain_states_per_mw": density,
        "successor_start": successor_start,
        "successor_state": states,
        "successor_probability": probabilities,
    }


def planned_flows(grid: Grid) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.int64]]:
    """At each time: the angles whose flows carry the day-ahead plan, those flows, and whether they exist."""
    power = -grid.load_mw
    np.add.at(power.T, grid.generator_node, grid.planned_dispatch_mw.T)
    np.add.at(power.T, grid.farm_node, grid.forecast_mw.T)
    np.subtract.at(power.T, grid.battery_node, grid.planned_storage_mw.T)
    # With damping at the first node alone, the swing equation at every other node is the power flow.
    slack = np.zeros(grid.num_nodes)
    slack[0] = grid.radians_per_hz * grid.susceptance_mw.max(initial=1.0)
    static = dataclasses.replace(grid, stiffness=slack, total_stiffness=slack[0])
    angles, flows = np.empty_like(power), np.empty((len(power), grid.num_lines))
    solved = np.empty(len(power), np.int64)
    carry_plan(static, new_workspace(static), power, angles, flows, solved)
    return angles, flows, solved


def build_scaling(grid: Grid) -> Scaling:
    """Each part of the state with a range maps to ±1; the others are scaled by a typical size, then clipped."""
    chains = np.split(np.abs(grid.chain_error_mw), grid.chain_start[1:])[:-1]
    parts: list[tuple[Any, Any, float]] = [  # centre, half the width, bound
        (grid.steps / 2, [grid.steps / 2], 1.0),
        (0.0, [grid.frequency_limit_hz] * grid.num_nodes, OBSERVATION_BOUND),
        (0.0, [1.0] * grid.num_nodes, OBSERVATION_BOUND),
        ((grid.min_mw + grid.max_mw) / 2, (grid.max_mw - grid.min_mw) / 2, 1.0),
        (grid.capacity_mwh / 2, grid.capacity_mwh / 2, 1.0),
        (0.0, [chain.max() / 3 for chain in chains], OBSERVATION_BOUND),
    ]
    centre, half, bound = np.concatenate([np.array(np.broadcast_arrays(*part)) for part in parts], axis=1)
    return Scaling(centre=centre, gain=1 / np.where(half > 0, half, 1.0), bound=bound)
