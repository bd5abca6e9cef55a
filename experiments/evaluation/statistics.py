"""95% intervals that suit a day's cost, which is heavy-tailed, and its failures, which are few."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

Interval = list[float] | None

MAX_BOOTSTRAP_DAYS = 10_000
_MOST_GAINS = 0.1  # as a share of their sum, in values that still count as losses
METHOD = (
    "All intervals are 95% confidence intervals. For a mean, each end is the wider of Student's t interval "
    "and the bias-corrected (BCa) bootstrap, which allows for the skew that failed days give to costs. "
    f"Beyond {MAX_BOOTSTRAP_DAYS:,} days, Student's t is used alone. A failure rate has the exact binomial "
    "interval of Clopper and Pearson. A gap that is estimated from advantages is skewed, but its cube root "
    "is nearly normal, so its interval is Student's t for that cube root, cubed again."
)


def mean_interval(values: NDArray[Any], *, floor: float = -np.inf) -> Interval:
    """Return the interval of a mean, or None for fewer than two values. `floor` is the least that the mean can be."""
    if len(values) < 2:
        return None
    mean = float(values.mean())
    standard_error = float(values.std(ddof=1) / np.sqrt(len(values)))
    reach = _t_quantile(values) * standard_error
    low = mean - reach
    high = mean + reach
    if standard_error > 0 and len(values) <= MAX_BOOTSTRAP_DAYS:
        bootstrap = _bootstrap_interval(values)
        low = np.fmin(low, bootstrap.low)
        high = np.fmax(high, bootstrap.high)
    return np.maximum([low, high], floor).tolist()


def _t_quantile(values: NDArray[Any]) -> float:
    """Return how many standard errors Student's interval for the mean of these values reaches either way."""
    return stats.t.ppf(0.975, len(values) - 1)


def _bootstrap_interval(values: NDArray[Any]) -> Any:
    """Return the BCa interval of the mean. On nearly equal values its ends are NaN."""
    generator = np.random.default_rng(0)
    with warnings.catch_warnings(action="ignore"):
        result = stats.bootstrap((values,), np.mean, n_resamples=1999, batch=200, random_state=generator)
    return result.confidence_interval


def mean_estimate(name: str, values: NDArray[Any], *, floor: float = -np.inf) -> dict[str, Any]:
    """Return the mean and its interval as `name` and `name_interval`. Both are None without values."""
    mean = float(values.mean()) if len(values) else None
    return {name: mean, f"{name}_interval": mean_interval(values, floor=floor)}


def rate_interval(events: int, trials: int) -> Interval:
    """Return Clopper and Pearson's interval of a rate, which holds with few events or none."""
    return [float(end) for end in stats.binomtest(events, trials).proportion_ci()]


def ratio_interval(totals: NDArray[Any], counts: NDArray[Any]) -> Interval:
    """Return the interval of Σ totals / Σ counts over days, such as time per decision, by linearising it."""
    ratio = totals.sum() / counts.sum()
    return mean_interval(ratio + (totals - ratio * counts) / counts.mean(), floor=0)


def gap_interval(values: NDArray[Any]) -> Interval:
    """Return the interval of the mean of days' losses, which are near zero on most days and large on a few.

    Such a mean is nearly gamma-distributed, so its cube root is nearly normal (Wilson and Hilferty), and Student's
    interval is taken on that scale. Values that are not losses, as of an agent with finer actions, get `mean_interval`.
    """
    mean = float(values.mean())
    gains = -values[values < 0].sum()
    if len(values) < 2 or mean <= 0 or gains > _MOST_GAINS * values.sum():
        return mean_interval(values)
    reach = _t_quantile(values) * stats.sem(values) / (3 * mean)  # as a share of the cube root
    return [float(mean * max(1 - reach, 0) ** 3), float(mean * (1 + reach) ** 3)]
