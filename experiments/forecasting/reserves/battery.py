"""Reserve against battery: for each smaller reserve, the battery that makes up for it on one set of samples.

The battery covers all that passes the reserve, without losses, and is not refilled within the day. Upward it needs
that much charge, and downward that much room.
"""

from typing import Any, NamedTuple

import numpy as np

from experiments.forecasting.reserves.local_days import DIRECTIONS, HOURS, SIGNS
from experiments.forecasting.reserves.quantiles import order_statistic
from experiments.forecasting.scores import estimate, resample
from grid_env._util.array_types import Floats

_CURVE_POINTS = 21


class Prices(NamedTuple):
    """The day's prices of reserve and of battery."""

    per_reserve_mw: float
    per_battery_mwh: float


def energy_beyond_mwh(paths_mw: Floats, reserves_mw: Floats) -> Floats:
    """Return the energy by which each day's path passes each reserve, as [reserves, paths]."""
    return (paths_mw - reserves_mw[:, None, None]).clip(0).mean(axis=-1) * HOURS


def battery_mwh(samples_mw: Floats, sized_mw: float, reserves_mw: Floats, target: float) -> Floats:
    """Return the battery that meets the target beside each of the reserves. The sized reserve needs none."""
    energies_mwh = energy_beyond_mwh(_stretched(samples_mw, sized_mw, target), reserves_mw)
    return np.where(reserves_mw < sized_mw, order_statistic(energies_mwh, target), 0.0)


def trade_off(
    samples_mw: Floats, sized_mw: Floats, least_mw: Floats, target: float, prices: Prices | None
) -> dict[str, Any]:
    """Return each direction's `curve`, down to the least allowed reserve, and with prices its `cheapest` point."""
    curves = {
        direction: _curve(SIGNS[index] * samples_mw, sized_mw[index], least_mw[index], target)
        for index, direction in enumerate(DIRECTIONS)
    }
    if prices is None:
        return {"curve": curves, "cheapest": None}
    cheapest = {}
    for direction, curve in curves.items():
        for point in curve:
            reserve_cost = prices.per_reserve_mw * point["reserve_mw"]
            point["cost"] = reserve_cost + prices.per_battery_mwh * point["battery_mwh"]
        cheapest[direction] = min(curve, key=lambda point: point["cost"])
    return {"curve": curves, "cheapest": cheapest}


def _curve(samples_mw: Floats, sized_mw: float, least_mw: float, target: float) -> list[dict[str, Any]]:
    """Return the mixes of one direction, beginning with that which has no battery."""
    without_battery = {
        "reserve_mw": float(max(sized_mw, least_mw)),
        "battery_mwh": 0.0,
        "battery_mwh_interval": None,
        "battery_mw": 0.0,
    }
    points = [without_battery]
    if sized_mw <= least_mw:
        return points

    samples_mw = _stretched(samples_mw, sized_mw, target)
    peaks_mw = samples_mw.max(axis=1)
    resamples = resample(len(samples_mw))
    reserves_mw = np.linspace(sized_mw, least_mw, _CURVE_POINTS)[1:]
    beyond_mwh = energy_beyond_mwh(samples_mw, reserves_mw)
    for reserve_mw, energies_mwh in zip(reserves_mw.tolist(), beyond_mwh, strict=True):
        battery = estimate("battery_mwh", order_statistic(energies_mwh[resamples], target))
        is_covered = energies_mwh <= battery["battery_mwh"]
        power_mw = max(float(peaks_mw[is_covered].max()) - reserve_mw, 0.0)
        points.append({"reserve_mw": reserve_mw, **battery, "battery_mw": power_mw})
    return points


def _stretched(samples_mw: Floats, sized_mw: float, target: float) -> Floats:
    """Return one direction's samples, made larger where they alone would call for less than the sized reserve."""
    called_for_mw = order_statistic(samples_mw.max(axis=1), target)
    if 0 < called_for_mw < sized_mw:
        return samples_mw / called_for_mw * sized_mw
    return samples_mw
