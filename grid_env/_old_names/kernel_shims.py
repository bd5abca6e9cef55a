"""The first release's kernel modules `wind`, `days` and `transition`, with that release's names and parameters."""

# ruff: noqa: F401
from typing import Any

from grid_env.kernel import chains, episodes, queries, step
from grid_env.kernel.basics import clip, copy_row
from grid_env.kernel.chains import nearest_chain_state
from grid_env.kernel.errors import farm_output_mw, seen_error_mw
from grid_env.kernel.numba_support.compile import inner, kernel
from grid_env.kernel.random_draws import scramble
from grid_env.kernel.records import SOLVER
from grid_env.kernel.step import finish_step, penalty
from grid_env.kernel.step import write_devices as _write_devices
from grid_env.kernel.swing import solve


class Days(episodes.Episodes):
    """`Episodes`, with the earlier names of four fields."""

    lane_day = property(lambda self: self.lane_episode)
    next_error_mw = property(lambda self: self.next_disturbance)
    replay_mw = property(lambda self: self.given)
    replay_end = property(lambda self: self.given_until)


def advance(days: Any) -> None:
    episodes.advance(days)


def restart(days: Any, which: Any, keys: Any, state: Any, flow_mw: Any) -> None:
    episodes.restart(days, which, keys, state, flow_mw)


@kernel
def draw_path(grid: Any, key: Any, errors_mw: Any) -> None:
    chains.draw_path(grid, key, errors_mw)


@inner
def wind_output_mw(grid: Any, step: int, farm: int, error_mw: float) -> float:
    return farm_output_mw(grid, step, farm, error_mw)


@inner
def joint_chain_state(grid: Any, errors_mw: Any) -> int:
    return chains.joint_chain_state(grid, errors_mw)


@inner
def list_successors(grid: Any, state: Any, errors_mw: Any, probabilities: Any) -> int:
    return chains.list_successors(grid, state, errors_mw, probabilities)


@inner
def begin_step(grid: Any, work: Any, lane: int, state: Any, errors_mw: Any, successor: Any) -> None:
    step.begin_step(grid, work, lane, state, errors_mw, successor)


@inner
def branch(
    grid: Any, work: Any, state: Any, errors_mw: Any, successors: Any, costs: Any, violations: Any
) -> None:
    step.branch(grid, work, state, errors_mw, successors, costs, violations)


@inner
def write_devices(grid: Any, work: Any, step: int, errors_mw: Any, successor: Any) -> None:
    _write_devices(grid, work, step, errors_mw, successor)


def branch_on_chain(
    grid: Any,
    work: Any,
    state: Any,
    allowed: Any,
    action: int,
    errors_mw: Any,
    probabilities: Any,
    successors: Any,
    costs: Any,
    violations: Any,
) -> int:
    outcomes = errors_mw, probabilities, successors, costs, violations
    return queries.list_outcomes(grid, work, state, allowed, action, *outcomes)


def tabulate_controls(grid: Any, work: Any, state: Any, table: Any) -> None:
    queries.tabulate_positions(grid, work, state, grid.action_positions, table)


@kernel
def carry_plan(grid: Any, work: Any, power_mw: Any, angles: Any, flows_mw: Any, solved: Any) -> None:
    """Solve from flat angles for each row of nodal power."""
    for row in range(len(power_mw)):
        for node in range(grid.num_nodes):
            work.power_mw[node, 0] = power_mw[row, node]
            work.old_angle[node, 0] = 0.0
        solve(grid, work, 1)
        solved[row] = work.violation[0, 0] != SOLVER
        for node in range(grid.num_nodes):
            angles[row, node] = work.angle[node, 0]
        for line in range(grid.num_lines):
            flows_mw[row, line] = work.flow_mw[line, 0]
