"""Fitting a `Year`: the statistics from which new days are drawn."""

from typing import Any

import numpy as np

from grid_env._util.array_types import Floats, Ints
from grid_env.history.hours import Hours
from grid_env.history.record import History
from grid_env.scenario.year import DAY_KINDS, MAX_MODES, MONTHS, TIMES, Year, load_row
from grid_env.uncertainty.fit_steps import significant

_LOAD_MODES = 4  # for each region
_WIND_MODES = 16  # for each forecast
_HEADROOM = 1.1  # of the ceiling over the highest forecast


def fit_year(history: History) -> Year | None:
    """Return the year of a history, or None unless each month has whole days of load and forecast of each kind."""
    hours = Hours.of(history)
    ceiling_mw = _HEADROOM * np.nanmax(hours.forecast_mw, initial=0)
    return fit_days(hours.first_day, hours.load_mw, hours.forecast_mw, [ceiling_mw])


def fit_days(
    first_day: int, load_mw: Floats, forecast_mw: Floats, ceilings_mw: list[float], least_share: float = 1e-3
) -> Year | None:
    """Return the year of consecutive days' curves, which are [days, 25 × series], or None as `fit_year` does.

    A forecast is taken to be at least `least_share` of its ceiling.
    """
    is_whole = np.isfinite(load_mw.sum(axis=1) + forecast_mw.sum(axis=1))
    load_mw = load_mw[is_whole]
    forecast_mw = forecast_mw[is_whole]
    rows = load_row(first_day + np.flatnonzero(is_whole))
    if len(set(rows)) < MONTHS * DAY_KINDS or forecast_mw.max() <= 0:
        return None
    shares = np.clip(forecast_mw / np.repeat(ceilings_mw, TIMES), least_share, 1 - least_share)
    return Year(
        ceiling_mw=significant(ceilings_mw, 6),
        **_load_fields(load_mw, rows),
        **_wind_fields(shares, months=rows // DAY_KINDS),
    )


def _load_fields(load_mw: Floats, rows: Ints) -> dict[str, Any]:
    """Return the usual load of each month and kind of day, and the modes in which days depart from it."""
    num_regions = load_mw.shape[1] // TIMES
    usual_mw = _group_means(load_mw, rows)
    modes_mw = _principal_modes(load_mw - usual_mw[rows], _LOAD_MODES * num_regions)
    decimals = 4 - int(np.log10(max(np.abs(load_mw).max(), 1e-9)))
    return {"load_mw": _rounded(usual_mw, decimals), "load_modes_mw": _rounded(modes_mw, decimals)}


def _wind_fields(shares: Floats, months: Ints) -> dict[str, Any]:
    """Return each month's mean and spread of the logit of the forecast's share of its ceiling, and the modes."""
    num_forecasts = shares.shape[1] // TIMES
    logits = np.log(shares / (1 - shares))
    usual = _group_means(logits, months)
    residuals = logits - usual[months]
    spread = np.maximum(np.sqrt(_group_means(residuals**2, months).mean(axis=1)), 1e-9)
    departures = residuals / spread[months, None]
    modes = _principal_modes(departures, min(_WIND_MODES * num_forecasts, MAX_MODES))

    # Normal changes of the same variance would make ramps too steep in MW. All but the days' levels shrink to suit.
    changes = np.diff(departures.reshape(-1, TIMES))
    share_per_logit = (shares * (1 - shares)).reshape(-1, TIMES)[:, 1:]
    measured_change = np.average(np.abs(changes), weights=share_per_logit)
    normal_change = np.sqrt(2 / np.pi * np.mean(changes**2))
    modes[num_forecasts:] *= measured_change / max(normal_change, 1e-12)
    return {"wind": _rounded(usual, 3), "wind_spread": _rounded(spread, 3), "wind_modes": _rounded(modes, 4)}


def _group_means(values: Floats, groups: Ints) -> Floats:
    return np.array([values[groups == group].mean(axis=0) for group in range(groups.max() + 1)])


def _principal_modes(departures: Floats, count: int) -> Floats:
    """Return the first principal components, each as long as its standard deviation, its largest entry positive."""
    _, deviations, directions = np.linalg.svd(departures / np.sqrt(len(departures)), full_matrices=False)
    largest = np.abs(directions).argmax(axis=1)
    signs = np.sign(directions[np.arange(len(directions)), largest])
    modes = (signs * deviations)[:, None] * directions
    return modes[:count]


def _rounded(values: Floats, decimals: int) -> Any:
    return (values.round(decimals) + 0.0).tolist()  # Adding zero turns −0.0 into 0.0.
