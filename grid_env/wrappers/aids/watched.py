"""Inputs from the operator's screen: the loadings of a few lines, and the errors and forecasts that drive them."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from grid_env._util.array_types import Singles
from grid_env._util.exceptions import InputError, shown
from grid_env.model.features import ANY_FEATURE, Feature, require_support
from grid_env.model.model import Model
from grid_env.scenario.labels import line_labels
from grid_env.screen import Screen

WATCHED_BOUND = 5.0
_LINE_HOURS = (1, 3, 6)
_FARM_HOURS = (0, 2, 5)
_NEAR_LIMIT = 0.7  # the loading from which one input rises steeply
_MOST_NAMED = 4


class WatchedLines:
    """Reads these inputs from a state. No action changes them, so they say what the grid will do without one."""

    def __init__(self, model: Model, lines: Sequence[int]) -> None:
        require_support(model.task, "watched_lines", ANY_FEATURE - {Feature.CONTROLLED_GENERATORS})
        if not all(0 <= line < model.grid.num_lines for line in lines):
            raise InputError(f"watched_lines: {model.scenario.name} has no line number {max(lines, key=abs)}")
        self.model = model
        self._lines = np.array(lines, np.int64)
        self._screen = Screen(model)
        self.size = self(model.initial_state()).shape[1]

    def __call__(self, state: Any) -> Singles:
        """Return a row of inputs for a state, or for each of a batch. Gains make each vary by about 1."""
        readings = self._screen.read(state)
        loading = readings.loading_at_rest[:, self._lines]
        of_lines = [2 * loading, 5 * np.maximum(np.abs(loading) - _NEAR_LIMIT, 0.0)]
        of_lines += [readings.planned_loading(hours, self._lines) for hours in _LINE_HOURS]

        wind = slice(len(self.model.scenario.wind_farms))
        rated_mw = self.model.grid.rated_mw[wind].clip(1e-30)
        of_farms = [3 * readings.farm_error_mw[:, wind] / rated_mw]
        of_farms += [2 * readings.forecast_mw(hours)[:, wind] / rated_mw - 1 for hours in _FARM_HOURS]

        needed_mw = -readings.surplus_mw
        uncovered_mw = needed_mw - needed_mw.clip(*readings.reserve_range_mw.sum(axis=2))
        tolerated_mw = self._screen.view.frequency.tolerated_imbalance_mw()
        of_balance = [2 * needed_mw / tolerated_mw, 4 * uncovered_mw / tolerated_mw]

        inputs = np.column_stack([*of_lines, *of_farms, *of_balance])
        return inputs.clip(-WATCHED_BOUND, WATCHED_BOUND).astype(np.float32)


def line_numbers(model: Model, names: Collection[str]) -> tuple[int, ...]:
    """Return the numbers of the lines that `OperatorWrapper` shows under these names."""
    labels = line_labels(model.scenario)
    for name in names:
        if name not in labels:
            examples = f"it has lines such as {', '.join(map(repr, labels[:_MOST_NAMED]))}"
            advice = examples if labels else "it has no lines"
            raise InputError(f"watched_lines: {model.scenario.name} has no line {shown(name)}; {advice}")
    return tuple(labels.index(name) for name in names)
