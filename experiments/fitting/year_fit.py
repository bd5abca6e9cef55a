"""Fitting the statistics from which days are drawn."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env._util.array_types import Floats
from grid_env.history.hours import Hours
from grid_env.history.record import History
from grid_env.scenario.year import DAY_KINDS, MAX_MODES, MONTHS, TIMES, Year, load_row

_LOAD_MODES, _WIND_MODES = 4, 16
_HEADROOM = 1.1  # of the ceiling over the highest forecast


def fit_year(history: History) -> Year | None:
    """None unless the history has whole days of load and forecast in each month, of each kind."""
    hours = Hours.of(history)
    ceiling = _HEADROOM * np.nanmax(hours.forecast_mw, initial=0)
    return fit_days(hours.first_day, hours.load_mw, hours.forecast_mw, [ceiling])


def fit_days(
    first_day: int, load: Floats, forecast: Floats, ceilings_mw: list[float], least_share: float = 1e-3
) -> Year | None:
    """From consecutive days' curves, [days, 25 × series]. A forecast is at least `least_share` of its ceiling."""
    whole = np.isfinite(load.sum(axis=1) + forecast.sum(axis=1))
    rows, load, forecast = load_row(first_day + np.flatnonzero(whole)), load[whole], forecast[whole]
    if len(set(rows)) < MONTHS * DAY_KINDS or forecast.max() <= 0:
        return None
    months, series = rows // DAY_KINDS, len(ceilings_mw)
    share = np.clip(forecast / np.repeat(ceilings_mw, TIMES), least_share, 1 - least_share)
    wind = np.log(share / (1 - share))
    usual_load, usual_wind = _means(load, rows), _means(wind, months)
    spread = np.maximum(np.sqrt(_means((wind - usual_wind[months]) ** 2, months).mean(axis=1)), 1e-9)
    departures = (wind - usual_wind[months]) / spread[months, None]
    modes, changes = (
        _modes(departures, min(_WIND_MODES * series, MAX_MODES)),
        np.diff(departures.reshape(-1, TIMES)),
    )
    # Normal changes of the same variance would make ramps too steep in MW. All but the days' levels shrink to suit.
    usual_change = np.average(np.abs(changes), weights=(share * (1 - share)).reshape(-1, TIMES)[:, 1:])
    modes[series:] *= usual_change / max(np.sqrt(2 / np.pi * np.mean(changes**2)), 1e-12)
    places = 4 - int(np.log10(max(np.abs(load).max(), 1e-9)))
    return Year(
        load_mw=_listed(usual_load, places),
        load_modes_mw=_listed(_modes(load - usual_load[rows], _LOAD_MODES * load.shape[1] // TIMES), places),
        ceiling_mw=tuple(float(f"{ceiling:.6g}") for ceiling in ceilings_mw),
        wind=_listed(usual_wind, 3),
        wind_spread=_listed(spread, 3),
        wind_modes=_listed(modes, 4),
    )


def _means(values: Floats, groups: NDArray[np.int64]) -> Floats:
    return np.array([values[groups == group].mean(axis=0) for group in range(groups.max() + 1)])


def _modes(departures: Floats, count: int) -> Floats:
    """The principal components, each as long as its standard deviation, and with its largest entry positive."""
    _, sizes, shapes = np.linalg.svd(departures / np.sqrt(len(departures)), full_matrices=False)
    signs = np.sign(shapes[np.arange(len(shapes)), np.abs(shapes).argmax(axis=1)])
    return ((signs * sizes)[:, None] * shapes)[:count]


def _listed(values: Floats, places: int) -> Any:
    return (values.round(places) + 0.0).tolist()
