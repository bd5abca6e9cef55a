"""How well a wind model resembles the data that it was fitted to. A chain's side is exact, and any other's sampled."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from grid_env._util.clock import DAY_SECONDS
from grid_env.history.hours import Hours
from grid_env.history.record import History
from grid_env.model.model import Model
from grid_env.replay.series import kinds_of
from grid_env.uncertainty.chain import WindChain
from grid_env.uncertainty.chain_fit import sample_error
from grid_env.uncertainty.contract import Site
from grid_env.uncertainty.draws import DayForecast, draw_errors

_SHORTEST_LAG_SECONDS = 900
_SAMPLED_DAYS = 1000


@dataclass(frozen=True)
class Traits:
    """One process, the data or the chain. NaN stands where the data is too short."""

    shares: NDArray[np.float64]  # [states], of the time spent nearest to each of the chain's values
    mean_mw: float
    deviation_mw: float
    autocorrelation: NDArray[np.float64]  # [lags]
    change_mw: NDArray[np.float64]  # [lags], root mean square over each lag


@dataclass(frozen=True)
class Quality:
    """The same traits of the error, in the data and in the chain."""

    error_mw: NDArray[np.float64]  # [states]
    lag_seconds: NDArray[np.float64]  # [lags], from zero to a day
    data: Traits
    chain: Traits
    jump_seconds: NDArray[np.int64]  # [times], the local time of day at which a jump over one lag ends
    jump_mw: NDArray[np.float64]  # [times], root mean square, in the data
    zone: tzinfo
    name: str = "chain"  # of the model whose traits `chain` holds


def assess(history: History, chain: WindChain, zone: tzinfo) -> Quality:
    """Lags are whole steps, and no shorter than the data's interval, within which all is interpolation."""
    steps = int(np.ceil(max(history.interval_seconds, _SHORTEST_LAG_SECONDS) / chain.step_seconds - 1e-9))
    lag = steps * chain.step_seconds
    lags = max(int(DAY_SECONDS / lag + 1e-9), 1) + 1
    samples, gapless = sample_error(history, lag)
    ends = pd.to_datetime(
        history.start_seconds + np.rint(np.arange(1, len(samples)) * lag), unit="s", utc=True
    )
    clock = ends.tz_convert(zone).tz_localize(None).as_unit("s").asi8 % DAY_SECONDS
    slot = _SHORTEST_LAG_SECONDS
    jumps = pd.Series(np.diff(samples)[gapless] ** 2).groupby(clock[gapless] // slot * slot).mean() ** 0.5
    return Quality(
        error_mw=np.array(chain.error_mw),
        lag_seconds=np.arange(lags, dtype=np.float64) * lag,
        data=_of_data(history.error_mw, samples, np.array(chain.error_mw), lags),
        chain=_of_chain(chain, steps, lags),
        jump_seconds=jumps.index.to_numpy(),
        jump_mw=jumps.to_numpy(),
        zone=zone,
    )


def of_written_model(quality: Quality, history: History, model: Model) -> Quality:
    """With the traits of the scenario's conditional model, on the history's forecasts, or of its joint errors."""
    scenario = model.scenario
    if wind := scenario.wind_model or scenario.series_errors:
        outlooks = wind.outlooks(Hours.of(history))
        outlooks = outlooks[np.isfinite(outlooks).all(axis=1)]
        outlooks = outlooks[:: len(outlooks) // _SAMPLED_DAYS + 1]
        count = -(-_SAMPLED_DAYS // len(outlooks))
        site, known = (
            Site(scenario.step_seconds, (1.0,) * len(kinds_of(history)), kinds=kinds_of(history)),
            (DayForecast(n, each, None) for n, each in enumerate(outlooks)),
        )
        days = np.vstack([draw_errors(wind, site, scenario.steps, day, count).sum(axis=2) for day in known])
    else:
        days = model.sample_errors(_SAMPLED_DAYS)["wind"].sum(axis=2) / scenario.data_scale
    lags, sampled = (
        len(quality.lag_seconds),
        days[:, :: round(quality.lag_seconds[1] / scenario.step_seconds)],
    )
    apart = np.pad(sampled, ((0, 0), (0, lags)), constant_values=np.nan)  # no lag reaches into another day
    traits = _of_data(days.ravel(), apart.ravel(), quality.error_mw, lags)
    return replace(quality, chain=traits, name="conditional" if wind else "joint errors")


def _of_data(
    error: NDArray[np.float64], samples: NDArray[np.float64], values: NDArray[np.float64], lags: int
) -> Traits:
    error = error[~np.isnan(error)]
    nearest = np.searchsorted((values[1:] + values[:-1]) / 2, error)
    correlation, change = np.full(lags, np.nan), np.full(lags, np.nan)
    for lag in range(min(lags, len(samples))):
        before, after = samples[: len(samples) - lag], samples[lag:]
        paired = ~np.isnan(before + after)
        before, after = before[paired], after[paired]
        if len(before) > 2:
            change[lag] = np.sqrt(np.mean((after - before) ** 2))
            if spread := before.std() * after.std():
                correlation[lag] = np.mean((before - before.mean()) * (after - after.mean())) / spread
    shares = np.bincount(nearest, minlength=len(values)) / len(error)
    return Traits(shares, float(error.mean()), float(error.std()), correlation, change)


def _of_chain(chain: WindChain, steps: int, lags: int) -> Traits:
    """In the long run, starting from the states as often as the data visits them."""
    moves, values = chain.probabilities(), np.array(chain.error_mw)
    visits = np.sum(chain.counts, axis=1)
    # Staying put half of the time has the same long run, and reaches it even if the chain is periodic.
    shares = visits / visits.sum() @ np.linalg.matrix_power((moves + np.eye(len(moves))) / 2, 2**26)
    shares /= shares.sum()
    mean = float(shares @ values)
    centred = values - mean
    variance = float(shares @ centred**2)
    over_lag = np.linalg.matrix_power(moves, steps)
    covariance, expected = np.empty(lags), centred
    for lag in range(lags):
        covariance[lag] = shares @ (centred * expected)
        expected = over_lag @ expected
    correlation = covariance / variance if variance > 1e-12 * np.ptp(values) ** 2 else np.full(lags, np.nan)
    return Traits(shares, mean, variance**0.5, correlation, np.sqrt(2 * np.maximum(variance - covariance, 0)))
