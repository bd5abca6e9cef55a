"""The smallest battery that meets a target, on one set of draws."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from grid_env import Model
from grid_env._util.array_types import Flags

_PRECISION = 0.01  # of the smallest capacity
_NO_CAPACITY_MWH = 1e-6
_NEARLY_NONE = 1 / 50  # of the scenario's capacity; below it, no storage at all is tried next

Play = Callable[[float, Flags], Flags]  # for a capacity and some of the draws: which of those fail


class _Draws:
    """What is known of each draw. One that fails is taken to fail with any smaller battery, and the reverse."""

    def __init__(self, play: Play, capacity_mwh: float, failed: Flags) -> None:
        self._play, self._own_mwh = play, capacity_mwh
        self._fails_with = np.where(failed, capacity_mwh, 0.0)
        self._holds_with = np.where(failed, np.inf, capacity_mwh)
        self._counts = {capacity_mwh: int(failed.sum())}

    def failures(self, capacity_mwh: float, *, anew: bool = False) -> int:
        """Only the draws in doubt are played, or `anew` all."""
        doubt = anew | ((self._fails_with < capacity_mwh) & (capacity_mwh < self._holds_with))
        failed = self._fails_with >= capacity_mwh
        if doubt.any():
            failed[doubt] = self._play(capacity_mwh, doubt)
        if not anew:
            self._fails_with[doubt & failed] = self._holds_with[doubt & ~failed] = capacity_mwh
            self._counts[capacity_mwh] = int(failed.sum())
        return int(failed.sum())

    def smallest(self, allowed: float, most_mwh: float) -> float | None:
        """By bisection from the sizes tried so far. None if even the most leaves more failures than allowed."""
        if self.failures(most_mwh) > allowed:
            return None
        high = min(size for size, count in self._counts.items() if count <= allowed)
        low = max((size for size in self._counts if size < high), default=0.0)
        while high > max((1 + _PRECISION) * low, _NO_CAPACITY_MWH):
            middle = _rounded(math.sqrt(low * high) if low > _NO_CAPACITY_MWH else high / 3)
            if not low and middle < _NEARLY_NONE * self._own_mwh:
                middle = _NO_CAPACITY_MWH
            if not low < middle < high:
                break
            low, high = (low, middle) if self.failures(middle) <= allowed else (middle, high)
        return high


def smallest_battery(model: Model, target: float, failed: Flags, play: Play) -> dict[str, Any]:
    """All capacities grow in proportion, and powers stay as they are. `failed` is of the scenario's own batteries.

    The size that is found is played on all draws, and raised if it then misses the target. Its interval lies
    between the sizes whose failures chance could as well have given at the target.
    """
    paths, most = len(failed), _endless_mwh(model)
    draws, allowed = _Draws(play, float(model.grid.capacity_mwh.sum()), failed), target * (paths + 1) - 0.5
    size, growth = draws.smallest(allowed, most) or most, _PRECISION
    while (count := draws.failures(size, anew=True)) > allowed and size < most:
        size, growth = min(_rounded(size * (1 + growth)), most), 2 * growth
    found = {
        "probability": target,
        "largest_tried_mwh": most,
        "power_mw": float(model.grid.power_mw.sum()),
        "failure_probability": (count + 0.5) / (paths + 1),
    }
    if count > allowed:
        return found | {"capacity_mwh": None, "capacity_mwh_interval": None}
    low, high = (draws.smallest(end, most) for end in stats.binom.ppf([0.975, 0.025], paths, target))
    ends = [_stated(min(low or size, size)), high and _stated(max(high, size))]
    return found | {"capacity_mwh": _stated(size), "capacity_mwh_interval": ends}


def _endless_mwh(model: Model) -> float:
    """A capacity that a day can neither fill nor empty."""
    grid, charge = model.grid, model.initial_state().energy_mwh / model.grid.capacity_mwh
    room = np.where((charge > 0) & (charge < 1), np.minimum(charge, 1 - charge), 1.0).clip(0.01)
    endless = np.max(grid.power_mw * model.steps * grid.discharge_hours / (room * grid.capacity_mwh))
    return _rounded(max(1.01 * endless, 1) * grid.capacity_mwh.sum())


def _rounded(size: float) -> float:
    return float(f"{size:.3g}")


def _stated(size: float) -> float:
    return 0.0 if size <= _NO_CAPACITY_MWH else size
