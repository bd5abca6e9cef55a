"""Reserve against battery: for each smaller reserve, the battery that makes up for it on one set of samples.

The battery covers all that passes the reserve, without losses, and is not refilled within the day. Upward it needs
that much charge, and downward that much room.
"""

from typing import Any

import numpy as np

from experiments.forecasting.reserves.days import HOURS
from experiments.forecasting.reserves.sizing import SIGNS, WAYS
from experiments.forecasting.scores import estimate, resample
from grid_env._util.array_types import Floats

_POINTS = 21


def beyond_mwh(paths_mw: Floats, reserves_mw: Floats) -> Floats:
    """[reserves, paths]: the energy by which each day's path passes each reserve."""
    return (paths_mw - reserves_mw[:, None, None]).clip(0).mean(axis=-1) * HOURS


def _allowed(values: Floats, target: float) -> Floats:
    """The lowest of the values that one more passes with at most this chance. Of too few values, the highest."""
    count = values.shape[-1]
    return np.sort(values, axis=-1)[..., min(count - int(target * (count + 1)), count - 1)]


def _stretched(samples_mw: Floats, sized_mw: float, target: float) -> Floats:
    """The samples of one way, made larger where they alone would call for less than the sized reserve."""
    peak = _allowed(samples_mw.max(axis=1), target)
    return samples_mw / peak * sized_mw if 0 < peak < sized_mw else samples_mw


def battery_mwh(samples_mw: Floats, sized_mw: float, reserves_mw: Floats, target: float) -> Floats:
    """[reserves]: the battery that meets the target beside each. The sized reserve needs none."""
    energies = beyond_mwh(_stretched(samples_mw, sized_mw, target), reserves_mw)
    return np.where(reserves_mw < sized_mw, _allowed(energies, target), 0.0)


def trade_off(
    samples_mw: Floats, sized_mw: Floats, least_mw: Floats, target: float, prices: tuple[float, float] | None
) -> dict[str, Any]:
    """Each way's `curve`, down to the least reserve that is allowed, and with prices its `cheapest` point."""
    curves = {
        way: _curve(sign * samples_mw, sized, least, target)
        for way, sign, sized, least in zip(WAYS, SIGNS, sized_mw, least_mw, strict=True)
    }
    if prices is None:
        return {"curve": curves, "cheapest": None}
    for point in (point for curve in curves.values() for point in curve):
        point["cost"] = prices[0] * point["reserve_mw"] + prices[1] * point["battery_mwh"]
    return {"curve": curves, "cheapest": {way: min(curves[way], key=lambda p: p["cost"]) for way in WAYS}}


def _curve(samples_mw: Floats, sized_mw: float, least_mw: float, target: float) -> list[dict[str, Any]]:
    samples_mw = _stretched(samples_mw, sized_mw, target)
    reserves = np.linspace(sized_mw, least_mw, _POINTS if sized_mw > least_mw else 1)[1:]
    rows, peaks = resample(len(samples_mw)), samples_mw.max(axis=1)
    alone = {"reserve_mw": float(max(sized_mw, least_mw)), "battery_mwh": 0.0, "battery_mwh_interval": None}
    points = [alone | {"battery_mw": 0.0}]
    for reserve, energies in zip(reserves.tolist(), beyond_mwh(samples_mw, reserves), strict=True):
        point = {"reserve_mw": reserve, **estimate("battery_mwh", _allowed(energies[rows], target))}
        covered = energies <= point["battery_mwh"]
        points.append(point | {"battery_mw": max(float(peaks[covered].max()) - reserve, 0.0)})
    return points
