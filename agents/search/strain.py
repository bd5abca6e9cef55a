"""The chance that a line fails if one store is held at a level, while all other batteries help as well as they can.

A battery seldom relieves a line alone. So a level is judged by the safest of many joint settings of all batteries that
put the store there. The others are taken never to run full or empty, which their own subproblems allow for.
"""

import itertools

import numpy as np

from agents.search.strain_kernel import Strain, find_least_loadings
from grid_env._util.array_types import Floats, Ints
from grid_env.planning_view import LinearView, PlanningView

_POSITIONS = (0.0, 0.25, 0.5, 0.75, 1.0)  # of each control, in the joint settings
_MOST_SETTINGS = len(_POSITIONS) ** 4
_SETTINGS_IN_STEP = 25  # further ones, in which all controls stand at the same position
# The danger rises from 0 to 1 between these shares of a limit. They and the chance were chosen on validation days.
_SAFE_LOADING = 0.9
_FATAL_LOADING = 1.05
_CHANCE_AT_FULL_DANGER = 0.15  # of failing in a step


class StrainedLines:
    """Some lines of a day, tried at each full hour. `times` are those hours' steps."""

    def __init__(
        self, linear: LinearView, lines: Ints, flow_per_reserve: Floats, generator: np.random.Generator
    ) -> None:
        grid = linear.grid
        self._linear = linear
        self._lines = lines
        self._view = PlanningView(grid)
        stride = max(round(1 / grid.step_hours), 1)
        self.times = np.arange(0, grid.steps + stride, stride).clip(max=grid.steps)
        self._nearest_hour = np.abs(np.arange(grid.steps + 1)[:, None] - self.times).argmin(axis=1)
        self._settings_mw = self._view.storage.flexibility_mw(_joint_positions(grid.num_groups, generator))
        self._per_reserve = flow_per_reserve[lines] / linear.rating_mw[lines]

    def risks(self, members: Floats, levels_mw: Floats, surplus_mw: Floats, *, balances: bool) -> Floats:
        """Return the chance of failing in a step that each level of a store adds, as [T + 1, bins, levels].

        `surplus_mw`, [times, bins, examples, sources], holds examples of the errors in each bin of the store's signal.
        The imbalance counts as one more limit, unless the store `balances` and so answers for it itself.
        """
        num_times, num_bins, num_examples, num_sources = surplus_mw.shape
        strain = self._strain(members, levels_mw, surplus_mw.reshape(num_times, -1, num_sources), balances)
        loadings = np.empty((num_times, num_bins * num_examples, len(levels_mw)))
        find_least_loadings(strain, loadings)
        danger = np.interp(loadings, [_SAFE_LOADING, _FATAL_LOADING], [0.0, 1.0]) ** 2
        avoidable = danger - danger.min(axis=2, keepdims=True)
        in_bins = avoidable.reshape(num_times, num_bins, num_examples, -1).mean(axis=2)
        # An example lasts for hours, and is not drawn anew in every step. So a danger that few share counts for less.
        return _CHANCE_AT_FULL_DANGER * in_bins[self._nearest_hour] ** 2

    def _strain(self, members: Floats, levels_mw: Floats, surplus_mw: Floats, balances: bool) -> Strain:
        linear = self._linear
        lines = self._lines
        rating_mw = linear.rating_mw[lines]
        settings_mw = self._settings_mw
        reserve_mw = self._view.generation.planned_reserve_mw().T[self.times]
        by_setting = (-settings_mw @ linear.per_battery[:, lines] / rating_mw).T
        reach = by_setting.max(axis=1) + np.abs(self._per_reserve) * np.abs(reserve_mw).max()
        flow_mw = linear.planned_mw[self.times][:, None, lines] + surplus_mw @ linear.per_error[:, lines]
        own_mw = settings_mw @ members
        return Strain(
            intake_mw=settings_mw.sum(axis=1),
            level=np.abs(own_mw[:, None] - levels_mw).argmin(axis=1),
            by_setting=by_setting,
            per_reserve=self._per_reserve,
            per_imbalance=0.0 if balances else 1 / self._view.frequency.tolerated_imbalance_mw(),
            always_safe=_SAFE_LOADING - reach,
            error_mw=surplus_mw.sum(axis=2) - linear.lost_mw[self.times, None],
            by_case=flow_mw / rating_mw,
            reserve_mw=reserve_mw,
            used_reserve_mw=np.zeros(len(settings_mw)),
            highest=np.zeros(len(settings_mw)),
        )


def _joint_positions(num_controls: int, generator: np.random.Generator) -> Floats:
    """Return a coarse grid of the controls' positions, or a sample of it, as [settings, controls]."""
    if len(_POSITIONS) ** num_controls <= _MOST_SETTINGS:
        apart = np.array(list(itertools.product(_POSITIONS, repeat=num_controls)))
    else:
        apart = generator.choice(_POSITIONS, (_MOST_SETTINGS, num_controls))
    in_step = np.tile(np.linspace(0, 1, _SETTINGS_IN_STEP)[:, None], num_controls)
    return np.vstack([apart, in_step])
