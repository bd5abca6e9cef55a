"""How well predicted probabilities came true. Failures come in spells, so intervals resample whole fortnights."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from grid_env._util.array_types import Flags, Floats, Ints

BLOCK_DAYS = 14
_LEAST_BLOCKS = 4
_RESAMPLES = 1000
BIN_EDGES = (0.0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 1.0)
FINE_BIN_EDGES = (0.0, 0.005, *BIN_EDGES[1:])  # with a range around 1%, where operators work
METHOD = (
    f"Intervals are 95%, from a bootstrap that resamples blocks of {BLOCK_DAYS} consecutive days, since failures come "
    f"in spells. With fewer than {_LEAST_BLOCKS * BLOCK_DAYS} days there are none. That of a failure rate is at least "
    "as wide as Clopper and Pearson's."
)


class RocCurve(NamedTuple):
    """The shares of days that are warned of, as the threshold on the predicted risk falls."""

    false_alarms: Floats  # of the days that did not fail
    hits: Floats  # of the days that failed


def score(predicted: Floats, failed: Flags) -> dict[str, Any]:
    """Return the failure rates, their ratio, the AUC and the Brier skill with their intervals, or None if undefined.

    The skill is against always predicting these days' own failure rate.
    """
    rows = resample(len(failed))
    chances = predicted[rows]
    outcomes = failed[rows].astype(np.float64)
    predicted_rate = chances.mean(axis=1)
    observed_rate = outcomes.mean(axis=1)
    brier_score = np.mean((chances - outcomes) ** 2, axis=1)
    with np.errstate(all="ignore"):
        scores = {
            **estimate("predicted_failure_rate", predicted_rate),
            **estimate("observed_failure_rate", observed_rate),
            **estimate("ratio", predicted_rate / observed_rate),
            **estimate("auc", _auc(chances, outcomes)),
            **estimate("brier_skill", 1 - brier_score / (observed_rate * (1 - observed_rate))),
        }
    return widened(scores, "observed_failure_rate", failed)


def _auc(chances: Floats, outcomes: Floats) -> Floats:
    """Return the area under the ROC curve of each row, from Mann and Whitney's sum of ranks."""
    failures = outcomes.sum(axis=1)
    survivals = outcomes.shape[1] - failures
    rank_sum = (stats.rankdata(chances, axis=1) * outcomes).sum(axis=1)
    return (rank_sum - failures * (failures + 1) / 2) / (failures * survivals)


def reliability(
    predicted: Floats, failed: Flags, edges: tuple[float, ...] = BIN_EDGES
) -> list[dict[str, Any]]:
    """Return a row for each range of predictions that has days: their number, mean prediction and failure rate."""
    bins = np.searchsorted(edges[1:-1], predicted, "right")
    rows = resample(len(failed))
    table = []
    for number in np.unique(bins):
        in_bin = bins == number
        failed_in_bin = np.logical_and(failed, in_bin)
        with np.errstate(all="ignore"):
            rates = failed_in_bin[rows].sum(axis=1) / in_bin[rows].sum(axis=1)
        row = {
            "from": edges[number],
            "to": edges[number + 1],
            "days": int(in_bin.sum()),
            "predicted": float(predicted[in_bin].mean()),
            **estimate("observed", rates),
        }
        table.append(widened(row, "observed", failed[in_bin]))
    return table


def roc_curve(predicted: Floats, failed: Flags) -> RocCurve:
    """Return the ROC curve, with a point for each distinct prediction."""
    order = np.argsort(-predicted, kind="stable")
    last_of_each_value = np.r_[np.flatnonzero(np.diff(predicted[order])), len(order) - 1]

    def warned_share(counted: Flags) -> Floats:
        warned = np.r_[0, np.cumsum(counted[order])[last_of_each_value]]
        return warned / max(warned[-1], 1)

    return RocCurve(false_alarms=warned_share(np.logical_not(failed)), hits=warned_share(failed))


def resample(days: int) -> Ints:
    """Return rows of indices of days. Row 0 is the days themselves, and any others are circular block resamples."""
    themselves = np.arange(days)[None]
    if days < _LEAST_BLOCKS * BLOCK_DAYS:
        return themselves
    num_blocks = math.ceil(days / BLOCK_DAYS)
    starts = np.random.default_rng(0).integers(days, size=(_RESAMPLES, num_blocks, 1))
    resamples = (starts + np.arange(BLOCK_DAYS)).reshape(_RESAMPLES, -1)
    return np.vstack([themselves, resamples[:, :days] % days])


def estimate(name: str, values: Floats) -> dict[str, Any]:
    """Return a figure as `name` and its 95% interval as `name_interval`, from its value in each row of `resample`."""
    value = float(values[0])
    if not math.isfinite(value):
        return {name: None, f"{name}_interval": None}
    return {name: value, f"{name}_interval": _interval(values[1:])}


def _interval(resampled: Floats) -> list[float] | None:
    if not len(resampled):
        return None
    with warnings.catch_warnings(action="ignore"):
        ends = np.nanquantile(resampled, [0.025, 0.975])
    return ends.tolist() if np.isfinite(ends).all() else None


def widened(row: dict[str, Any], name: str, failed: Flags) -> dict[str, Any]:
    """Widen the interval of the rate `name` to Clopper and Pearson's, and return the row.

    A bootstrap cannot see failures that did not happen.
    """
    if interval := row[f"{name}_interval"]:
        low, high = stats.binomtest(int(failed.sum()), len(failed)).proportion_ci()
        row[f"{name}_interval"] = [min(interval[0], float(low)), max(interval[1], float(high))]
    return row
