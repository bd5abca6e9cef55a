"""95% intervals that suit a day's cost, which is heavy-tailed, and its failures, which are few."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

Interval = list[float] | None

MAX_BOOTSTRAP_DAYS = 10_000
_FEW_GAINS = 0.1
METHOD = (
    "All intervals are 95% confidence intervals. For a mean, each end is the wider of Student's t interval "
    "and the bias-corrected (BCa) bootstrap, which allows for the skew that failed days give to costs. "
    f"Beyond {MAX_BOOTSTRAP_DAYS:,} days, Student's t is used alone. A failure rate has the exact binomial "
    "interval of Clopper and Pearson. A gap that is estimated from advantages is skewed, but its cube root "
    "is nearly normal, so its interval is Student's t for that cube root, cubed again."
)


def mean_interval(values: NDArray[Any], *, floor: float = -np.inf) -> Interval:
    """None for fewer than two values. `floor` is the least that the mean can be."""
    if len(values) < 2:
        return None
    mean, error = float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values)))
    ends = mean + np.array([-1, 1]) * stats.t.ppf(0.975, len(values) - 1) * error
    if error > 0 and len(values) <= MAX_BOOTSTRAP_DAYS:
        with warnings.catch_warnings(action="ignore"):  # on nearly equal values BCa gives NaN, and t stands
            low, high = stats.bootstrap(
                (values,), np.mean, n_resamples=1999, batch=200, random_state=np.random.default_rng(0)
            ).confidence_interval
        ends = np.array([np.fmin(ends[0], low), np.fmax(ends[1], high)])
    return np.maximum(ends, floor).tolist()


def mean_estimate(name: str, values: NDArray[Any], *, floor: float = -np.inf) -> dict[str, Any]:
    """The mean as a summary holds it, under `name` and `name_interval`. Both are None without values."""
    mean = float(values.mean()) if len(values) else None
    return {name: mean, f"{name}_interval": mean_interval(values, floor=floor)}


def rate_interval(events: int, trials: int) -> Interval:
    """Clopper and Pearson's, which holds with few events or none."""
    return [float(end) for end in stats.binomtest(events, trials).proportion_ci()]


def ratio_interval(totals: NDArray[Any], counts: NDArray[Any]) -> Interval:
    """For Σ totals / Σ counts over days, such as time per decision, linearised about the estimate."""
    ratio = totals.sum() / counts.sum()
    return mean_interval(ratio + (totals - ratio * counts) / counts.mean(), floor=0)


def gap_interval(values: NDArray[Any]) -> Interval:
    """For the mean of days' losses, which are near zero on most days and large on a few.

    Such a mean is nearly gamma-distributed, so its cube root is nearly normal (Wilson and Hilferty), and Student's
    interval is taken on that scale. Values that are not losses, as of an agent with finer actions, get `mean_interval`.
    """
    mean = float(values.mean())
    if len(values) < 2 or mean <= 0 or -values[values < 0].sum() > _FEW_GAINS * values.sum():
        return mean_interval(values)
    reach = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values) / (3 * mean)
    return [float(mean * max(1 - reach, 0) ** 3), float(mean * (1 + reach) ** 3)]
