"""One step of the grid, once `set_controls` has put an action into the workspace.

The solver works on eight steps at once, each in a *lane* of the workspace. `begin_step` puts a step into a lane,
`solve` solves all lanes, and `finish_step` takes the result out.

Step k leads from time k to time k + 1, and a day's tables have a row for each time. A field of the grid that ends in
`_at` is where a part begins in a state's vector.
"""

from grid_env.kernel.errors import farm_output_mw, load_error_mw
from grid_env.kernel.numba_support.bundle import Floats, Floats2, Ints
from grid_env.kernel.numba_support.compile import inline, inner
from grid_env.kernel.numba_support.lanes import WIDTH
from grid_env.kernel.outages import take_out_of_service
from grid_env.kernel.records import FREQUENCY_AT, STEP, Grid, Workspace
from grid_env.kernel.state_vector import step_of
from grid_env.kernel.swing import solve


@inline
def begin_step(
    grid: Grid, work: Workspace, lane: int, state: Floats, disturbance: Floats, successor: Floats
) -> None:
    """Put into a lane the step from `state` that ends in this disturbance. `successor` may be `state` itself."""
    step = step_of(state)
    _inject_devices(grid, work, state)
    for node in range(grid.num_nodes):
        work.old_angle[node, lane] = state[grid.angle_at + node]
        work.power_mw[node, lane] = work.injection_mw[node]
    _add_disturbance(grid, work, lane, step + 1, disturbance)
    write_devices(grid, work, step, disturbance, successor)


@inline
def finish_step(grid: Grid, work: Workspace, lane: int, successor: Floats) -> tuple[float, int]:
    """Complete the successor from a solved lane. Return the step's cost and its violation."""
    for node in range(grid.num_nodes):
        successor[FREQUENCY_AT + node] = work.frequency_hz[node, lane]
        successor[grid.angle_at + node] = work.angle[node, lane]
    violation = int(work.violation[0, lane])
    if violation:
        return penalty(grid, step_of(successor) - 1), violation
    return work.cost[0, lane], violation


@inner
def branch(
    grid: Grid,
    work: Workspace,
    state: Floats,
    disturbances: Floats2,
    successors: Floats2,
    costs: Floats,
    violations: Ints,
) -> None:
    """Take the step from `state` to each of several disturbances.

    Planners call this, so the costs include the prices that a planner has put on using storage and reserve.
    """
    step = step_of(state)
    cost_of_usage = usage_cost(grid, work)
    _inject_devices(grid, work, state)
    for first in range(0, len(disturbances), WIDTH):
        lanes = min(WIDTH, len(disturbances) - first)
        for node in range(grid.num_nodes):
            work.old_angle[node] = state[grid.angle_at + node]
            work.power_mw[node] = work.injection_mw[node]
        for lane in range(lanes):
            _add_disturbance(grid, work, lane, step + 1, disturbances[first + lane])
        solve(grid, work, lanes)
        for lane in range(lanes):
            row = first + lane
            write_devices(grid, work, step, disturbances[row], successors[row])
            cost, violation = finish_step(grid, work, lane, successors[row])
            costs[row] = cost if violation else cost + cost_of_usage
            violations[row] = violation


@inline
def _inject_devices(grid: Grid, work: Workspace, state: Floats) -> None:
    """Set `injection_mw` to the known side of each node's swing equation, without the farms and the error of demand.

    That side is P + m ω / Δt: the power put in, and what inertia carries over from the last frequency ω in Hz.
    `grid.inertia` is m / Δt, in MW/Hz.
    """
    load_mw = grid.load_mw[step_of(state) + 1]
    for node in range(grid.num_nodes):
        work.injection_mw[node] = grid.inertia[node] * state[FREQUENCY_AT + node] - load_mw[node]
    for generator in range(grid.num_generators):
        output_mw = work.dispatch_mw[generator] + work.reserve_mw[generator]
        work.injection_mw[grid.generator_node[generator]] += output_mw
    for battery in range(grid.num_batteries):
        work.injection_mw[grid.battery_node[battery]] -= work.storage_mw[battery]
    if grid.has_outages:  # a generator that fails takes its part of m ω / Δt away again
        for node in range(grid.num_nodes):
            work.last_hz[node] = state[FREQUENCY_AT + node]


@inline
def _add_disturbance(grid: Grid, work: Workspace, lane: int, time: int, disturbance: Floats) -> None:
    """Add to a lane the farms' output, the error of demand and the outages."""
    for farm in range(grid.num_farms):
        work.power_mw[grid.farm_node[farm], lane] += farm_output_mw(grid, time, farm, disturbance[farm])
    if grid.has_demand_series or grid.has_demand_chains:
        extra_load_mw = load_error_mw(grid, disturbance)
        for node in range(grid.num_nodes):
            work.power_mw[node, lane] -= grid.load_share[node] * extra_load_mw
    if grid.has_outages:
        take_out_of_service(grid, work, lane, disturbance)


@inline
def write_devices(grid: Grid, work: Workspace, step: int, disturbance: Floats, successor: Floats) -> None:
    """Write the state after `step`, all but its frequencies and angles: the time, the devices and the disturbance."""
    successor[STEP] = step + 1
    for generator in range(grid.num_generators):
        successor[grid.dispatch_at + generator] = work.dispatch_mw[generator]
    for battery in range(grid.num_batteries):
        successor[grid.energy_at + battery] = work.energy_mwh[battery]
    for column in range(grid.disturbance_size):
        successor[grid.error_at + column] = disturbance[column]


@inline
def penalty(grid: Grid, step: int) -> float:
    """Return what a violation in the step from `step` costs.

    That is the most that the rest of the day could have cost, plus any price that a planner has put on failing.
    """
    return grid.penalty_per_step * (grid.steps - step) + grid.failure_price


@inline
def usage_mw(grid: Grid, work: Workspace) -> tuple[float, float]:
    """Return Σ|storage power| and Σ|reserve| under the workspace's action."""
    storage_mw = 0.0
    for battery in range(grid.num_batteries):
        storage_mw += abs(work.storage_mw[battery])
    reserve_mw = 0.0
    for generator in range(grid.num_generators):
        reserve_mw += abs(work.reserve_mw[generator])
    return storage_mw, reserve_mw


@inline
def usage_cost(grid: Grid, work: Workspace) -> float:
    """Return what a planner's prices on storage and reserve add to the cost of a step under the workspace's action."""
    if not (grid.throughput_price or grid.reserve_price):
        return 0.0
    storage_mw, reserve_mw = usage_mw(grid, work)
    return grid.throughput_price * storage_mw + grid.reserve_price * reserve_mw


@inline
def begin_plan(grid: Grid, work: Workspace, lane: int, time: int) -> None:
    """Put into a lane each node's planned power at one time, with flat angles, to solve for the plan's flows."""
    for node in range(grid.num_nodes):
        work.power_mw[node, lane] = -grid.load_mw[time, node]
        work.old_angle[node, lane] = 0.0
    for generator in range(grid.num_generators):
        work.power_mw[grid.generator_node[generator], lane] += grid.planned_dispatch_mw[time, generator]
    for farm in range(grid.num_farms):
        work.power_mw[grid.farm_node[farm], lane] += grid.forecast_mw[time, farm]
    for battery in range(grid.num_batteries):
        work.power_mw[grid.battery_node[battery], lane] -= grid.planned_storage_mw[time, battery]
