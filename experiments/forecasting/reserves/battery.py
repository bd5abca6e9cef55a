"""Reserve against battery: for each smaller reserve, the battery that makes up for it on one set of samples.

The battery covers all that passes the reserve, without losses, and is not refilled within the day. Upward it needs
that much charge, and downward that much room. One battery serves all blocks, so a block has what the earlier ones left.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from experiments.forecasting.reserves.quantiles import order_statistic
from experiments.forecasting.scores import estimate, resample
from grid_env._util.array_types import Floats

_CURVE_POINTS = 21


class Prices(NamedTuple):
    """The day's prices of reserve and of battery."""

    per_reserve_mw: float
    per_battery_mwh: float


def charge_needed_mwh(paths_mw: Floats, reserves_mw: Floats, hours: Floats) -> Floats:
    """Return the charge with which a day must begin for each block not to fall short, as [blocks, paths].

    That is all the energy beyond the reserve up to the block's end, or none if the block's own reserve is enough.
    `paths_mw` is [paths, blocks, slots]. `reserves_mw` and `hours` give each block's reserve and its length.
    """
    beyond_mwh = (paths_mw - reserves_mw[:, None]).clip(0).mean(axis=-1) * hours
    return np.where(beyond_mwh > 0, beyond_mwh.cumsum(axis=1), 0.0).T


@dataclass(frozen=True)
class Mixes:
    """The mixes of reserve and battery with which every block of a day meets the target, in one direction."""

    samples_mw: Floats  # [samples, blocks, slots] what the direction must cover
    sized_mw: Floats  # [blocks] the reserve that needs no battery
    hours: Floats  # [blocks] their lengths
    target: float

    @cached_property
    def _stretched_mw(self) -> Floats:
        """The samples, made larger in each block where they alone would call for less than the sized reserve."""
        called_for_mw = order_statistic(self.samples_mw.max(axis=-1).T, self.target)
        stretched_mw = self.samples_mw.copy()
        for block in np.flatnonzero((called_for_mw > 0) & (called_for_mw < self.sized_mw)):
            stretched_mw[:, block] = self.samples_mw[:, block] / called_for_mw[block] * self.sized_mw[block]
        return stretched_mw

    def battery_mwh(self, reserves_mw: Floats) -> float:
        """Return the battery that meets the target beside these reserves. A block's sized reserve needs none."""
        charges_mwh = charge_needed_mwh(self._stretched_mw, reserves_mw, self.hours)
        is_reduced = reserves_mw < self.sized_mw
        return float(order_statistic(charges_mwh, self.target).max(where=is_reduced, initial=0.0))

    def curve(self, least_mw: float) -> list[dict[str, Any]]:
        """Return the mixes from that without a battery down to the least reserve that is allowed."""
        full_mw = np.maximum(self.sized_mw, least_mw)
        points = [
            self._reserve(full_mw) | {"battery_mwh": 0.0, "battery_mwh_interval": None, "battery_mw": 0.0}
        ]
        is_reduced = self.sized_mw > least_mw
        if not is_reduced.any():
            return points

        peaks_mw = self._stretched_mw.max(axis=-1).T
        resamples = resample(len(self.samples_mw))
        for reserves_mw in np.linspace(full_mw, least_mw, _CURVE_POINTS)[1:]:
            charges_mwh = charge_needed_mwh(self._stretched_mw, reserves_mw, self.hours)
            by_block_mwh = [
                order_statistic(block[resamples], self.target) for block in charges_mwh[is_reduced]
            ]
            battery = estimate("battery_mwh", np.max(by_block_mwh, axis=0))
            is_covered = charges_mwh <= battery["battery_mwh"]
            power_mw = (peaks_mw - reserves_mw[:, None]).max(where=is_covered, initial=0.0)
            points.append({**self._reserve(reserves_mw), **battery, "battery_mw": float(power_mw)})
        return points

    def _reserve(self, reserves_mw: Floats) -> dict[str, Any]:
        """Return a mix's reserve. With several blocks that is its mean over the day, and that of each block."""
        if len(reserves_mw) == 1:
            return {"reserve_mw": float(reserves_mw[0])}
        mean_mw = np.average(reserves_mw, weights=self.hours)
        return {"reserve_mw": float(mean_mw), "block_reserve_mw": reserves_mw.tolist()}


def trade_off(curves: dict[str, list[dict[str, Any]]], prices: Prices | None) -> dict[str, Any]:
    """Return each direction's `curve`, and with prices the cost of each of its points and the `cheapest` one."""
    if prices is None:
        return {"curve": curves, "cheapest": None}
    cheapest = {}
    for direction, curve in curves.items():
        for point in curve:
            reserve_cost = prices.per_reserve_mw * point["reserve_mw"]
            point["cost"] = reserve_cost + prices.per_battery_mwh * point["battery_mwh"]
        cheapest[direction] = min(curve, key=lambda point: point["cost"])
    return {"curve": curves, "cheapest": cheapest}
