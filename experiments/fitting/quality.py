"""How well an error model resembles the data that it was fitted to.

The traits of the paper's chain are computed exactly, and those of any other model from sampled days.
"""

import math
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from experiments.fitting.mean_day import seconds_into_day
from grid_env._util.array_types import Flags, Floats, Ints
from grid_env._util.clock import DAY_SECONDS
from grid_env.history.hours import Hours
from grid_env.history.record import History
from grid_env.model.model import Model
from grid_env.replay.series import kinds_of
from grid_env.scenario.description import Scenario
from grid_env.uncertainty.chain import WindChain
from grid_env.uncertainty.chain_fit import sample_error
from grid_env.uncertainty.contract import Site, nearest_index
from grid_env.uncertainty.draws import DayForecast, draw_errors

_SHORTEST_LAG_SECONDS = 900
_SAMPLED_DAYS = 1000


@dataclass(frozen=True)
class Traits:
    """The statistics of a forecast error, in the data or in a model. NaN stands where the data is too short."""

    shares: Floats  # [states], of the time spent nearest to each of the chain's values
    mean_mw: float
    deviation_mw: float
    autocorrelation: Floats  # [lags]
    change_mw: Floats  # [lags], the root mean square of the change over each lag


@dataclass(frozen=True)
class Quality:
    """The traits of the forecast error in the data, beside those in a model."""

    error_mw: Floats  # [states], the chain's values
    lag_seconds: Floats  # [lags], from zero to a day
    data: Traits
    chain: Traits  # those of the model that `name` names
    jump_seconds: Ints  # [times], the local time of day at which a change over the shortest lag ends
    jump_mw: Floats  # [times], the root mean square of that change in the data
    zone: tzinfo
    name: str = "chain"


def assess(history: History, chain: WindChain, zone: tzinfo) -> Quality:
    """Return the traits of a history and of its chain.

    Lags are whole steps, and no shorter than the data's interval, within which all is interpolation.
    """
    least_lag_seconds = max(history.interval_seconds, _SHORTEST_LAG_SECONDS)
    steps_per_lag = math.ceil(least_lag_seconds / chain.step_seconds - 1e-9)
    lag_seconds = steps_per_lag * chain.step_seconds
    num_lags = max(int(DAY_SECONDS / lag_seconds + 1e-9), 1) + 1
    samples_mw, gapless = sample_error(history, lag_seconds)
    sample_seconds = history.start_seconds + np.rint(np.arange(len(samples_mw)) * lag_seconds)
    jumps_mw = _jumps_by_time_of_day(samples_mw, gapless, sample_seconds, zone)
    values_mw = np.array(chain.error_mw)
    return Quality(
        error_mw=values_mw,
        lag_seconds=np.arange(num_lags, dtype=np.float64) * lag_seconds,
        data=_traits_of_samples(history.error_mw, samples_mw, values_mw, num_lags),
        chain=_traits_of_chain(chain, steps_per_lag, num_lags),
        jump_seconds=jumps_mw.index.to_numpy(),
        jump_mw=jumps_mw.to_numpy(),
        zone=zone,
    )


def with_sampled_traits(quality: Quality, history: History, model: Model) -> Quality:
    """Return the quality of the model's own errors. If they depend on the forecast, the history's is used."""
    scenario = model.scenario
    label = scenario.error_model.label
    outlooks = scenario.error_model.outlooks(Hours.of(history))
    if outlooks is None:
        name = f"{label} errors"
        days_mw = model.sample_errors(_SAMPLED_DAYS)["wind"].sum(axis=2) / scenario.data_scale
    else:
        name = label
        days_mw = _sample_under_outlooks(scenario, kinds_of(history), outlooks)
    num_lags = len(quality.lag_seconds)
    steps_per_lag = round(quality.lag_seconds[1] / scenario.step_seconds)
    # A gap after each day keeps a lag from reaching into the next one.
    samples_mw = np.pad(days_mw[:, ::steps_per_lag], ((0, 0), (0, num_lags)), constant_values=np.nan)
    traits = _traits_of_samples(days_mw.ravel(), samples_mw.ravel(), quality.error_mw, num_lags)
    return replace(quality, chain=traits, name=name)


def _sample_under_outlooks(scenario: Scenario, kinds: tuple[str, ...], outlooks: Floats) -> Floats:
    """Return the total error on about a thousand days, [days, steps + 1], spread evenly over the whole outlooks."""
    outlooks = outlooks[np.isfinite(outlooks).all(axis=1)]
    outlooks = outlooks[:: len(outlooks) // _SAMPLED_DAYS + 1]
    count = math.ceil(_SAMPLED_DAYS / len(outlooks))
    site = Site.of_series(scenario.step_seconds, kinds)
    days_mw = []
    for number, outlook in enumerate(outlooks):
        day = DayForecast(number, outlook, error_mw=None)
        days_mw.append(draw_errors(scenario.error_model, site, scenario.steps, day, count).sum(axis=2))
    return np.vstack(days_mw)


def _jumps_by_time_of_day(samples_mw: Floats, gapless: Flags, seconds: Floats, zone: tzinfo) -> pd.Series:
    """Return the root mean square of the change between samples, by the local quarter of an hour in which it ends."""
    ends = pd.to_datetime(seconds[1:], unit="s", utc=True).tz_convert(zone)
    quarters = seconds_into_day(ends) // _SHORTEST_LAG_SECONDS * _SHORTEST_LAG_SECONDS
    squared_changes = pd.Series(np.diff(samples_mw)[gapless] ** 2)
    return squared_changes.groupby(quarters[gapless]).mean() ** 0.5


def _traits_of_samples(error_mw: Floats, samples_mw: Floats, values_mw: Floats, num_lags: int) -> Traits:
    """Return the traits of errors with gaps. `samples_mw` holds those that lie one lag apart."""
    error_mw = error_mw[~np.isnan(error_mw)]
    shares = np.bincount(nearest_index(values_mw, error_mw), minlength=len(values_mw)) / len(error_mw)
    autocorrelation = np.full(num_lags, np.nan)
    change_mw = np.full(num_lags, np.nan)
    for lag in range(min(num_lags, len(samples_mw))):
        before = samples_mw[: len(samples_mw) - lag]
        after = samples_mw[lag:]
        paired = ~np.isnan(before + after)
        if paired.sum() > 2:
            change_mw[lag] = np.sqrt(np.mean((after[paired] - before[paired]) ** 2))
            autocorrelation[lag] = _correlation(before[paired], after[paired])
    return Traits(shares, float(error_mw.mean()), float(error_mw.std()), autocorrelation, change_mw)


def _correlation(first: Floats, second: Floats) -> float:
    """Return the correlation of two series, or NaN if either is constant."""
    spread = first.std() * second.std()
    if not spread:
        return np.nan
    return np.mean((first - first.mean()) * (second - second.mean())) / spread


def _traits_of_chain(chain: WindChain, steps_per_lag: int, num_lags: int) -> Traits:
    """Return a chain's traits in the long run."""
    values_mw = np.array(chain.error_mw)
    shares = _long_run_shares(chain)
    mean_mw = float(shares @ values_mw)
    centred_mw = values_mw - mean_mw
    variance = float(shares @ centred_mw**2)

    over_one_lag = np.linalg.matrix_power(chain.probabilities(), steps_per_lag)
    covariance = np.empty(num_lags)
    expected_mw = centred_mw  # after each lag, from each state
    for lag in range(num_lags):
        covariance[lag] = shares @ (centred_mw * expected_mw)
        expected_mw = over_one_lag @ expected_mw
    varies = variance > 1e-12 * np.ptp(values_mw) ** 2
    autocorrelation = covariance / variance if varies else np.full(num_lags, np.nan)
    change_mw = np.sqrt(2 * np.maximum(variance - covariance, 0))
    return Traits(shares, mean_mw, variance**0.5, autocorrelation, change_mw)


def _long_run_shares(chain: WindChain) -> Floats:
    """Return each state's share of the time in the long run, starting from the states as the data visits them."""
    visits = np.sum(chain.counts, axis=1)
    # Staying put half of the time has the same long run, and reaches it even if the chain is periodic.
    lazy_step = (chain.probabilities() + np.eye(len(visits))) / 2
    shares = visits / visits.sum() @ np.linalg.matrix_power(lazy_step, 2**26)
    return shares / shares.sum()
