"""Fitting the statistics from which days are drawn."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env.readers.history.record import History
from grid_env.scenario.year import DAY_KINDS, MONTHS, Year, load_row
from grid_env.wind.outlook import Hours

_LOAD_MODES, _WIND_MODES = 4, 16
_HEADROOM = 1.1  # of the ceiling over the highest forecast
_LEAST_SHARE = 1e-3

Floats = NDArray[np.float64]


def fit_year(history: History) -> Year | None:
    """None unless the history has whole days of load and forecast in each month, of each kind."""
    hours = Hours.of(history)
    rows = load_row(hours.first_day + np.arange(len(hours.load_mw)))
    whole = np.isfinite(hours.load_mw + hours.forecast_mw).all(axis=1)
    rows, load, forecast = rows[whole], hours.load_mw[whole], hours.forecast_mw[whole]
    if len(set(rows)) < MONTHS * DAY_KINDS or forecast.max() <= 0:
        return None
    months, ceiling = rows // DAY_KINDS, _HEADROOM * forecast.max()
    share = np.maximum(forecast / ceiling, _LEAST_SHARE)
    wind = np.log(share / (1 - share))
    usual_load, usual_wind = _means(load, rows), _means(wind, months)
    spread = np.maximum(np.sqrt(_means((wind - usual_wind[months]) ** 2, months).mean(axis=1)), 1e-9)
    departures = (wind - usual_wind[months]) / spread[months, None]
    modes, changes = _modes(departures, _WIND_MODES), np.diff(departures)
    # Normal changes of the same variance would make ramps too steep in MW. All but the day's level shrink to suit.
    usual_change = np.average(np.abs(changes), weights=(share * (1 - share))[:, 1:])
    modes[1:] *= usual_change / max(np.sqrt(2 / np.pi * np.mean(changes**2)), 1e-12)
    places = 4 - int(np.log10(max(np.abs(load).max(), 1e-9)))
    return Year(
        load_mw=_listed(usual_load, places),
        load_modes_mw=_listed(_modes(load - usual_load[rows], _LOAD_MODES), places),
        ceiling_mw=float(f"{ceiling:.6g}"),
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
