"""The MPC's linear programme. Costs are in MW·steps of imbalance, to which the day's cost is proportional."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.core.linear_view import reserve_range_mw
from agents.mpc.limits import Limits
from agents.mpc.outlook import Outlook
from grid_env import State
from grid_env._util.array_types import Floats, Ints
from grid_env.dispatch.programme import Programme, Solution
from grid_env.kernel.surface import CHARGE, DISCHARGE, INFLOW, KEPT, LEAST, MOST, Grid, find_power_ranges

# Limits are soft. Using up a margin, and going one margin past the limit, cost these parts of a violation.
# Later stages pay less: there is still time to act, and a day that cannot be saved should cost no effort.
FIRST_RISK = (0.01, 10.0)
LATER_RISK = (0.01, 0.05)
# Among equals: keep the batteries half full and the generators on their plan.
NUDGE = 1e-3
_NEGLIGIBLE = 0.01  # inertia that carries over less of the frequency than this is left out
_ALL_ROWS, _ROWS_A_ROUND, _SOON = 500, 3, 0.5
_SIGNS = np.array([1.0, -1.0])[:, None, None]


@dataclass(frozen=True)
class Advice:
    """The first stage of the solution, and what the later stages would pay for the state that it leaves."""

    storage_mw: Floats  # [batteries]
    reserve_mw: Floats  # [generators]
    dispatch_mw: Floats  # [generators]
    energy_price: Floats  # [batteries] per MWh more stored
    dispatch_price: Floats  # [generators] per MW more dispatched


def risk_prices(grid: Grid, limits: Limits, outlook: Outlook) -> tuple[Floats, Floats]:
    """For each case: the cost of using up a margin, and of each further margin beyond the limit."""
    steps = outlook.steps[outlook.stage]
    # The model's penalty, as the trusted imbalance that would cost as much.
    worst_step = grid.num_nodes * grid.frequency_limit_hz * grid.step_hours
    per_step, once = (
        each * limits.imbalance_mw / worst_step for each in (grid.penalty_per_step, grid.failure_price)
    )
    penalty = per_step * (grid.steps - outlook.end[outlook.stage] + steps) + once
    expected = outlook.probability * steps * penalty
    within, beyond = expected * np.where(outlook.stage[:, None], LATER_RISK, FIRST_RISK).T
    return within, beyond


def usage_prices(grid: Grid) -> tuple[float, float]:
    """What the model's weights charge for a MW of storage power, and of reserve, over a step."""
    imbalance_mw = grid.total_stiffness / (grid.num_nodes * grid.step_hours)  # that costs one Hz·h in a step
    return grid.throughput_price * imbalance_mw, grid.reserve_price * imbalance_mw


def _charge_for(lp: Programme, outlook: Outlook, power: Ints, price: float) -> None:
    """Add the price of a power in either direction."""
    if price:
        rows = lp.rows(power.shape, 0.0, 0.0)
        lp.add(rows, power, -1.0)
        lp.add(rows, lp.variables((2, *power.shape), 0.0, math.inf, price * outlook.weight[:, None]), _SIGNS)


def advise(
    grid: Grid, limits: Limits, state: State, outlook: Outlook, closing: float | None = None
) -> Advice:
    """Solve the programme. `closing` of 1 or −1 pins the first stage's closing reserve to that end."""
    lp = Programme()
    storage, energy_rows = _add_batteries(lp, grid, limits, state, outlook)
    shares = _reserve_shares(grid)
    reserve, moved, ramp_rows = _add_generators(lp, grid, state, outlook, shares, closing)
    for power, price in zip((storage, reserve), usage_prices(grid), strict=True):
        _charge_for(lp, outlook, power, price)
    prices = risk_prices(grid, limits, outlook)
    _add_frequency(lp, grid, limits, state, outlook, prices, storage, reserve)
    per_moved = (_SIGNS * limits.per_generator[: moved.shape[2]]).reshape(
        2 * moved.shape[2], len(limits.margin_mw)
    )
    controls = np.concatenate([storage, reserve, *moved], axis=1)
    per_control = np.concatenate([-limits.per_battery, shares @ limits.per_generator, per_moved])
    solution = _solve_with_lines(lp, limits, outlook, prices, controls, per_control)
    second = np.flatnonzero(outlook.previous == 0)[1:]
    dispatch_mw, dispatch_price = grid.planned_dispatch_mw[outlook.step + 1], np.zeros(grid.num_generators)
    if grid.free_generators:
        dispatch_mw = dispatch_mw + solution.values[moved[0, 0]] - solution.values[moved[1, 0]]
        dispatch_price = solution.prices[ramp_rows[second]].sum(axis=0)
    return Advice(
        storage_mw=solution.values[storage[0]],
        reserve_mw=solution.values[reserve[0]] @ shares,
        dispatch_mw=dispatch_mw,
        energy_price=solution.prices[energy_rows[second]].sum(axis=0),
        dispatch_price=dispatch_price,
    )


def _add_change(lp: Programme, rows: Ints, outlook: Outlook, above_and_below: Ints, kept: Any = 1.0) -> None:
    """Add to each stage's rows how much a quantity has risen above what is `kept` of the stage before's."""
    lp.add(rows, above_and_below, _SIGNS)
    lp.add(rows[1:], above_and_below[:, outlook.previous[1:]], -_SIGNS * kept)


def _add_batteries(
    lp: Programme, grid: Grid, limits: Limits, state: State, outlook: Outlook
) -> tuple[Ints, Ints]:
    """Each battery's power and the rows of its energy balance, [stages, batteries]."""
    plan, own, now = (
        outlook.planned_storage_mw,
        grid.storage_limits[outlook.end * grid.storage_varies],
        np.empty((2, grid.num_batteries)),
    )
    find_power_ranges(grid, state.vector, now)
    # A battery may always rest, whatever its plan, so the programme always has a solution.
    low = np.minimum(np.maximum(plan - grid.flexibility_down_mw, -own[..., DISCHARGE]), 0.0)
    high = np.maximum(np.minimum(plan + grid.flexibility_up_mw, own[..., CHARGE]), 0.0)
    low[0], high[0] = np.clip([low[0], high[0]], *now)
    power = lp.variables(plan.shape, low, high, 0.0)

    half, steps, weight = grid.capacity_mwh / 2, outlook.steps[:, None], outlook.weight[:, None]
    band = np.stack([own[..., MOST] - half, half - own[..., LEAST]])
    beyond_half = lp.variables(
        band.shape, np.maximum(-band[::-1], 0), np.maximum(band, 0), holding_price(grid, outlook) * weight
    )
    kept = own[..., KEPT] ** steps
    start = (kept - 1) * half + own[..., INFLOW] * steps
    start[0] += kept[0] * (state.energy_mwh - half)
    rows = lp.rows(plan.shape, start, start)
    _add_change(lp, rows, outlook, beyond_half, kept[1:])
    if grid.storage_varies:  # a store may be unable to hold its band
        lp.add(rows, lp.variables(band.shape, 0.0, math.inf, grid.steps * weight / grid.step_hours), _SIGNS)
    charging = _likely_charging(limits, outlook)
    lp.add(rows, power, -np.where(charging, grid.charge_hours, grid.discharge_hours) * outlook.steps[:, None])
    if grid.num_groups < grid.num_batteries and not grid.balanced:
        _tie_groups(lp, grid, outlook, power)
    return power, rows


def _likely_charging(limits: Limits, outlook: Outlook) -> NDArray[np.bool_]:
    """The direction whose losses count: the one that an overloaded line asks for, or else the wind.

    With a variable for each direction, a full battery would burn a surplus by doing both at once.
    """
    cases = outlook.main_case
    relief = np.maximum(-outlook.room_mw[cases], 0.0) @ limits.per_battery.T
    wanted = outlook.planned_storage_mw + outlook.error_mw[cases, None] / max(len(limits.per_battery), 1)
    return np.where(relief == 0, wanted, relief) >= 0


def holding_price(grid: Grid, outlook: Outlook) -> float:
    """Per MWh away from half full, for a step."""
    return NUDGE / (grid.step_hours * (outlook.end[-1] - outlook.step))


def _tie_groups(lp: Programme, grid: Grid, outlook: Outlook, power: Ints) -> None:
    """A group's batteries share one position. Falling short of it costs more than it could gain."""
    position = lp.variables((len(power), grid.num_groups), 0.0, 1.0, 0.0)
    short = lp.variables((2, *power.shape), 0.0, math.inf, grid.steps * outlook.weight[:, None])
    lowest = outlook.planned_storage_mw - grid.flexibility_down_mw
    rows = lp.rows(power.shape, lowest, lowest)
    lp.add(rows, power, 1.0)
    lp.add(rows, position[:, grid.battery_group], -grid.flexibility_down_mw - grid.flexibility_up_mw)
    lp.add(rows, short, _SIGNS)


def _reserve_shares(grid: Grid) -> Floats:
    """[reserves, generators]: one reserve for each free generator, and one that the others share."""
    free = grid.free_generators
    shares = np.eye(free + 1, grid.num_generators)
    size = (grid.reserve_down_mw + grid.reserve_up_mw)[free:] + 1e-300
    shares[free, free:] = size / size.sum()
    return shares


def _add_generators(
    lp: Programme, grid: Grid, state: State, outlook: Outlook, shares: Floats, closing: float | None
) -> tuple[Ints, Ints, Ints]:
    """The reserves, [stages, reserves]; dispatch above and below the plan; and the rows of the ramps."""
    plan = grid.planned_dispatch_mw[outlook.end]
    below, above = plan - grid.min_mw, grid.max_mw - plan
    if grid.free_generators:
        low, high = (np.tile(end, (len(plan), 1)) for end in (-grid.reserve_down_mw, grid.reserve_up_mw))
    else:
        low, high = reserve_range_mw(grid, plan).sum(axis=2, keepdims=True)
    if closing:
        low[0, -1] = high[0, -1] = (high if closing > 0 else low)[0, -1]
    reserve = lp.variables(low.shape, low, high, 0.0)
    if not grid.free_generators:
        return reserve, np.zeros((2, len(plan), 0), np.int64), np.zeros((len(plan), 0), np.int64)

    weight = outlook.weight[:, None]
    moved = lp.variables((2, *plan.shape), 0.0, np.stack([above, below]), NUDGE * weight)
    output = lp.rows(plan.shape, -below, above)
    lp.add(output, moved, _SIGNS)
    lp.add(output, reserve, 1.0)
    total = lp.rows((len(plan), 1), 0.0, 0.0)
    lp.add(total, moved, _SIGNS)
    rise = plan - np.concatenate([[state.dispatch_mw], plan[outlook.previous[1:]]])
    reach = grid.ramp_mw * outlook.steps[:, None]
    ramps = lp.rows(plan.shape, -reach - rise, reach - rise)
    _add_change(lp, ramps, outlook, moved)
    lp.add(ramps, lp.variables(moved.shape, 0.0, math.inf, FIRST_RISK[1] * grid.steps * weight), _SIGNS)
    return reserve, moved, ramps


def _add_frequency(
    lp: Programme,
    grid: Grid,
    limits: Limits,
    state: State,
    outlook: Outlook,
    prices: tuple[Floats, Floats],
    storage: Ints,
    reserve: Ints,
) -> None:
    """The swing equation of the grid as one node, with its frequency in MW: times the total stiffness."""
    stage, draws, margin = outlook.stage, outlook.draws, limits.imbalance_margin_mw
    cost = outlook.probability * outlook.steps[stage] + np.stack([0 * prices[0], *prices]) / margin
    widths = np.array([[limits.imbalance_mw - margin], [margin], [math.inf]])
    deviation = lp.variables((2, *cost.shape), 0.0, widths, cost)  # [sign, band, cases]

    kept = grid.inertia.sum() / grid.total_stiffness  # of the frequency, from one step to the next
    steps = outlook.steps[stage]
    gain = (1 - kept**steps) / (1 - kept) if kept < 1 else steps
    known = gain * (outlook.error_mw + outlook.planned_storage_mw.sum(axis=1)[stage])
    known[:draws] += grid.inertia @ state.frequency_hz
    rows = lp.rows(known.shape, known, known)
    lp.add(rows, deviation, _SIGNS)
    lp.add(rows[:, None], storage[stage], gain[:, None])
    lp.add(rows[:, None], reserve[stage], -gain[:, None])
    if kept > _NEGLIGIBLE:
        before = outlook.main_case[outlook.previous[1:]]
        lp.add(
            rows[draws:],
            deviation[:, :, before],
            -_SIGNS * np.where(kept**steps > _NEGLIGIBLE, kept**steps, 0)[draws:],
        )


def _solve_with_lines(
    lp: Programme,
    limits: Limits,
    outlook: Outlook,
    prices: tuple[Floats, Floats],
    controls: Ints,
    per_control: Floats,
) -> Solution:
    """A row for each line that the controls could overload. A case pays for its worst line.

    Where those are many, each case gets the rows of its worst lines as the solution comes to need them.
    """
    waiting = outlook.room_mw < limits.reach_mw
    if not waiting.any():
        return lp.solve()
    room = outlook.room_mw - (outlook.planned_storage_mw @ limits.per_battery)[outlook.stage]
    excess = lp.variables((2, len(outlook.stage)), 0.0, [[1.0], [math.inf]], prices)
    new = waiting if waiting.sum() <= _ALL_ROWS else _worst(-room / limits.margin_mw, waiting)
    while True:
        cases, lines = np.nonzero(new)
        rows = lp.rows(cases.shape, -math.inf, room[cases, lines])
        lp.add(rows[:, None], controls[outlook.stage[cases]], per_control.T[lines])
        lp.add(rows, excess[:, cases], -limits.margin_mw[lines])
        solution, waiting = lp.solve(), waiting & ~new
        if not waiting.any():
            return solution
        over = ((solution.values[controls] @ per_control)[outlook.stage] - room) / limits.margin_mw
        if not (new := _worst(over - solution.values[excess].sum(axis=0)[:, None], waiting, _SOON)).any():
            return solution


def _worst(over: Floats, waiting: NDArray[np.bool_], soon: float = 0.0) -> NDArray[np.bool_]:
    """If any waiting line is overloaded, each case's worst few, with those that are within `soon` margins of it."""
    over = np.where(waiting, over, -np.inf)
    if over.max() <= 1e-6:
        return np.zeros_like(waiting)
    return (over > -soon) & (over >= np.sort(over, axis=1)[:, -min(_ROWS_A_ROUND, over.shape[1]), None])
