"""Backward Euler on the swing equation, by Newton's method, for up to eight states at once.

    (m_n / Δt + d_n) ω'_n + Σ_p b_np sin(δ'_n − δ'_p) = P_n + m_n ω_n / Δt        δ'_n = δ_n + 2π Δt ω'_n

The unknowns are the first node's frequency and the angles relative to it: 2π Δt ω' alone reaches hundreds
of radians, which would cost the digits that the tolerance needs. Only solutions with every line's angle
within ±π/2 count. There the equation is the gradient of a strictly convex function, so there is at most
one; beyond, the grid has lost synchronism. A negative susceptance takes the convexity away, and the solution is
then the one that Newton's method reaches from the last step.
"""

import math

from grid_env.kernel.numba_support.compile import inline, inner
from grid_env.kernel.numba_support.lanes import (
    Lanes,
    any_above,
    lane_numbers,
    magnitude,
    maximum,
    minimum,
    spread,
    where_above,
)
from grid_env.kernel.records import FREQUENCY, LINE, NO_VIOLATION, SOLVER, Elimination, Grid, Workspace

MAX_ITERATIONS = 60
_QUARTER_TURN = math.pi / 2
_MAX_ANGLE_STEP = 0.5  # radians an iteration, so that Newton cannot leap over the sine's peak
_MIN_SLOPE = 0.005  # keeps the Jacobian positive definite at the peak

# Taylor series, highest power first. On ±π/2 the sine's error is below rounding; the cosine only steers.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, 0, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(5, -1, -1))


@inline
def _sine_and_slope(angle: Lanes) -> tuple[Lanes, Lanes]:
    """Return the sine of an angle that is clipped to ±π/2, and its cosine or else the least slope."""
    x = maximum(minimum(angle, _QUARTER_TURN), -_QUARTER_TURN)
    square = x * x
    fourth = square * square
    # Horner's rule on every other term, in two halves that the processor works on side by side.
    odd = spread(_SINE[0])
    even = spread(_SINE[1])
    for index in range(2, len(_SINE), 2):
        odd = odd * fourth + _SINE[index]
        even = even * fourth + _SINE[index + 1]
    cosine = spread(_COSINE[0])
    for index in range(1, len(_COSINE)):
        cosine = cosine * square + _COSINE[index]
    return x + x * square * (odd * square + even), maximum(cosine, _MIN_SLOPE)


@inline
def _linearise(grid: Grid, work: Workspace, reference_hz: Lanes) -> Lanes:
    """Fill in the frequencies, flows, residual and Jacobian at the current guess; return the worst residual."""
    hz_per_radian = 1.0 / grid.radians_per_hz
    for node in range(grid.num_nodes):
        frequency = reference_hz + (work.angle[node] - work.old_angle[node]) * hz_per_radian
        work.frequency_hz[node] = frequency
        stiffness = work.stiffness[node] if grid.has_outages else spread(grid.stiffness[node])
        work.residual_mw[node] = work.power_mw[node] - stiffness * frequency
        work.diagonal[node] = stiffness
    for entry in range(len(grid.elimination.entry_node)):
        work.off_diagonal[entry] = 0.0
    for line in range(grid.num_lines):
        start = grid.line_from[line]
        end = grid.line_to[line]
        sine, slope = _sine_and_slope(work.angle[start] - work.angle[end] - grid.phase_shift_rad[line])
        susceptance = work.susceptance_mw[line] if grid.has_outages else spread(grid.susceptance_mw[line])
        flow = susceptance * sine
        work.flow_mw[line] = flow
        work.residual_mw[start] -= flow
        work.residual_mw[end] += flow
        coupling = susceptance * grid.radians_per_hz * slope
        work.diagonal[start] += coupling
        work.diagonal[end] += coupling
        work.off_diagonal[grid.elimination.line_entry[line]] -= coupling
    worst = spread(0.0)
    for node in range(grid.num_nodes):
        worst = maximum(magnitude(work.residual_mw[node]), worst)
    return worst


@inline
def _solve_linear(order: Elimination, work: Workspace) -> None:
    """Replace the residual by Newton's correction to the frequencies, by Gaussian elimination and back substitution."""
    fill = 0
    for position in range(len(order.pivot)):
        pivot = order.pivot[position]
        inverse = 1.0 / work.diagonal[pivot]
        known = work.residual_mw[pivot]
        end = order.column_start[position + 1]
        for entry in range(order.column_start[position], end):
            factor = work.off_diagonal[entry] * inverse
            work.diagonal[order.entry_node[entry]] -= factor * work.off_diagonal[entry]
            work.residual_mw[order.entry_node[entry]] -= factor * known
            for other in range(entry + 1, end):
                work.off_diagonal[order.fill_entry[fill]] -= factor * work.off_diagonal[other]
                fill += 1
            work.off_diagonal[entry] = factor
        work.residual_mw[pivot] = known * inverse
    for position in range(len(order.pivot) - 2, -1, -1):
        correction = work.residual_mw[order.pivot[position]]
        for entry in range(order.column_start[position], order.column_start[position + 1]):
            correction -= work.off_diagonal[entry] * work.residual_mw[order.entry_node[entry]]
        work.residual_mw[order.pivot[position]] = correction


@inline
def _judge(grid: Grid, work: Workspace, residual: Lanes) -> None:
    """Write each lane's cost and its violation. Of several violations, the solver's counts first and a line's last."""
    total = spread(0.0)
    peak = spread(0.0)
    for node in range(grid.num_nodes):
        total += magnitude(work.frequency_hz[node])
        peak = maximum(magnitude(work.frequency_hz[node]), peak)
    overload = spread(-1.0)
    widest = spread(0.0)
    for line in range(grid.num_lines):
        overload = maximum(magnitude(work.flow_mw[line]) - grid.line_limit_mw[line], overload)
        angle = work.angle[grid.line_from[line]] - work.angle[grid.line_to[line]] - grid.phase_shift_rad[line]
        if grid.has_outages:
            angle = where_above(magnitude(work.susceptance_mw[line]), 0.0, angle, 0.0)
        widest = maximum(magnitude(angle), widest)
    violation = where_above(overload, 0.0, LINE, NO_VIOLATION)
    violation = where_above(peak, grid.frequency_limit_hz, FREQUENCY, violation)
    violation = where_above(widest, _QUARTER_TURN, SOLVER, violation)
    if (
        grid.has_outages
    ):  # an island with no inertia and no damping has no frequency, and NaN passes every test
        violation = where_above(math.inf, total, violation, SOLVER)
    work.violation[0] = where_above(residual, grid.tolerance_mw, SOLVER, violation)
    work.cost[0] = total * grid.step_hours


@inner
def solve(grid: Grid, work: Workspace, lanes: int) -> None:
    """From `power_mw` and `old_angle` in the first `lanes` lanes, find the new state, cost and violation."""
    # Warm start: the old angles, and the frequency that the whole grid would have as one node.
    total = spread(0.0)
    for node in range(grid.num_nodes):
        total += work.power_mw[node]
        work.angle[node] = work.old_angle[node]
    reference_hz = total / grid.total_stiffness
    in_use = where_above(lanes, lane_numbers(), 1.0, 0.0)
    iteration = 0
    while True:
        residual = _linearise(grid, work, reference_hz) * in_use
        if iteration == MAX_ITERATIONS or not any_above(residual, grid.tolerance_mw):
            break
        iteration += 1
        _solve_linear(grid.elimination, work)
        # Turn the corrections of the frequencies into those of the angles relative to the first node.
        first = work.residual_mw[0]
        widest = spread(_MAX_ANGLE_STEP)
        for node in range(1, grid.num_nodes):
            work.residual_mw[node] = (work.residual_mw[node] - first) * grid.radians_per_hz
            widest = maximum(magnitude(work.residual_mw[node]), widest)
        # A lane that has converged stays as it is, however long its neighbours take.
        length = where_above(residual, grid.tolerance_mw, 1.0, 0.0)
        if any_above(widest, _MAX_ANGLE_STEP):
            length *= _MAX_ANGLE_STEP / widest
        reference_hz += length * first
        for node in range(1, grid.num_nodes):
            work.angle[node] += length * work.residual_mw[node]
    _judge(grid, work, residual)
