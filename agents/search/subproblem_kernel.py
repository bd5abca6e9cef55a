"""Backward induction over one subproblem's day: time, the bin of its signal, and the energy of its store."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from grid_env.kernel.surface import (
    CHARGE,
    DISCHARGE,
    INFLOW,
    KEPT,
    LEAST,
    MOST,
    Bundle,
    Floats,
    Floats2,
    Floats3,
    Indices2,
    check_interrupt,
    clip,
    inline,
    inner,
    kernel,
)

# Hz·h for each MWh by which a level oversteps a limit. So the least bad level remains where none is allowed.
_SURCHARGE_PER_MWH = 1e6


@dataclass(frozen=True, eq=False)
class Subproblem(Bundle):
    """One store on a linear grid, and scratch space for solving it."""

    points: int  # of energy, from empty to full
    capacity_mwh: float
    charge_hours: float  # these four as in `PooledStore`
    discharge_hours: float
    limits: Floats2
    planned_mw: Floats
    levels_mw: Floats  # of flexibility
    reserve_mw: Floats2  # [T + 1, 2] the least and the most
    transitions: Floats2  # [bins, bins]
    error_mw: Floats2  # [T + 1, bins] the surplus of all sources together
    room_mw: Floats3  # [T + 1, bins, lines] left by the plan and the error
    per_storage: Floats  # [lines] flow per MW taken in
    per_reserve: Floats  # [lines]
    strain_risk: Floats3  # [T + 1, bins, levels] a further chance of failing, from `strain.py`
    balances: bool  # it pays for the imbalance; otherwise for its own power, and others balance
    cost_per_mw: float  # Hz·h for a MW and a step
    most_imbalance_mw: float
    penalty_per_step: float  # these four as in the grid
    throughput_price: float
    reserve_price: float
    failure_price: float

    later: Floats  # [points] the expected value after the step
    step_cost: Floats  # [levels] expected
    survival: Floats  # [levels] the probability of no violation in the step
    target: Indices2  # [levels, points] the point at or below the energy after the step
    share: Floats2  # [levels, points] of the way to the next point
    surcharge: Floats2  # [levels, points] zero where a level is allowed
    best: Floats  # [points]


@kernel
def solve_subproblem(problem: Subproblem, values: NDArray[np.float32]) -> None:
    """Fill `values`, [T + 1, bins, points], whose last time is zero."""
    above_any_cost = problem.penalty_per_step * len(values)
    for step in range(len(values) - 2, -1, -1):
        _move_energy(problem, step + 1)
        for now in range(len(problem.transitions)):
            _expect_later(problem, values[step + 1], now)
            _judge_levels(problem, step, now)
            _choose_levels(problem)
            for point in range(problem.points):
                value = problem.best[point]
                if value > above_any_cost:  # no level is allowed here
                    value -= _least_surcharge(problem, point)
                values[step, now, point] = value
        check_interrupt()


@inner
def _move_energy(problem: Subproblem, time: int) -> None:
    """Write where each level takes each point's energy in the step that ends at `time`, and what it is surcharged."""
    limits = problem.limits[time]
    spacing_mwh = problem.capacity_mwh / (problem.points - 1)
    for level in range(len(problem.levels_mw)):
        asked_mw = problem.planned_mw[time] + problem.levels_mw[level]
        power_mw = clip(asked_mw, -limits[DISCHARGE], limits[CHARGE])
        mwh_per_mw = problem.charge_hours if power_mw > 0.0 else problem.discharge_hours
        change_mwh = limits[INFLOW] + power_mw * mwh_per_mw
        for point in range(problem.points):
            unlimited_mwh = limits[KEPT] * point * spacing_mwh + change_mwh
            after_mwh = clip(unlimited_mwh, limits[LEAST], limits[MOST])
            excess_mwh = abs(unlimited_mwh - after_mwh) + abs(asked_mw - power_mw) * problem.charge_hours
            problem.surcharge[level, point] = _SURCHARGE_PER_MWH * excess_mwh if excess_mwh > 1e-9 else 0.0
            position = after_mwh / spacing_mwh
            problem.target[level, point] = min(int(position + 1e-9), problem.points - 2)
            problem.share[level, point] = position - problem.target[level, point]


@inline
def _expect_later(problem: Subproblem, next_values: NDArray[np.float32], now: int) -> None:
    """Write each point's expected value after a step from the bin `now`."""
    later = problem.later
    for point in range(problem.points):
        later[point] = 0.0
    for after in range(len(problem.transitions)):
        probability = problem.transitions[now, after]
        if probability:
            values = next_values[after]
            for point in range(problem.points):
                later[point] += probability * values[point]


@inner
def _judge_levels(problem: Subproblem, step: int, now: int) -> None:
    """Write each level's expected cost in the step from the bin `now`, and its probability of survival."""
    time = step + 1
    steps_left = len(problem.error_mw) - time
    penalty = problem.penalty_per_step * steps_left + problem.failure_price
    for level in range(len(problem.levels_mw)):
        flexibility_mw = problem.levels_mw[level]
        needed_mw = flexibility_mw - problem.error_mw[step, now]
        reserve_mw = clip(needed_mw, problem.reserve_mw[time, 0], problem.reserve_mw[time, 1])
        cost = 0.0
        risk = 0.0
        for after in range(len(problem.transitions)):
            probability = problem.transitions[now, after]
            if not probability:
                continue
            imbalance_mw = abs(problem.error_mw[time, after] - flexibility_mw + reserve_mw)
            fails = problem.balances and imbalance_mw > problem.most_imbalance_mw
            for line in range(len(problem.per_storage)):
                added_mw = problem.per_storage[line] * flexibility_mw + problem.per_reserve[line] * reserve_mw
                fails |= added_mw > problem.room_mw[time, after, line]
            if fails:
                risk += probability
                cost += probability * penalty
            else:
                paid_mw = imbalance_mw if problem.balances else abs(flexibility_mw)
                cost += probability * (problem.cost_per_mw * paid_mw)
        storage_mw = problem.planned_mw[time] + flexibility_mw
        usage_cost = problem.throughput_price * abs(storage_mw) + problem.reserve_price * abs(reserve_mw)
        strain_risk = problem.strain_risk[time, now, level]
        problem.step_cost[level] = cost + (1 - risk) * (usage_cost + strain_risk * penalty)
        problem.survival[level] = (1 - risk) * (1 - strain_risk)


@inline
def _choose_levels(problem: Subproblem) -> None:
    """Write into `best` each point's least value over the levels, with their surcharges."""
    later = problem.later
    best = problem.best
    for point in range(problem.points):
        best[point] = math.inf
    for level in range(len(problem.levels_mw)):
        step_cost = problem.step_cost[level]
        survival = problem.survival[level]
        target = problem.target[level]
        share = problem.share[level]
        surcharge = problem.surcharge[level]
        for point in range(problem.points):
            below = later[target[point]]
            above = later[target[point] + 1]
            value = step_cost + survival * (below + share[point] * (above - below))
            best[point] = min(best[point], value + surcharge[point])


@inline
def _least_surcharge(problem: Subproblem, point: int) -> float:
    least = math.inf
    for level in range(len(problem.levels_mw)):
        least = min(least, problem.surcharge[level, point])
    return least
