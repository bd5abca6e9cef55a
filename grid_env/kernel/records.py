"""The arrays that kernels read (`Grid`) and the scratch space that they write (`Workspace`).

A state is one row of floats: the step, then each node's frequency, each node's angle, each generator's
dispatch, each battery's energy and the wind: each farm's error, then each carried chain's state.

To a kernel, a farm is any series that errs: a wind farm, a solar farm, or the demand with its sign turned. The last
chains are those of the units and lines that can fail, and are in state 1 while those are out of service.
"""

from dataclasses import dataclass

import numpy as np

from grid_env.kernel.numba_support.bundle import (
    Bundle,
    Floats,
    Floats2,
    Floats3,
    Indices,
    Ints,
    Ints2,
    LaneArray,
)
from grid_env.kernel.numba_support.lanes import lane_array, unshared

STEP, FREQUENCY_AT = 0, 1
NO_VIOLATION, FREQUENCY, LINE, SOLVER = range(4)
KEPT, INFLOW, LEAST, MOST, CHARGE, DISCHARGE = range(6)  # a share, three energies and two powers


@dataclass(frozen=True, eq=False)
class Elimination(Bundle):
    """The sparse LDLᵀ factorisation of the network's Jacobian, as a fixed list of operations."""

    pivot: Indices  # [nodes] the nodes in the order of elimination
    column_start: Indices  # [nodes + 1] each pivot's range of entries
    entry_node: Indices  # [entries] the later node that an entry joins to its pivot
    line_entry: Indices  # [lines]
    fill_entry: Indices  # for each pair of entries in a column, the entry that their product changes


@dataclass(frozen=True, eq=False)
class Network(Bundle):
    """Nodes and lines, factorised once."""

    step_hours: float
    radians_per_hz: float  # 2π Δt
    frequency_limit_hz: float
    penalty_per_step: float  # Hz·h
    throughput_price: (
        float  # Hz·h for a MW over a step. The three prices are zero but in a model with weights.
    )
    reserve_price: float
    failure_price: float  # Hz·h for a violation, on top of its penalty
    tolerance_mw: float
    num_nodes: int
    num_lines: int
    inertia: Floats  # [nodes] m / Δt, MW/Hz
    load_share: Floats  # [nodes] of the error of demand
    stiffness: Floats  # [nodes] m / Δt + d, MW/Hz
    total_stiffness: float
    line_from: Indices
    line_to: Indices
    susceptance_mw: Floats
    phase_shift_rad: Floats
    line_limit_mw: Floats
    elimination: Elimination
    switched: bool  # units or lines can be out of service, so each lane has its own stiffness and lines


@dataclass(frozen=True, eq=False)
class Devices(Bundle):
    """Generators, batteries and farms, and where each lies in a state."""

    num_generators: int
    num_batteries: int
    num_farms: int
    angle_at: int
    dispatch_at: int
    energy_at: int
    error_at: int
    state_size: int
    generator_node: Indices
    min_mw: Floats
    max_mw: Floats
    ramp_mw: Floats  # in one step
    reserve_down_mw: Floats
    reserve_up_mw: Floats
    battery_node: Indices
    capacity_mwh: Floats
    power_mw: Floats
    flexibility_down_mw: Floats
    flexibility_up_mw: Floats
    charge_hours: Floats  # MWh gained for each MW taken in over a step: h η
    discharge_hours: Floats  # MWh lost for each MW given out over a step: h / η
    storage_varies: int  # 0 where every battery keeps its energy and its limits, and so needs one row below
    storage_limits: Floats3  # [T + 1 or 1, batteries, KEPT … DISCHARGE] of the step that ends at each time
    farm_node: Indices
    rated_mw: Floats
    least_mw: Floats  # [farms] zero, but for the demand
    demand_farm: (
        int  # the one that stands for the demand, and so is shared out over the nodes; −1 if none does
    )
    generator_out: Ints  # [generators] where in a wind each one's outage is; −1 if it cannot fail
    line_out: Ints  # [lines]
    unit_inertia: Floats  # [generators] each one's part of its node's
    unit_stiffness: Floats
    most_throughput_mwh: float  # of all batteries in one step
    most_reserve_mwh: float  # and of all generators' reserve


@dataclass(frozen=True, eq=False)
class Actions(Bundle):
    """The controls, and the levels that actions give them."""

    free_generators: int  # the first so many have controls of their own; the rest close the balances
    battery_group: Indices
    num_groups: int
    levels: int
    balanced: bool
    per_device: bool  # an action is a level for each control, and none is listed
    num_actions: int
    action_positions: Floats2  # [actions, controls] where each control stands in its interval, 0 to 1


@dataclass(frozen=True, eq=False)
class Chains(Bundle):
    """The wind models' states end to end, with their transitions as compressed rows."""

    num_chains: int
    num_error_chains: int  # the first so many; the others are of outages
    outage_row: int  # plus the state of such a chain: the row of its transitions
    carried: bool  # a state holds each chain's own; otherwise chain i is farm i's, at its nearest value
    wind_size: int
    chain_start: Indices  # [chains + 1] each chain's range of states
    chain_error_mw: Floats  # [chain states] over all farms
    chain_farm_mw: Floats2  # [chain states, farms]
    chain_states_per_mw: Floats  # [chains]
    chain_load_mw: Floats  # [chain states] the error of demand; empty where no model has one
    successor_start: Indices  # [rows + 1] each row's range of transitions
    successor_state: Indices  # [transitions]
    successor_probability: Floats  # [transitions]


@dataclass(frozen=True, eq=False)
class DayTables(Bundle):
    """One day's forecasts and plan."""

    steps: int
    load_mw: Floats2  # [T + 1, nodes]
    total_load_mw: Floats  # [T + 1]
    required_mw: Floats  # [T + 1]
    planned_dispatch_mw: Floats2  # [T + 1, generators]
    planned_storage_mw: Floats2  # [T + 1, batteries]
    forecast_mw: Floats2  # [T + 1, farms]
    shown: Floats2  # [T + 1, 2] all forecasts and all planned generation, each from −1 to 1 over its devices' range
    regime_row: Ints2  # [T, error chains] plus a chain state: the row of its transitions in that step
    shift_mw: Floats2  # [T + 1, farms] an error is this plus `gain` times its chains'; no columns if it is theirs alone
    gain: Floats2


@dataclass(frozen=True, eq=False)
class Grid(DayTables, Chains, Actions, Devices, Network):
    """The five parts under one pointer, as kernels read them. `Grid.join` shares them, and copies no array."""


@dataclass(frozen=True, eq=False)
class Regimes(Bundle):
    """The part of a day that the wind depends on."""

    steps: int
    num_farms: int
    regime_row: Ints2
    shift_mw: Floats2
    gain: Floats2


@dataclass(frozen=True, eq=False)
class Weather(Regimes, Chains):
    """All that the kernels which draw wind read of a `Grid`, so that paths can be drawn without a network."""


@dataclass(frozen=True, eq=False)
class Workspace(Bundle):
    """Scratch space for one action and eight solves. No two threads may share one."""

    # One action, as the devices carry it out.
    flexibility_mw: Floats  # [batteries]
    storage_mw: Floats  # [batteries]
    energy_mwh: Floats  # [batteries] after the step
    dispatch_mw: Floats  # [generators]
    reserve_mw: Floats  # [generators]
    in_service: Floats  # [generators] 1 or 0, in the state that is acted in
    injection_mw: Floats  # [nodes]
    last_hz: Floats  # [nodes]
    range_mw: Floats2  # [controls, 2] what each control could reach on its own

    # One step of the network in each lane.
    power_mw: LaneArray  # [nodes] P_n + m_n ω_n / Δt
    old_angle: LaneArray  # [nodes]
    stiffness: LaneArray  # [nodes] these two only where the network is `switched`
    susceptance_mw: LaneArray  # [lines]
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
    """Zeroed scratch space, which serves every day of this grid."""
    batteries, generators, nodes = grid.num_batteries, grid.num_generators, grid.num_nodes
    stiffness, in_service = lane_array(nodes), unshared(generators)
    stiffness[:] = in_service[:] = 1.0
    return Workspace(
        flexibility_mw=unshared(batteries),
        storage_mw=unshared(batteries),
        energy_mwh=unshared(batteries),
        dispatch_mw=unshared(generators),
        reserve_mw=unshared(generators),
        in_service=in_service,
        injection_mw=unshared(nodes),
        last_hz=unshared(nodes),
        range_mw=np.zeros((grid.action_positions.shape[1], 2)),
        power_mw=lane_array(nodes),
        old_angle=lane_array(nodes),
        stiffness=stiffness,
        susceptance_mw=lane_array(grid.num_lines),
        angle=lane_array(nodes),
        frequency_hz=lane_array(nodes),
        flow_mw=lane_array(grid.num_lines),
        cost=lane_array(1),
        violation=lane_array(1),
        residual_mw=lane_array(nodes),
        diagonal=lane_array(nodes),
        off_diagonal=lane_array(len(grid.elimination.entry_node)),
    )
