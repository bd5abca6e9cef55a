"""One step of the grid: `begin_step` into a lane, `solve`, then `finish_step` out of it."""

from grid_env.kernel.chains import is_out, load_error_mw, wind_output_mw
from grid_env.kernel.numba_support.bundle import Floats, Floats2, Ints
from grid_env.kernel.numba_support.compile import inline, inner
from grid_env.kernel.numba_support.lanes import WIDTH
from grid_env.kernel.records import FREQUENCY_AT, STEP, Grid, Workspace
from grid_env.kernel.swing import solve


@inline
def copy_row(source: Floats, target: Floats) -> None:
    """Into the beginning of `target`, without the temporary that a slice assignment would allocate."""
    for index in range(len(source)):
        target[index] = source[index]


@inline
def penalty(grid: Grid, step: int) -> float:
    """What a violation in the step from `step` costs: the most that the rest of the day could have."""
    return grid.penalty_per_step * (grid.steps - step) + grid.failure_price


@inline
def usage_mw(grid: Grid, work: Workspace) -> tuple[float, float]:
    """Σ|storage power| and Σ|reserve| under the workspace's action."""
    storage = reserve = 0.0
    for battery in range(grid.num_batteries):
        storage += abs(work.storage_mw[battery])
    for generator in range(grid.num_generators):
        reserve += abs(work.reserve_mw[generator])
    return storage, reserve


@inline
def usage_cost(grid: Grid, work: Workspace) -> float:
    """What a model's weights add to the cost of a step under the workspace's action, unless it violates a limit."""
    if not (grid.throughput_price or grid.reserve_price):
        return 0.0
    storage, reserve = usage_mw(grid, work)
    return grid.throughput_price * storage + grid.reserve_price * reserve


@inline
def write_devices(grid: Grid, work: Workspace, step: int, errors_mw: Floats, successor: Floats) -> None:
    """The part of the state after `step` that needs no solving."""
    successor[STEP] = step + 1
    for generator in range(grid.num_generators):
        successor[grid.dispatch_at + generator] = work.dispatch_mw[generator]
    for battery in range(grid.num_batteries):
        successor[grid.energy_at + battery] = work.energy_mwh[battery]
    for part in range(grid.wind_size):
        successor[grid.error_at + part] = errors_mw[part]


@inline
def _inject(grid: Grid, work: Workspace, state: Floats) -> None:
    """Each node's P + m ω / Δt, all but the wind."""
    load, injection = grid.load_mw[int(state[STEP]) + 1], work.injection_mw
    for node in range(grid.num_nodes):
        injection[node] = grid.inertia[node] * state[FREQUENCY_AT + node] - load[node]
    for node in range(grid.num_nodes if grid.switched else 0):
        work.last_hz[node] = state[FREQUENCY_AT + node]
    for generator in range(grid.num_generators):
        injection[grid.generator_node[generator]] += work.dispatch_mw[generator] + work.reserve_mw[generator]
    for battery in range(grid.num_batteries):
        injection[grid.battery_node[battery]] -= work.storage_mw[battery]


@inner
def _switch(grid: Grid, work: Workspace, lane: int, wind: Floats) -> None:
    """A unit that is out gives no power, inertia or droop, and a line that is out carries nothing."""
    for node in range(grid.num_nodes):
        work.stiffness[node, lane] = grid.stiffness[node]
    for generator in range(grid.num_generators):
        if is_out(grid.generator_out[generator], wind):
            node = grid.generator_node[generator]
            output_mw = work.dispatch_mw[generator] + work.reserve_mw[generator]
            work.power_mw[node, lane] -= output_mw + grid.unit_inertia[generator] * work.last_hz[node]
            work.stiffness[node, lane] = max(work.stiffness[node, lane] - grid.unit_stiffness[generator], 0.0)
    for line in range(grid.num_lines):
        work.susceptance_mw[line, lane] = (
            0.0 if is_out(grid.line_out[line], wind) else grid.susceptance_mw[line]
        )


@inline
def _add_wind(grid: Grid, work: Workspace, lane: int, step: int, errors_mw: Floats) -> None:
    extra_mw = load_error_mw(grid, errors_mw)
    for farm in range(grid.num_farms):
        output_mw = wind_output_mw(grid, step + 1, farm, errors_mw[farm])
        if farm == grid.demand_farm:
            extra_mw -= output_mw
        else:
            work.power_mw[grid.farm_node[farm], lane] += output_mw
    for node in range(grid.num_nodes if extra_mw else 0):
        work.power_mw[node, lane] -= grid.load_share[node] * extra_mw
    if grid.switched:
        _switch(grid, work, lane, errors_mw)


@inline
def begin_step(
    grid: Grid, work: Workspace, lane: int, state: Floats, errors_mw: Floats, successor: Floats
) -> None:
    """Put into a lane the step from `state`, under the workspace's controls, to the errors `errors_mw`."""
    step = int(state[STEP])
    _inject(grid, work, state)
    for node in range(grid.num_nodes):
        work.old_angle[node, lane], work.power_mw[node, lane] = (
            state[grid.angle_at + node],
            work.injection_mw[node],
        )
    _add_wind(grid, work, lane, step, errors_mw)
    write_devices(grid, work, step, errors_mw, successor)


@inline
def begin_plan(grid: Grid, work: Workspace, lane: int, time: int) -> None:
    """Put into a lane each node's planned power at one time, from flat angles."""
    for node in range(grid.num_nodes):
        work.power_mw[node, lane], work.old_angle[node, lane] = -grid.load_mw[time, node], 0.0
    for generator in range(grid.num_generators):
        work.power_mw[grid.generator_node[generator], lane] += grid.planned_dispatch_mw[time, generator]
    for farm in range(grid.num_farms):
        work.power_mw[grid.farm_node[farm], lane] += grid.forecast_mw[time, farm]
    for battery in range(grid.num_batteries):
        work.power_mw[grid.battery_node[battery], lane] -= grid.planned_storage_mw[time, battery]


@inline
def finish_step(grid: Grid, work: Workspace, lane: int, successor: Floats) -> tuple[float, int]:
    """Complete the successor from a solved lane. Returns the step's cost and its violation."""
    for node in range(grid.num_nodes):
        successor[FREQUENCY_AT + node] = work.frequency_hz[node, lane]
        successor[grid.angle_at + node] = work.angle[node, lane]
    violation = int(work.violation[0, lane])
    return penalty(grid, int(successor[STEP]) - 1) if violation else work.cost[0, lane], violation


@inner
def branch(
    grid: Grid,
    work: Workspace,
    state: Floats,
    errors_mw: Floats2,
    successors: Floats2,
    costs: Floats,
    violations: Ints,
) -> None:
    """Step from `state`, under the workspace's controls, to each row of `errors_mw`. The costs are weighted."""
    step, usage = int(state[STEP]), usage_cost(grid, work)
    _inject(grid, work, state)
    for first in range(0, len(errors_mw), WIDTH):
        lanes = min(WIDTH, len(errors_mw) - first)
        for node in range(grid.num_nodes):
            work.old_angle[node], work.power_mw[node] = state[grid.angle_at + node], work.injection_mw[node]
        for lane in range(lanes):
            _add_wind(grid, work, lane, step, errors_mw[first + lane])
        solve(grid, work, lanes)
        for row in range(first, first + lanes):
            write_devices(grid, work, step, errors_mw[row], successors[row])
            costs[row], violations[row] = finish_step(grid, work, row - first, successors[row])
            costs[row] += 0.0 if violations[row] else usage
