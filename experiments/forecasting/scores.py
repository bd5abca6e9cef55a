"""How well predicted probabilities came true. Failures come in spells, so intervals resample whole fortnights."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from grid_env._util.array_types import Floats

BLOCK_DAYS, _RESAMPLES, _LEAST_BLOCKS = 14, 1000, 4
BIN_EDGES = (0.0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 1.0)
FINE_BIN_EDGES = (0.0, 0.005, *BIN_EDGES[1:])  # with a range around 1%, where operators work
METHOD = (
    f"Intervals are 95%, from a bootstrap that resamples blocks of {BLOCK_DAYS} consecutive days, since failures come "
    f"in spells. With fewer than {_LEAST_BLOCKS * BLOCK_DAYS} days there are none. That of a failure rate is at least "
    "as wide as Clopper and Pearson's."
)


def score(predicted: Floats, failed: NDArray[Any]) -> dict[str, Any]:
    """The rates, their ratio, the AUC and the Brier skill, each with an interval. What is undefined is None.

    The skill is against always predicting these days' own failure rate.
    """
    rows = resample(len(failed))
    chance, outcome = predicted[rows], failed[rows].astype(np.float64)
    rate, failures = outcome.mean(axis=1), outcome.sum(axis=1)
    ranks = (stats.rankdata(chance, axis=1) * outcome).sum(axis=1)
    with np.errstate(all="ignore"):
        figures = {
            "predicted_failure_rate": chance.mean(axis=1),
            "observed_failure_rate": rate,
            "ratio": chance.mean(axis=1) / rate,
            "auc": (ranks - failures * (failures + 1) / 2) / (failures * (len(failed) - failures)),
            "brier_skill": 1 - np.mean((chance - outcome) ** 2, axis=1) / (rate * (1 - rate)),
        }
    result = {key: value for name, values in figures.items() for key, value in estimate(name, values).items()}
    return widened(result, "observed_failure_rate", failed)


def reliability(
    predicted: Floats, failed: NDArray[Any], edges: tuple[float, ...] = BIN_EDGES
) -> list[dict[str, Any]]:
    """For each range of predictions that has days: their number, the mean prediction, and the share that failed."""
    bins, rows, table = np.searchsorted(edges[1:-1], predicted, "right"), resample(len(failed)), []
    for number in np.unique(bins):
        inside = bins == number
        with np.errstate(all="ignore"):
            shares = (failed * inside)[rows].sum(axis=1) / inside[rows].sum(axis=1)
        row = {"from": edges[number], "to": edges[number + 1], "days": int(inside.sum())}
        row |= {"predicted": float(predicted[inside].mean()), **estimate("observed", shares)}
        table.append(widened(row, "observed", failed[inside]))
    return table


def roc_curve(predicted: Floats, failed: NDArray[Any]) -> tuple[Floats, Floats]:
    """The shares of good days and of failed days that are flagged, as the threshold falls."""
    order = np.argsort(-predicted, kind="stable")
    ends = np.r_[np.flatnonzero(np.diff(predicted[order])), len(order) - 1]
    good, bad = (np.r_[0, np.cumsum(failed[order] == kind)[ends]] for kind in (0, 1))
    return good / max(good[-1], 1), bad / max(bad[-1], 1)


def resample(days: int) -> NDArray[np.int64]:
    """Row 0 is the days themselves. The others, if there are days enough, are circular block resamples."""
    count = _RESAMPLES * (days >= _LEAST_BLOCKS * BLOCK_DAYS)
    starts = np.random.default_rng(0).integers(days, size=(count, -(-days // BLOCK_DAYS), 1))
    blocks = (starts + np.arange(BLOCK_DAYS)).reshape(count, starts.shape[1] * BLOCK_DAYS)
    return np.vstack([np.arange(days), blocks[:, :days] % days])


def estimate(name: str, values: Floats) -> dict[str, Any]:
    if not np.isfinite(values[0]):
        return {name: None, f"{name}_interval": None}
    resampled = values[1:]
    with warnings.catch_warnings(action="ignore"):
        ends = np.nanquantile(resampled, [0.025, 0.975]) if len(resampled) else np.full(2, np.nan)
    return {name: float(values[0]), f"{name}_interval": ends.tolist() if np.isfinite(ends).all() else None}


def widened(row: dict[str, Any], name: str, failed: NDArray[Any]) -> dict[str, Any]:
    """A bootstrap cannot see failures that did not happen."""
    if interval := row[f"{name}_interval"]:
        low, high = stats.binomtest(int(failed.sum()), len(failed)).proportion_ci()
        row[f"{name}_interval"] = [min(interval[0], float(low)), max(interval[1], float(high))]
    return row
