"""Fitting the conditional wind model."""

from typing import Any

import numpy as np

from grid_env._util.exceptions import InputError
from grid_env.history.hours import Hours
from grid_env.kernel.conditional import FEATURES, HOURS, list_features
from grid_env.uncertainty.conditional_likelihood import Likelihood
from grid_env.uncertainty.fit_steps import LEAST_DAYS, significant, usual_bias_and_roughness

# This is divided by the number of days. It keeps a short or monotonous history from wild coefficients.
_RIDGE = 0.5
# This is added to the log variance, since new days stray further than those that a model was fitted to.
_MARGIN = 0.1


def fit_hours(hours: Hours, name: str) -> dict[str, Any]:
    """Return the fields of the `ConditionalChain` that fits these hours. A refusal calls the data `name`."""
    has_forecast = np.isfinite(hours.forecast_mw.sum(axis=1))
    error_mw = np.where(has_forecast[:, None], hours.error_mw, np.nan)
    days = np.isfinite(error_mw).sum() / HOURS
    if days < LEAST_DAYS:
        raise InputError(
            f"{name}: has errors for {days:.1f} days, counting only the UTC days whose forecast is complete, and the "
            f"conditional wind model needs at least {LEAST_DAYS}"
        )
    unit_mw = np.sqrt(np.nanmean(error_mw**2))
    top_mw = np.quantile(hours.forecast_mw[has_forecast], 0.999)
    if not (unit_mw > 0 and top_mw > 0):
        cause = "forecast and actual are equal" if top_mw > 0 else "the forecast is zero or less"
        raise InputError(f"{name}: {cause} throughout, so there is nothing to fit")

    errors = error_mw / unit_mw
    usual = usual_bias_and_roughness(errors, hours.forecast_mw[:, :HOURS], top_mw)
    recent = hours.recent(unit_mw, top_mw, usual)
    outlooks = np.nan_to_num(np.hstack([hours.forecast_mw, recent]))
    features = np.empty((len(errors), HOURS, len(FEATURES)))
    list_features(outlooks, top_mw, features)
    best = Likelihood(errors, features, has_forecast, name).maximise(_RIDGE / days)
    best.log_variance[0] += _MARGIN

    daily_peaks_mw = hours.forecast_mw[has_forecast].max(axis=1)
    fitted = {
        "unit_mw": unit_mw,
        "top_mw": top_mw,
        "least_peak_mw": max(daily_peaks_mw.min(), 0),
        **best._asdict(),
        "recent_mean": usual,
        "recent_deviation": recent[has_forecast].std(axis=0),
    }
    rounded = {field: significant(value, 6) for field, value in fitted.items()}
    return {"interval_seconds": hours.interval_seconds, **rounded}
