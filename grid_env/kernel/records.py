"""The arrays that kernels read (`Grid`) and the scratch space that they write (`Workspace`).

A state is one row of floats: the step, then each node's frequency, each node's angle, each generator's
dispatch, each battery's energy and each farm's error. `Grid` holds where each part begins.
"""

from dataclasses import dataclass

import numpy as np

from grid_env.kernel.bundle import Bundle, Floats, Floats2, Indices, LaneArray
from grid_env.kernel.lanes import lane_array

STEP, FREQUENCY_AT = 0, 1
NO_VIOLATION, FREQUENCY, LINE, SOLVER = range(4)


@dataclass(frozen=True, eq=False)
class Elimination(Bundle):
    """The sparse LDLᵀ factorisation of the network's Jacobian, as a fixed list of operations."""

    pivot: Indices  # [nodes] the nodes in the order of elimination
    column_start: Indices  # [nodes + 1] each pivot's range of entries
    entry_node: Indices  # [entries] the later node that an entry joins to its pivot
    line_entry: Indices  # [lines]
    fill_entry: Indices  # for each pair of entries in a column, the entry that their product changes


@dataclass(frozen=True, eq=False)
class Grid(Bundle):
    steps: int
    step_hours: float
    radians_per_hz: float  # 2π Δt
    frequency_limit_hz: float
    penalty_per_step: float  # Hz·h
    tolerance_mw: float

    num_nodes: int
    num_lines: int
    num_generators: int
    num_batteries: int
    num_farms: int
    angle_at: int
    dispatch_at: int
    energy_at: int
    error_at: int
    state_size: int

    inertia: Floats  # [nodes] m / Δt, MW/Hz
    stiffness: Floats  # [nodes] m / Δt + d, MW/Hz
    total_stiffness: float
    load_mw: Floats2  # [T + 1, nodes]
    total_load_mw: Floats  # [T + 1]

    line_from: Indices
    line_to: Indices
    susceptance_mw: Floats
    phase_shift_rad: Floats
    line_limit_mw: Floats
    elimination: Elimination

    generator_node: Indices
    min_mw: Floats
    max_mw: Floats
    ramp_mw: Floats  # in one step
    reserve_down_mw: Floats
    reserve_up_mw: Floats
    required_mw: Floats  # [T + 1]
    planned_dispatch_mw: Floats2  # [T + 1, generators]
    free_generators: int  # the first so many have controls of their own; the rest close the balances

    battery_node: Indices
    battery_group: Indices
    num_groups: int
    capacity_mwh: Floats
    power_mw: Floats
    flexibility_down_mw: Floats
    flexibility_up_mw: Floats
    charge_hours: Floats  # MWh gained for each MW taken in over a step: h η
    discharge_hours: Floats  # MWh lost for each MW given out over a step: h / η
    planned_storage_mw: Floats2  # [T + 1, batteries]

    farm_node: Indices
    rated_mw: Floats
    forecast_mw: Floats2  # [T + 1, farms]
    chain_start: Indices  # [farms + 1] each farm's range of chain states
    chain_error_mw: Floats  # [chain states]
    chain_states_per_mw: Floats  # [farms]
    successor_start: Indices  # [chain states + 1] each state's range of transitions
    successor_state: Indices  # [transitions]
    successor_probability: Floats  # [transitions]

    levels: int
    balanced: bool
    num_actions: int
    action_positions: Floats2  # [actions, controls] where each control stands in its interval, 0 to 1


@dataclass(frozen=True, eq=False)
class Workspace(Bundle):
    # One action, as the devices carry it out.
    flexibility_mw: Floats  # [batteries]
    storage_mw: Floats  # [batteries]
    energy_mwh: Floats  # [batteries] after the step
    dispatch_mw: Floats  # [generators]
    reserve_mw: Floats  # [generators]
    injection_mw: Floats  # [nodes]
    range_mw: Floats2  # [controls, 2] what each control could reach on its own

    # One step of the network in each lane.
    power_mw: LaneArray  # [nodes] P_n + m_n ω_n / Δt
    old_angle: LaneArray  # [nodes]
    angle: LaneArray  # [nodes]
    frequency_hz: LaneArray  # [nodes]
    flow_mw: LaneArray  # [lines]
    cost: LaneArray  # [1] h Σ|ω|
    violation: LaneArray  # [1]

    # Newton's method.
    residual_mw: LaneArray  # [nodes]
    diagonal: LaneArray  # [nodes]
    off_diagonal: LaneArray  # [entries]


def new_workspace(grid: Grid) -> Workspace:
    batteries, generators, nodes = grid.num_batteries, grid.num_generators, grid.num_nodes
    return Workspace(
        flexibility_mw=np.zeros(batteries),
        storage_mw=np.zeros(batteries),
        energy_mwh=np.zeros(batteries),
        dispatch_mw=np.zeros(generators),
        reserve_mw=np.zeros(generators),
        injection_mw=np.zeros(nodes),
        range_mw=np.zeros((grid.action_positions.shape[1], 2)),
        power_mw=lane_array(nodes),
        old_angle=lane_array(nodes),
        angle=lane_array(nodes),
        frequency_hz=lane_array(nodes),
        flow_mw=lane_array(grid.num_lines),
        cost=lane_array(1),
        violation=lane_array(1),
        residual_mw=lane_array(nodes),
        diagonal=lane_array(nodes),
        off_diagonal=lane_array(len(grid.elimination.entry_node)),
    )
