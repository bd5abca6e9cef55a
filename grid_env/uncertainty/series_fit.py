"""Fitting the errors of several series: first each one's shape, then the process of what is left."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag, eigh
from scipy.optimize import least_squares, minimize
from scipy.stats import norm, rankdata

from grid_env._util.array_types import Floats
from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import InputError
from grid_env.history.hours import Hours
from grid_env.history.record import History
from grid_env.history.suspects import checked
from grid_env.kernel.conditional import HOURS, LEVEL_FLOOR
from grid_env.uncertainty.conditional_fit import LEAST_DAYS, fit_hours
from grid_env.uncertainty.momentum import SCORES, MovingFactor, correlation
from grid_env.uncertainty.shape import (
    MEAN_FEATURES,
    SIZE_FEATURES,
    USUAL_CLEARNESS,
    Shape,
    all_farms_level,
    moments_mw,
    standardised,
)

_RIDGE_DAYS = 10  # coefficients are pulled to zero as by so many days of data that say so
_LAG_HOURS = (1 / 12, 1 / 4, 1 / 2, 1, 2, 3, 6, 12)
# Samples are cut off at a farm's limits, as the data already was. That takes a part of the large, slow errors a second
# time, and leaves the quick changes alone. So the wind's factors reach this much further at the longest lag.
_REACH = 1.3
_TURN_HOURS = 1  # the factors are uncorrelated in their level, and in their change over this long


def fit_series(history: History, *, for_drawn_days: bool = False) -> dict[str, Any]:
    """The fields of a `SeriesErrors`.

    `for_drawn_days` it has factors even for one wind farm, and does not read the clearness, which such days lack.
    """
    history = checked(history)
    parts = Hours.of(history).series
    drafts = tuple(
        _sizes(each.kind, each.name, part, history.name)
        for each, part in zip(history.parts, parts, strict=True)
    )
    outlooks = np.stack([draft.outlooks(part) for draft, part in zip(drafts, parts, strict=True)], axis=1)
    if for_drawn_days:
        outlooks[..., -1] = USUAL_CLEARNESS
    level = all_farms_level(drafts, outlooks)
    shapes = tuple(
        _fit_shape(draft, outlooks[:, index], level, parts[index]) for index, draft in enumerate(drafts)
    )
    fields = {"interval_seconds": history.interval_seconds, "series": shapes}
    if for_drawn_days or [shape.kind for shape in shapes].count("wind") > 1:
        return fields | {"factors": _factors(shapes, outlooks, history, parts[0].first_day)}
    errors = standardised(shapes, outlooks, np.stack([part.error_mw for part in parts], axis=-1))
    return fields | {"total": fit_hours(replace(parts[0], error_mw=errors), history.name)}


def _short(values: Any) -> Any:
    return np.vectorize(lambda value: float(f"{value:.5g}"))(values).tolist()


def _sizes(kind: Any, name: str, hours: Hours, source: str) -> Shape:
    """A shape without its coefficients."""
    whole = np.isfinite(hours.forecast_mw.sum(axis=1))
    forecast, error = hours.forecast_mw[whole, :HOURS], hours.error_mw[whole]
    if (days := np.isfinite(error).sum() / HOURS) < LEAST_DAYS:
        raise InputError(
            f"{source}: has errors of {name} for {days:.1f} whole days, and the model needs at least {LEAST_DAYS}"
        )
    unit, top = np.sqrt(np.nanmean(error**2)), np.quantile(forecast, 0.999)
    if not (unit > 0 and top > 0 and forecast.mean() > 0):
        raise InputError(f"{source}: has no error or no forecast of {name}, so there is nothing to fit")
    level = forecast.clip(0) / top + LEVEL_FLOOR + 0 * error
    usual = (
        np.nansum(error) / unit / np.nansum(level),
        np.log(np.nansum(error**2) / unit**2 / np.nansum(level**2)),
    )
    return Shape(
        kind=kind,
        name=name,
        unit_mw=_short(unit),
        top_mw=_short(top),
        usual_mw=_short(forecast.mean()),
        most_mw=_short(max(np.nanmax(forecast + error), top)),
        mean=(0.0,) * len(MEAN_FEATURES),
        log_variance=(0.0,) * len(SIZE_FEATURES),
        recent_mean=_short(usual),
    )


def _fit_shape(draft: Shape, outlooks: Floats, level: Floats, hours: Hours) -> Shape:
    """The normal likelihood of each hour's error, by its mean and its variance in turn."""
    mean, size, light = (each[:, :HOURS] for each in draft.features(outlooks, level))
    used = np.isfinite(hours.error_mw + mean.sum(axis=2) + size.sum(axis=2)) & (light > 0.5)
    error = hours.error_mw[used] / draft.unit_mw / light[used]
    (mean, to_mean), (size, to_size) = _standard(mean[used]), _standard(size[used])
    pull, log_variance = (
        _RIDGE_DAYS * HOURS * (np.arange(len(MEAN_FEATURES)) > 0),
        np.zeros(len(SIZE_FEATURES)),
    )
    for _ in range(3):
        weights = np.exp(-size @ log_variance)
        weighted = mean.T * weights / weights.mean()
        shift = np.linalg.solve(weighted @ mean + np.diag(pull), weighted @ error)
        squares = (error - mean @ shift) ** 2

        def loss(point: Floats, squares: Floats = squares) -> tuple[float, Floats]:
            score, own = squares * np.exp(-(size @ point).clip(-30, 30)), pull[: len(point)] * point
            return (np.sum(size @ point + score) + own @ point / 2) / len(error), (
                size.T @ (1 - score) + own
            ) / len(error)

        log_variance = minimize(loss, log_variance, jac=True, method="L-BFGS-B").x
    found = {"mean": to_mean @ shift, "log_variance": to_size @ log_variance}
    return draft.model_copy(update={name: tuple(_short(values)) for name, values in found.items()})


def _standard(features: Floats) -> tuple[Floats, Floats]:
    """Standardised features, and the matrix that turns their coefficients into those of the plain ones."""
    turn = np.diag(1 / np.maximum(features.std(axis=0), 0.01))
    turn[0] = -features.mean(axis=0) * turn.diagonal()
    turn[0, 0] = 1
    return features @ turn, turn


def _factors(
    shapes: tuple[Shape, ...], outlooks: Floats, history: History, first_day: int
) -> list[MovingFactor]:
    """The wind farms err together. Solar and demand each have a factor of their own."""
    interval, farms = history.interval_seconds, [shape.kind for shape in shapes].count("wind")
    day, seconds = np.divmod(history.start_seconds + interval * np.arange(len(history.table)), DAY_SECONDS)
    moments, hour, share = moments_mw(shapes, outlooks), seconds // 3600, (seconds % 3600 / 3600)[:, None]
    shift, gain = (
        moments[:, day - first_day, hour] * (1 - share) + moments[:, day - first_day, hour + 1] * share
    )
    scores = (history.surplus_mw - shift) / np.where(gain > 0.05 * np.nanmean(gain, axis=0), gain, np.nan)
    wind, lag = scores[:, :farms], max(round(_TURN_HOURS * 3600 / interval), 1)
    wind[np.isnan(wind).any(axis=1)] = np.nan
    levels, changes = (each[~np.isnan(each[:, 0])] for each in (wind, wind[lag:] - wind[:-lag]))
    if len(changes) * interval < LEAST_DAYS * DAY_SECONDS / 2:
        raise InputError(
            f"{history.name}: has too few days on which the errors of all wind farms are known at the same time"
        )
    covariance = levels.T @ levels / len(levels) + 1e-6 * np.eye(farms)
    turn = block_diag(eigh(changes.T @ changes / len(changes), covariance)[1], np.eye(len(shapes) - farms))
    turn *= np.where(np.linalg.inv(turn).sum(axis=1) < 0, -1, 1)
    values = np.column_stack([wind @ turn[:farms, :farms], scores[:, farms:]])
    rows = zip(values.T, np.linalg.inv(turn), strict=True)
    return [
        _fit_factor(own, interval, loadings, _REACH if index < farms else 1.0)
        for index, (own, loadings) in enumerate(rows)
    ]


def _fit_factor(values: Floats, interval_seconds: int, loadings: Floats, reach: float) -> MovingFactor:
    """Its values have the data's distribution, and its changes the data's size at lags of up to 12 hours."""
    known = reach * values[np.isfinite(values)]
    quantiles = np.quantile(known, norm.cdf(SCORES))
    lags = np.unique(np.rint(np.array(_LAG_HOURS) * 3600 / interval_seconds).clip(1).astype(np.int64))
    changes = np.array([np.nanmean((values[lag:] - values[:-lag]) ** 2) for lag in lags])
    changes *= (
        np.interp(np.log(lags * interval_seconds / 3600), np.log([1 / 4, _LAG_HOURS[-1]]), [1, reach]) ** 2
    )
    # The factor is a function of a normal one. Its Hermite coefficients carry that one's correlation over to it.
    normal = norm.ppf((rankdata(known) - 0.5) / len(known))
    powers = np.arange(1, 8)
    weights = (np.polynomial.hermite_e.hermefit(normal, known, powers[-1])[1:] ** 2) * np.cumprod(powers)

    def misses(point: Floats) -> Floats:
        own = correlation(*np.exp(point), interval_seconds / 3600, lags)  # type: ignore[call-arg]
        return np.nan_to_num(np.log(2 * (1 - own[:, None] ** powers) @ weights / changes.clip(1e-12)))

    slow, fast = np.exp(
        least_squares(misses, np.log([5.0, 0.2]), bounds=np.log([[0.5, 0.005], [200, 3.0]])).x
    )
    return MovingFactor(
        slow_hours=_short(slow), fast_hours=_short(fast), values=_short(quantiles), loadings=_short(loadings)
    )
