"""The arrays that kernels read (`Grid`) and the scratch space that they write (`Workspace`).

A state is one row of floats, whose parts `grid_env/model/state_parts.py` lists. Its end is the *disturbance*, which is
all that no action changes:

- the forecast error of each *series*: each wind farm, each solar farm, and last the demand with its sign turned;
- the state of each Markov chain of the error model, where the errors alone do not tell it;
- a 1 for each generator and line that is out of service, and a 0 for each other that can fail.

In the shapes below, T is the number of steps in a day.
"""

from dataclasses import dataclass

import numpy as np

from grid_env.kernel.numba_support.bundle import (
    Bundle,
    Count,
    Floats,
    Floats2,
    Floats3,
    Indices,
    Ints,
    Ints2,
    LaneArray,
    Switch,
)
from grid_env.kernel.numba_support.lanes import lane_array, unshared

# Where a state's step lies, and where its frequencies begin.
STEP = 0
FREQUENCY_AT = 1

NO_VIOLATION, FREQUENCY, LINE, SOLVER = range(4)

# The columns of `storage_limits`: the share of the energy that outlasts a step, the MWh that flow in by themselves,
# the least and the most MWh, and the most MW of charging and of discharging.
KEPT, INFLOW, LEAST, MOST, CHARGE, DISCHARGE = range(6)


@dataclass(frozen=True, eq=False)
class Places(Bundle):
    """Where the parts of a state begin."""

    angle_at: Count
    dispatch_at: Count
    energy_at: Count
    error_at: Count  # the disturbance begins here too
    state_size: Count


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
    """Nodes and lines, factorised once, and what a step costs."""

    step_hours: float
    radians_per_hz: float  # 2π Δt
    frequency_limit_hz: float
    penalty_per_step: float  # Hz·h
    # The three prices are zero, except in a model with weights on the other objectives.
    throughput_price: float  # Hz·h for a MW of storage power over a step
    reserve_price: float  # Hz·h for a MW of reserve over a step
    failure_price: float  # Hz·h for a violation, on top of its penalty
    tolerance_mw: float  # of Newton's method
    num_nodes: Count
    num_lines: Count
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
    has_outages: Switch  # generators or lines can fail, so each lane has its own stiffness and lines


@dataclass(frozen=True, eq=False)
class Devices(Bundle):
    """Generators, batteries, and wind and solar farms."""

    num_generators: Count
    num_batteries: Count
    num_farms: Count  # the wind farms, then the solar farms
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
    storage_varies: Switch  # some battery leaks, or its limits change over the day
    storage_limits: Floats3  # [T + 1 if they vary or else 1, batteries, 6] of the step that ends at each time
    farm_node: Indices
    rated_mw: Floats
    has_demand_series: Switch  # the error of demand follows those of the farms in a disturbance
    generator_out: Ints  # [generators] where each one's outage lies in a disturbance; −1 if it cannot fail
    line_out: Ints  # [lines] likewise
    unit_inertia: Floats  # [generators] each one's part of its node's inertia
    unit_stiffness: Floats  # [generators] and of its stiffness
    most_throughput_mwh: float  # of all batteries in one step
    most_reserve_mwh: float  # of all generators in one step


@dataclass(frozen=True, eq=False)
class Actions(Bundle):
    """The controls, and the levels that actions give them."""

    free_generators: Count  # the first so many have controls of their own; the others close the balance
    controls_generators: Switch  # there are such generators
    battery_group: Indices  # [batteries] the control that each one obeys
    num_groups: Count
    levels: Count
    balanced: Switch  # the levels span only the values with which the present error can be cancelled
    per_device: Switch  # an action is a level for each control
    lists_actions: Switch  # an action is a row of `action_positions`
    num_actions: Count
    action_positions: Floats2  # [actions, controls] where each control stands in its range, from 0 to 1


@dataclass(frozen=True, eq=False)
class Chains(Bundle):
    """The Markov chains of the errors and then of the outages, end to end, with their transitions as sparse rows."""

    num_series: Count
    num_chains: Count
    num_error_chains: Count  # the first so many; the others are of outages
    outage_row: Count  # plus the state of an outage's chain: the row of its transitions
    carried: (
        Switch  # a disturbance holds the chains' states; otherwise chain i is at the value nearest to error i
    )
    disturbance_size: Count
    chain_start: Indices  # [chains + 1] each chain's range of states
    chain_error_mw: Floats  # [chain states] summed over the series
    chain_farm_mw: Floats2  # [chain states, series]
    chain_states_per_mw: Floats  # [error chains]
    has_demand_chains: Switch  # the chains' states have an error of demand, which is no series
    chain_load_mw: Floats  # [chain states] that error; empty without one
    successor_start: Indices  # [rows + 1] each row's range of transitions
    successor_state: Indices  # [transitions]
    successor_probability: Floats  # [transitions]
    service_chance: Floats2  # [outages, 2] to be in service after a step, from in service and from out of it


@dataclass(frozen=True, eq=False)
class DayTables(Bundle):
    """One day's forecasts and plan."""

    steps: Count
    load_mw: Floats2  # [T + 1, nodes]
    total_load_mw: Floats  # [T + 1]
    required_mw: Floats  # [T + 1] of all generators together
    planned_dispatch_mw: Floats2  # [T + 1, generators]
    planned_storage_mw: Floats2  # [T + 1, batteries]
    forecast_mw: Floats2  # [T + 1, farms]
    shown: Floats2  # [T + 1, 2] the total forecast and planned generation as observed, from −1 to 1
    regime_row: Ints2  # [T, error chains] plus a chain's state: the row of its transitions in that step
    shaped: Switch  # an error is `shift_mw` plus `gain` times its chains' value, and not that value alone
    shift_mw: Floats2  # [T + 1, series]; no columns unless the errors are shaped
    gain: Floats2  # likewise


@dataclass(frozen=True, eq=False)
class Grid(DayTables, Chains, Actions, Devices, Network, Places):
    """The six records under one pointer, as kernels read them. `Grid.join` shares them, and copies no array."""


@dataclass(frozen=True, eq=False)
class Regimes(Bundle):
    """The fields of `DayTables` that the forecast errors depend on."""

    steps: Count
    regime_row: Ints2
    shaped: Switch
    shift_mw: Floats2
    gain: Floats2


@dataclass(frozen=True, eq=False)
class Weather(Regimes, Chains):
    """All of a `Grid` that is needed to draw its forecast errors, so that they can be drawn without a network."""


@dataclass(frozen=True, eq=False)
class Workspace(Bundle):
    """Scratch space for one action and eight solves. No two threads may share one."""

    # One action, as the devices carry it out.
    flexibility_mw: Floats  # [batteries] beyond the planned power
    storage_mw: Floats  # [batteries] positive when charging
    energy_mwh: Floats  # [batteries] after the step
    dispatch_mw: Floats  # [generators]
    reserve_mw: Floats  # [generators]
    in_service: Floats  # [generators] 1 or 0, in the state that is acted in
    injection_mw: Floats  # [nodes]
    last_hz: Floats  # [nodes] the frequencies before the step, where there are outages
    range_mw: Floats2  # [controls, 2] what each control could reach on its own

    # One step of the network in each lane.
    power_mw: LaneArray  # [nodes] P_n + m_n ω_n / Δt
    old_angle: LaneArray  # [nodes]
    stiffness: LaneArray  # [nodes] only where there are outages
    susceptance_mw: LaneArray  # [lines] only where there are outages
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
    """Return fresh scratch space, which serves every day of this grid."""
    batteries = grid.num_batteries
    generators = grid.num_generators
    nodes = grid.num_nodes
    in_service = unshared(generators)
    in_service[:] = 1.0
    stiffness = lane_array(nodes)
    stiffness[:] = 1.0  # so that a lane which is never used divides by no zero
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
