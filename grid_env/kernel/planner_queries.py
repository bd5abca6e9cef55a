"""The questions that planners' compiled code asks about a state, an action and a solved step.

Planners import these from `surface.py`. Their Python code asks `grid_env.planning_view`.
"""

import math

from grid_env.kernel.basics import clip
from grid_env.kernel.controls import set_controls
from grid_env.kernel.errors import farm_output_mw, load_error_mw
from grid_env.kernel.numba_support.bundle import Floats
from grid_env.kernel.numba_support.compile import inline, view
from grid_env.kernel.records import FREQUENCY_AT, Grid, Workspace
from grid_env.kernel.state_vector import stored_mwh
from grid_env.kernel.step import usage_mw

_CLEARANCE_MWH = 1e-6  # a battery that comes nearer than this to full or empty counts as reaching it


# The parts of a state.


@view
def energies_of(grid: Grid, state: Floats) -> Floats:
    """Return a view of the MWh in each battery."""
    return state[grid.energy_at : grid.error_at]


@view
def network_part_of(grid: Grid, state: Floats) -> Floats:
    """Return a view of the nodes' frequencies and angles."""
    return state[FREQUENCY_AT : grid.dispatch_at]


@view
def controlled_part_of(grid: Grid, state: Floats) -> Floats:
    """Return a view of all that actions change, which is all but the step and the disturbance."""
    return state[FREQUENCY_AT : grid.error_at]


@inline
def battery_in_column(grid: Grid, column: int) -> int:
    """Return the battery whose energy a column of a state holds, or −1 if it holds something else."""
    battery = column - grid.energy_at
    return battery if 0 <= battery < grid.num_batteries else -1


@inline
def store_energy(grid: Grid, state: Floats, battery: int, energy_mwh: float) -> None:
    """Set the energy in a battery, or the nearest that it can hold."""
    state[grid.energy_at + battery] = clip(energy_mwh, 0.0, grid.capacity_mwh[battery])


@inline
def put_network_at_rest(grid: Grid, state: Floats, angles_rad: Floats) -> None:
    """Give a state these angles, and no frequency deviation."""
    for node in range(grid.num_nodes):
        state[FREQUENCY_AT + node] = 0.0
        state[grid.angle_at + node] = angles_rad[node]


# Storage.


@inline
def stays_clear_of_limits(grid: Grid, state: Floats, battery: int, steps: float) -> bool:
    """Return whether it is certain that a battery can neither fill nor empty within so many steps."""
    if grid.storage_varies:
        return False
    energy_mwh = stored_mwh(grid, state, battery)
    reach_mw_steps = steps * grid.power_mw[battery]
    least_mwh = energy_mwh - reach_mw_steps * grid.discharge_hours[battery]
    most_mwh = energy_mwh + reach_mw_steps * grid.charge_hours[battery]
    return least_mwh > _CLEARANCE_MWH and most_mwh < grid.capacity_mwh[battery] - _CLEARANCE_MWH


@inline
def uneven_charge_mwh(grid: Grid, state: Floats) -> float:
    """Return the variance of the batteries' states of charge, weighted by capacity, times their total capacity."""
    capacity_mwh = 0.0
    energy_mwh = 0.0
    squares_mwh = 0.0
    for battery in range(grid.num_batteries):
        capacity_mwh += grid.capacity_mwh[battery]
        energy_mwh += stored_mwh(grid, state, battery)
        squares_mwh += stored_mwh(grid, state, battery) ** 2 / grid.capacity_mwh[battery]
    return squares_mwh - energy_mwh**2 / capacity_mwh if capacity_mwh else 0.0


@inline
def hours_of_room(grid: Grid, work: Workspace, group: int, charging: bool) -> float:
    """Return how long a group's tightest battery could run at full power, after the workspace's action."""
    hours = math.inf
    for battery in range(grid.num_batteries):
        if grid.battery_group[battery] == group:
            energy_mwh = work.energy_mwh[battery]
            room_mwh = grid.capacity_mwh[battery] - energy_mwh if charging else energy_mwh
            hours = min(hours, room_mwh / grid.power_mw[battery])
    return hours


# Actions.


@inline
def set_action(grid: Grid, work: Workspace, state: Floats, action: int) -> float:
    """Carry out a listed action in the workspace. Return the MW of the present error that it leaves unclosed."""
    return set_controls(grid, work, state, grid.action_positions[action])


@inline
def _squared_share(value: float, span: float) -> float:
    return (value / span) ** 2 if span > 0.0 else 0.0


@inline
def distance_from_rest(grid: Grid, work: Workspace, state: Floats) -> float:
    """Return the sum of squares of the workspace's controls, each as a share of its whole range."""
    total = 0.0
    for battery in range(grid.num_batteries):
        span_mw = grid.flexibility_down_mw[battery] + grid.flexibility_up_mw[battery]
        total += _squared_share(work.flexibility_mw[battery], span_mw)
    for generator in range(grid.free_generators):
        span_mw = grid.reserve_down_mw[generator] + grid.reserve_up_mw[generator]
        total += _squared_share(work.reserve_mw[generator], span_mw)
        ramp_mw = work.dispatch_mw[generator] - state[grid.dispatch_at + generator]
        total += _squared_share(ramp_mw, 2 * grid.ramp_mw[generator])
    return total


@inline
def cost_of_using(grid: Grid, storage_mw: float, reserve_mw: float) -> float:
    """Return what a model's weights charge for this storage power and this reserve over a step."""
    return grid.throughput_price * abs(storage_mw) + grid.reserve_price * abs(reserve_mw)


@inline
def expected_usage_mwh(grid: Grid, work: Workspace, step: int, risk: float) -> tuple[float, float]:
    """Return the expected throughput and reserve of the workspace's action, which fails with the probability `risk`.

    A violation is charged the most that the rest of the day could have had.
    """
    storage_mw, reserve_mw = usage_mw(grid, work)
    steps_left = grid.steps - step
    throughput_mwh = (1 - risk) * storage_mw * grid.step_hours + risk * grid.most_throughput_mwh * steps_left
    reserve_mwh = (1 - risk) * reserve_mw * grid.step_hours + risk * grid.most_reserve_mwh * steps_left
    return throughput_mwh, reserve_mwh


# The balance of the whole grid, as if it were one node.


@inline
def tolerated_imbalance_mw(grid: Grid) -> float:
    """Return the imbalance beyond which some node's frequency must pass its limit."""
    return grid.total_stiffness * grid.frequency_limit_hz


@inline
def carried_mw(grid: Grid, state: Floats) -> float:
    """Return Σ m ω / Δt, the imbalance that inertia carries from a state into the next step."""
    total_mw = 0.0
    for node in range(grid.num_nodes):
        total_mw += grid.inertia[node] * state[FREQUENCY_AT + node]
    return total_mw


@inline
def uncertain_supply_mw(grid: Grid, time: int, disturbance: Floats) -> float:
    """Return the output of all farms under a disturbance, less the error of demand."""
    total_mw = 0.0 - load_error_mw(grid, disturbance)
    for farm in range(grid.num_farms):
        total_mw += farm_output_mw(grid, time, farm, disturbance[farm])
    return total_mw


@inline
def controlled_supply_mw(grid: Grid, work: Workspace, time: int) -> float:
    """Return the output of the generators and batteries under the workspace's action, less the forecast load."""
    total_mw = -grid.total_load_mw[time]
    for generator in range(grid.num_generators):
        total_mw += work.dispatch_mw[generator] + work.reserve_mw[generator]
    for battery in range(grid.num_batteries):
        total_mw -= work.storage_mw[battery]
    return total_mw


@inline
def planned_charging_mw(grid: Grid, time: int) -> float:
    """Return what all batteries together take in under the day-ahead plan."""
    total_mw = 0.0
    for battery in range(grid.num_batteries):
        total_mw += grid.planned_storage_mw[time, battery]
    return total_mw


@inline
def planned_supply_mw(grid: Grid, time: int) -> float:
    """Return what `controlled_supply_mw` is under the day-ahead plan."""
    total_mw = -grid.total_load_mw[time]
    for generator in range(grid.num_generators):
        total_mw += grid.planned_dispatch_mw[time, generator]
    return total_mw - planned_charging_mw(grid, time)


@inline
def summed_frequency_hz(grid: Grid, work: Workspace, lane: int) -> float:
    """Return the sum of the nodes' frequency deviations in a solved lane, with their signs."""
    total_hz = 0.0
    for node in range(grid.num_nodes):
        total_hz += work.frequency_hz[node, lane]
    return total_hz
