"""The MPC's linear programme. Its variables and rows are arrays of indices, mostly with a row for each stage.

A quantity that is priced in both directions is a pair of variables, on a leading axis: its part above zero, and its
part below.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from agents.mpc.limits import Limits
from agents.mpc.outlook import Outlook
from agents.mpc.prices import FIRST_RISK, NUDGE, holding_price, risk_prices, usage_prices
from grid_env import State
from grid_env._util.array_types import Flags, Floats, Ints
from grid_env.dispatch.programme import Programme, Solution
from grid_env.kernel.surface import Grid
from grid_env.planning_view import PlanningView
from grid_env.planning_view.storage import StepLimits

_NEGLIGIBLE_MEMORY = 0.01  # inertia that carries over less of the frequency than this is left out
_MOST_LINE_ROWS_AT_ONCE = 500  # of more, only those are added that the solution comes to need
_LINE_ROWS_A_ROUND = 3  # for each case
_NEARLY_OVERLOADED = 0.5  # margins
_SIGNS = np.array([1.0, -1.0])[:, None, None]  # of a pair of variables


@dataclass(frozen=True)
class Advice:
    """The first stage of the solution, and what the later stages would pay for the state that it leaves."""

    storage_mw: Floats  # [batteries]
    reserve_mw: Floats  # [generators]
    dispatch_mw: Floats  # [generators]
    energy_price: Floats  # [batteries] per MWh more stored
    dispatch_price: Floats  # [generators] per MW more dispatched


class _Batteries(NamedTuple):
    power: Ints  # [stages, batteries] variables
    energy_balance: Ints  # [stages, batteries] rows


class _Generators(NamedTuple):
    """There is a reserve for each free generator, and one that the others share. Only free ones leave the plan."""

    shares: Floats  # [reserves, generators]
    reserve: Ints  # [stages, reserves] variables
    redispatch: Ints  # [2, stages, generators or none] variables: the dispatch beyond the plan
    ramps: Ints  # [stages, generators or none] rows


def advise(
    grid: Grid, limits: Limits, state: State, outlook: Outlook, closing: float | None = None
) -> Advice:
    """Solve the programme. A `closing` of 1 or −1 pins the first stage's closing reserve to its upper or lower end."""
    builder = _Builder(grid, limits, state, outlook)
    batteries = builder.add_batteries()
    generators = builder.add_generators(closing)
    storage_price, reserve_price = usage_prices(grid)
    builder.charge_for(batteries.power, storage_price)
    builder.charge_for(generators.reserve, reserve_price)
    builder.add_frequency(batteries, generators)
    solution = builder.solve_with_lines(batteries, generators)

    second_stages = np.flatnonzero(outlook.previous == 0)[1:]
    dispatch_mw = grid.planned_dispatch_mw[outlook.step + 1]
    dispatch_price = np.zeros(grid.num_generators)
    if grid.free_generators:
        raised_mw, lowered_mw = solution.values[generators.redispatch[:, 0]]
        dispatch_mw = dispatch_mw + raised_mw - lowered_mw
        dispatch_price = solution.prices[generators.ramps[second_stages]].sum(axis=0)
    return Advice(
        storage_mw=solution.values[batteries.power[0]],
        reserve_mw=solution.values[generators.reserve[0]] @ generators.shares,
        dispatch_mw=dispatch_mw,
        energy_price=solution.prices[batteries.energy_balance[second_stages]].sum(axis=0),
        dispatch_price=dispatch_price,
    )


class _Builder:
    """Adds the parts of one decision's programme."""

    def __init__(self, grid: Grid, limits: Limits, state: State, outlook: Outlook) -> None:
        self._grid = grid
        self._view = PlanningView(grid)
        self._limits = limits
        self._state = state
        self._outlook = outlook
        self._programme = Programme()
        self._weight = outlook.weight[:, None]
        self._risk_prices = risk_prices(grid, limits, outlook)

    def charge_for(self, power: Ints, price: float) -> None:
        """Add the price of a power in either direction."""
        if price:
            rows = self._programme.rows(power.shape, 0.0, 0.0)
            self._programme.add(rows, power, -1.0)
            self._allow_misses(rows, price * self._weight)

    def _allow_misses(self, rows: Ints, price: Floats) -> None:
        """Let some rows be missed either way, at a price."""
        misses = self._programme.variables((2, *rows.shape), 0.0, math.inf, price)
        self._programme.add(rows, misses, _SIGNS)

    def _add_rise(self, rows: Ints, pair: Ints, kept: Any = 1.0) -> None:
        """Add to each stage's rows how far a quantity has risen above what is `kept` of the stage before's."""
        self._programme.add(rows, pair, _SIGNS)
        self._programme.add(rows[1:], pair[:, self._outlook.previous[1:]], -_SIGNS * kept)

    def add_batteries(self) -> _Batteries:
        """Add each battery's power, and the balance of its energy."""
        grid = self._grid
        step_limits = self._view.storage.limits_at(self._outlook.end)
        power = self._add_storage_power(step_limits)
        energy_balance = self._add_stored_energy(step_limits)
        mwh_per_mw = self._view.storage.mwh_per_mw(self._is_likely_charging())
        self._programme.add(energy_balance, power, -mwh_per_mw * self._outlook.steps[:, None])
        if grid.num_groups < grid.num_batteries and not grid.balanced:
            self._tie_groups(power)
        return _Batteries(power, energy_balance)

    def _add_storage_power(self, step_limits: StepLimits) -> Ints:
        storage = self._view.storage
        planned_mw = self._outlook.planned_storage_mw
        least_flexibility_mw, most_flexibility_mw = storage.flexibility_range_mw
        low_mw = np.maximum(planned_mw + least_flexibility_mw, -step_limits.discharge_mw)
        high_mw = np.minimum(planned_mw + most_flexibility_mw, step_limits.charge_mw)
        # A battery may always rest, whatever its plan, so the programme always has a solution.
        low_mw = np.minimum(low_mw, 0.0)
        high_mw = np.maximum(high_mw, 0.0)
        least_now_mw, most_now_mw = storage.power_range_mw(self._state.vector)
        low_mw[0] = low_mw[0].clip(least_now_mw, most_now_mw)
        high_mw[0] = high_mw[0].clip(least_now_mw, most_now_mw)
        return self._programme.variables(planned_mw.shape, low_mw, high_mw, 0.0)

    def _add_stored_energy(self, step_limits: StepLimits) -> Ints:
        """Add the energy beyond half full, and return the rows of its balance, which still lack the power."""
        grid = self._grid
        half_mwh = grid.capacity_mwh / 2
        room_mwh = np.stack([step_limits.most_mwh - half_mwh, half_mwh - step_limits.least_mwh])
        forced_mwh = np.maximum(-room_mwh[::-1], 0)  # where the band lies wholly on one side of half full
        price = holding_price(grid, self._outlook) * self._weight
        beyond_half = self._programme.variables(room_mwh.shape, forced_mwh, np.maximum(room_mwh, 0), price)

        steps = self._outlook.steps[:, None]
        kept = step_limits.kept**steps
        known_mwh = (kept - 1) * half_mwh + step_limits.inflow_mwh * steps
        known_mwh[0] += kept[0] * (self._state.energy_mwh - half_mwh)
        balance = self._programme.rows(known_mwh.shape, known_mwh, known_mwh)
        self._add_rise(balance, beyond_half, kept[1:])
        if grid.storage_varies:  # a store may be unable to hold its band
            self._allow_misses(balance, grid.steps * self._weight / grid.step_hours)
        return balance

    def _is_likely_charging(self) -> Flags:
        """Return the direction whose losses count: the one that an overloaded line asks for, or else the errors.

        With a variable for each direction, a full battery would burn a surplus by doing both at once.
        """
        outlook = self._outlook
        cases = outlook.main_case
        relief_mw = np.maximum(-outlook.room_mw[cases], 0.0) @ self._limits.per_battery.T
        share_of_error_mw = outlook.error_mw[cases, None] / max(self._grid.num_batteries, 1)
        return np.where(relief_mw == 0, outlook.planned_storage_mw + share_of_error_mw, relief_mw) >= 0

    def _tie_groups(self, power: Ints) -> None:
        """Give a group's batteries one position. Falling short of it costs more than it could gain."""
        grid = self._grid
        programme = self._programme
        low_mw, high_mw = self._view.storage.flexibility_range_mw
        position = programme.variables((len(power), grid.num_groups), 0.0, 1.0, 0.0)
        lowest_mw = self._outlook.planned_storage_mw + low_mw
        rows = programme.rows(power.shape, lowest_mw, lowest_mw)
        programme.add(rows, power, 1.0)
        programme.add(rows, position[:, grid.battery_group], low_mw - high_mw)
        self._allow_misses(rows, grid.steps * self._weight)

    def add_generators(self, closing: float | None) -> _Generators:
        """Add the reserves, and the free generators' dispatch and ramps."""
        grid = self._grid
        generation = self._view.generation
        planned_mw = grid.planned_dispatch_mw[self._outlook.end]
        num_stages = len(planned_mw)
        if grid.free_generators:
            low_mw, high_mw = np.tile(generation.held_reserve_mw[:, None], (1, num_stages, 1))
        else:
            low_mw, high_mw = generation.available_reserve_mw(planned_mw).sum(axis=2, keepdims=True)
        if closing:
            pinned_mw = high_mw[0, -1] if closing > 0 else low_mw[0, -1]
            low_mw[0, -1] = pinned_mw
            high_mw[0, -1] = pinned_mw
        reserve = self._programme.variables(low_mw.shape, low_mw, high_mw, 0.0)
        if grid.free_generators:
            redispatch = self._add_redispatch(planned_mw, reserve)
            ramps = self._add_ramps(planned_mw, redispatch)
        else:
            redispatch = np.zeros((2, num_stages, 0), np.int64)
            ramps = np.zeros((num_stages, 0), np.int64)
        return _Generators(self._reserve_shares(), reserve, redispatch, ramps)

    def _reserve_shares(self) -> Floats:
        free = self._grid.free_generators
        low_mw, high_mw = self._view.generation.held_reserve_mw
        span_mw = (high_mw - low_mw)[free:] + 1e-300
        shares = np.eye(free + 1, self._grid.num_generators)
        shares[free, free:] = span_mw / span_mw.sum()
        return shares

    def _add_redispatch(self, planned_mw: Floats, reserve: Ints) -> Ints:
        """Add the dispatch beyond the plan. It adds up to zero, and with the reserve stays within each rating."""
        programme = self._programme
        below_mw, above_mw = self._view.generation.room_mw(planned_mw)
        room_mw = np.stack([above_mw, below_mw])
        redispatch = programme.variables(room_mw.shape, 0.0, room_mw, NUDGE * self._weight)
        output = programme.rows(planned_mw.shape, -below_mw, above_mw)
        programme.add(output, redispatch, _SIGNS)
        programme.add(output, reserve, 1.0)
        total = programme.rows((len(planned_mw), 1), 0.0, 0.0)
        programme.add(total, redispatch, _SIGNS)
        return redispatch

    def _add_ramps(self, planned_mw: Floats, redispatch: Ints) -> Ints:
        outlook = self._outlook
        before_mw = np.concatenate([[self._state.dispatch_mw], planned_mw[outlook.previous[1:]]])
        planned_rise_mw = planned_mw - before_mw
        reach_mw = self._view.generation.ramp_reach_mw(outlook.steps)
        ramps = self._programme.rows(
            planned_mw.shape, -reach_mw - planned_rise_mw, reach_mw - planned_rise_mw
        )
        self._add_rise(ramps, redispatch)
        self._allow_misses(ramps, FIRST_RISK[1] * self._grid.steps * self._weight)
        return ramps

    def add_frequency(self, batteries: _Batteries, generators: _Generators) -> None:
        """Add for each case the swing equation of the grid as one node, with its frequency as MW of imbalance."""
        programme = self._programme
        outlook = self._outlook
        frequency = self._view.frequency
        stage = outlook.stage
        steps = outlook.steps[stage]

        # An imbalance has three bands: short of the margin, within it, and beyond the limit.
        margin_mw = self._limits.imbalance_margin_mw
        widths_mw = np.array([[self._limits.imbalance_mw - margin_mw], [margin_mw], [math.inf]])
        surcharges = np.stack([np.zeros(len(stage)), *self._risk_prices]) / margin_mw
        prices = outlook.probability * steps + surcharges
        imbalance = programme.variables((2, *prices.shape), 0.0, widths_mw, prices)  # [2, bands, cases]

        # With inertia, a lasting surplus builds up over a stage's steps.
        memory = frequency.inertia_memory
        build_up = (1 - memory**steps) / (1 - memory) if memory < 1 else steps
        known_mw = build_up * (outlook.error_mw + outlook.planned_storage_mw.sum(axis=1)[stage])
        known_mw[: outlook.draws] += frequency.carried_mw(self._state.frequency_hz)
        rows = programme.rows(known_mw.shape, known_mw, known_mw)
        programme.add(rows, imbalance, _SIGNS)
        programme.add(rows[:, None], batteries.power[stage], build_up[:, None])
        programme.add(rows[:, None], generators.reserve[stage], -build_up[:, None])
        if memory > _NEGLIGIBLE_MEMORY:
            later = slice(outlook.draws, None)
            case_before = outlook.main_case[outlook.previous[1:]]
            kept = np.where(memory**steps > _NEGLIGIBLE_MEMORY, memory**steps, 0)
            programme.add(rows[later], imbalance[:, :, case_before], -_SIGNS * kept[later])

    def solve_with_lines(self, batteries: _Batteries, generators: _Generators) -> Solution:
        """Add a row for each case and line that the controls could overload, and solve. A case pays for its worst line.

        Where those rows are many, each case gets the rows of its worst lines as the solution comes to need them.
        """
        programme = self._programme
        outlook = self._outlook
        margin_mw = self._limits.margin_mw
        is_waiting = outlook.room_mw < self._limits.reach_mw  # [cases, lines]
        if not is_waiting.any():
            return programme.solve()
        controls, per_control = self._line_factors(batteries, generators)
        room_mw = outlook.room_mw - (outlook.planned_storage_mw @ self._limits.per_battery)[outlook.stage]
        # In margins: up to the limit, and beyond it.
        excess = programme.variables((2, len(outlook.stage)), 0.0, [[1.0], [math.inf]], self._risk_prices)
        is_new = is_waiting
        if is_waiting.sum() > _MOST_LINE_ROWS_AT_ONCE:
            is_new = _worst_lines(-room_mw / margin_mw, is_waiting)
        while True:
            cases, lines = np.nonzero(is_new)
            rows = programme.rows(cases.shape, -math.inf, room_mw[cases, lines])
            programme.add(rows[:, None], controls[outlook.stage[cases]], per_control.T[lines])
            programme.add(rows, excess[:, cases], -margin_mw[lines])
            solution = programme.solve()
            is_waiting = is_waiting & ~is_new
            if not is_waiting.any():
                return solution
            flow_mw = (solution.values[controls] @ per_control)[outlook.stage]
            unpaid_overload = (flow_mw - room_mw) / margin_mw - solution.values[excess].sum(axis=0)[:, None]
            is_new = _worst_lines(unpaid_overload, is_waiting, _NEARLY_OVERLOADED)
            if not is_new.any():
                return solution

    def _line_factors(self, batteries: _Batteries, generators: _Generators) -> tuple[Ints, Floats]:
        """Return the variables that load the lines, [stages, variables], and the flow of each, [variables, lines]."""
        limits = self._limits
        raised, lowered = generators.redispatch
        per_raised = limits.per_generator[: raised.shape[1]]
        per_reserve = generators.shares @ limits.per_generator
        controls = np.concatenate([batteries.power, generators.reserve, raised, lowered], axis=1)
        per_control = np.concatenate([-limits.per_battery, per_reserve, per_raised, -per_raised])
        return controls, per_control


def _worst_lines(overload: Floats, is_waiting: Flags, nearly: float = 0.0) -> Flags:
    """Return each case's worst few waiting lines that are overloaded, or within `nearly` margins of it.

    `overload` is [cases, lines], in margins. If no waiting line is overloaded at all, none is returned.
    """
    overload = np.where(is_waiting, overload, -np.inf)
    if overload.max() <= 1e-6:
        return np.zeros_like(is_waiting)
    count = min(_LINE_ROWS_A_ROUND, overload.shape[1])
    least_of_worst = np.sort(overload, axis=1)[:, -count, None]
    return (overload > -nearly) & (overload >= least_of_worst)
