"""For each level of a store, the joint setting of all batteries that keeps the grid furthest from its limits."""

import math
from dataclasses import dataclass

from grid_env.kernel.surface import (
    Bundle,
    Floats,
    Floats2,
    Floats3,
    Ints,
    check_interrupt,
    clip,
    inline,
    kernel,
)


@dataclass(frozen=True, eq=False)
class Strain(Bundle):
    """Joint settings of the batteries, the cases in which they are tried, and scratch space.

    A *loading* is a flow as a share of its line's rating, or an imbalance as a share of the one that ends a day.
    """

    intake_mw: Floats  # [settings] the flexibility of all batteries together
    level: Ints  # [settings] of the store
    by_setting: Floats2  # [lines, settings] the loading that the batteries add
    per_reserve: Floats  # [lines] the loading that a MW of reserve adds
    per_imbalance: float  # the loading of a MW of imbalance
    always_safe: Floats  # [lines] up to this `by_case`, no setting endangers the line

    error_mw: Floats2  # [times, cases] the surplus of all sources together
    by_case: Floats3  # [times, cases, lines] the loading from the plan and the errors
    reserve_mw: Floats2  # [times, 2] the least and the most

    used_reserve_mw: Floats  # [settings]
    highest: Floats  # [settings] of all loadings


@kernel
def find_least_loadings(strain: Strain, loadings: Floats3) -> None:
    """Fill `loadings`, [times, cases, levels], with the least over a level's settings of their highest loading."""
    num_times, num_cases, num_levels = loadings.shape
    for time in range(num_times):
        for case in range(num_cases):
            _close_with_reserve(strain, time, case)
            _load_lines(strain, strain.by_case[time, case])
            least = loadings[time, case]
            for level in range(num_levels):
                least[level] = math.inf
            for setting in range(len(strain.level)):
                level = strain.level[setting]
                least[level] = min(least[level], strain.highest[setting])
        check_interrupt()


@inline
def _close_with_reserve(strain: Strain, time: int, case: int) -> None:
    """Write the reserve that each setting needs, and the loading of the imbalance that is left."""
    error_mw = strain.error_mw[time, case]
    least_mw = strain.reserve_mw[time, 0]
    most_mw = strain.reserve_mw[time, 1]
    for setting in range(len(strain.level)):
        needed_mw = strain.intake_mw[setting] - error_mw
        reserve_mw = clip(needed_mw, least_mw, most_mw)
        strain.used_reserve_mw[setting] = reserve_mw
        strain.highest[setting] = abs(needed_mw - reserve_mw) * strain.per_imbalance


@inline
def _load_lines(strain: Strain, by_case: Floats) -> None:
    """Raise each setting's highest loading to that of any line that may be in danger."""
    for line in range(len(by_case)):
        base = by_case[line]
        if base > strain.always_safe[line]:
            by_setting = strain.by_setting[line]
            per_reserve = strain.per_reserve[line]
            for setting in range(len(by_setting)):
                loading = base + by_setting[setting] + per_reserve * strain.used_reserve_mw[setting]
                strain.highest[setting] = max(strain.highest[setting], loading)
