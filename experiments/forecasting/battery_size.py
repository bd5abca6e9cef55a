"""The smallest battery that meets a target, on one set of draws."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from grid_env import Model
from grid_env._util.array_types import Flags
from grid_env.uncertainty.fit_steps import significant

_PRECISION = 0.01  # as a share of the smallest capacity
_NO_CAPACITY_MWH = 1e-6
_NEARLY_NONE = 1 / 50  # of the scenario's capacity; below it, no storage at all is tried next
_DIGITS = 3

# Given a capacity in MWh and which draws to play, this returns which of those fail.
PlayDraws = Callable[[float, Flags], Flags]


class _CapacitySearch:
    """A search that plays as few draws as it can. One that fails is taken to fail with any smaller battery too."""

    def __init__(self, play: PlayDraws, capacity_mwh: float, failed: Flags, largest_mwh: float) -> None:
        self._play = play
        self._scenario_mwh = capacity_mwh
        self._largest_mwh = largest_mwh
        self._fails_with_mwh = np.where(failed, capacity_mwh, 0.0)  # the most that each draw has failed with
        self._holds_with_mwh = np.where(failed, np.inf, capacity_mwh)  # the least that it has held with
        self._failures = {capacity_mwh: int(failed.sum())}  # by the capacities that were tried

    def smallest_mwh(self, allowed: float) -> float | None:
        """Return the least capacity with at most `allowed` failures, by bisection, or None if there is none."""
        if self._count_failures(self._largest_mwh) > allowed:
            return None
        enough = min(capacity for capacity, count in self._failures.items() if count <= allowed)
        too_small = max((capacity for capacity in self._failures if capacity < enough), default=0.0)
        while enough > max((1 + _PRECISION) * too_small, _NO_CAPACITY_MWH):
            middle = self._between(too_small, enough)
            if not too_small < middle < enough:
                break
            if self._count_failures(middle) <= allowed:
                enough = middle
            else:
                too_small = middle
        return enough

    def _between(self, low_mwh: float, high_mwh: float) -> float:
        """Return the next capacity to try."""
        if low_mwh > _NO_CAPACITY_MWH:
            return significant(math.sqrt(low_mwh * high_mwh), _DIGITS)
        third_mwh = significant(high_mwh / 3, _DIGITS)
        if low_mwh == 0 and third_mwh < _NEARLY_NONE * self._scenario_mwh:
            return _NO_CAPACITY_MWH
        return third_mwh

    def _count_failures(self, capacity_mwh: float) -> int:
        """Return how many draws fail with this capacity. Only those that are in doubt are played."""
        failed = self._fails_with_mwh >= capacity_mwh
        in_doubt = ~failed & (capacity_mwh < self._holds_with_mwh)
        if in_doubt.any():
            failed[in_doubt] = self._play(capacity_mwh, in_doubt)
        self._fails_with_mwh[in_doubt & failed] = capacity_mwh
        self._holds_with_mwh[in_doubt & ~failed] = capacity_mwh
        self._failures[capacity_mwh] = int(failed.sum())
        return self._failures[capacity_mwh]


def smallest_battery(model: Model, target: float, failed: Flags, play: PlayDraws) -> dict[str, Any]:
    """Return the least total capacity that meets a target, given the draws that `failed` with the scenario's own.

    All capacities grow in proportion, and powers stay as they are. The size that is found is played on all draws, and
    raised if it then misses the target. Its interval lies between the sizes whose numbers of failures could have come
    about by chance at the target.
    """
    paths = len(failed)
    allowed = target * (paths + 1) - 0.5
    largest_mwh = _inexhaustible_mwh(model)
    search = _CapacitySearch(play, float(model.grid.capacity_mwh.sum()), failed, largest_mwh)
    capacity_mwh = search.smallest_mwh(allowed) or largest_mwh

    every_draw = np.ones(paths, np.bool_)
    failures = int(play(capacity_mwh, every_draw).sum())
    growth = _PRECISION
    while failures > allowed and capacity_mwh < largest_mwh:
        capacity_mwh = min(significant(capacity_mwh * (1 + growth), _DIGITS), largest_mwh)
        failures = int(play(capacity_mwh, every_draw).sum())
        growth *= 2

    battery: dict[str, Any] = {
        "probability": target,
        "largest_tried_mwh": largest_mwh,
        "power_mw": float(model.grid.power_mw.sum()),
        "failure_probability": (failures + 0.5) / (paths + 1),
        "sampled_failure_share": failures / paths,
        "capacity_mwh": None,
        "capacity_mwh_interval": None,
    }
    if failures <= allowed:
        battery["capacity_mwh"] = _stated(capacity_mwh)
        battery["capacity_mwh_interval"] = _interval_mwh(search, capacity_mwh, paths, target)
    return battery


def _interval_mwh(
    search: _CapacitySearch, capacity_mwh: float, paths: int, target: float
) -> list[float | None]:
    """Return the 95% interval of the capacity. Its upper end is None if perhaps no battery is enough."""
    fewest, most = stats.binom.ppf([0.025, 0.975], paths, target)
    low_mwh = search.smallest_mwh(most) or capacity_mwh
    high_mwh = search.smallest_mwh(fewest)
    lower_end = _stated(min(low_mwh, capacity_mwh))
    upper_end = None if high_mwh is None else _stated(max(high_mwh, capacity_mwh))
    return [lower_end, upper_end]


def _inexhaustible_mwh(model: Model) -> float:
    """Return a total capacity that a day can neither fill nor empty."""
    grid = model.grid
    soc = model.initial_state().energy_mwh / grid.capacity_mwh
    is_partly_full = (soc > 0) & (soc < 1)
    usable_share = np.where(is_partly_full, np.minimum(soc, 1 - soc), 1.0).clip(0.01)
    whole_day_mwh = grid.power_mw * model.steps * grid.discharge_hours
    multiple = np.max(whole_day_mwh / (usable_share * grid.capacity_mwh))
    return significant(max(1.01 * multiple, 1) * grid.capacity_mwh.sum(), _DIGITS)


def _stated(capacity_mwh: float) -> float:
    """Return a capacity as it is reported, which is zero for the one that stands for no storage."""
    return 0.0 if capacity_mwh <= _NO_CAPACITY_MWH else capacity_mwh
