"""Rows in the hour that the clocks skip: padding by the publisher, or a sign that the zone is wrong."""

import numpy as np

from grid_env._util.array_types import Flags, Floats
from grid_env.history.stretches import runs


def measured_rows(skipped: Flags, filler: Flags, values: Floats | None) -> Flags:
    """Return the skipped rows that hold values of their own, and neither filler nor copies of their neighbours'.

    `values` is [columns, rows].
    """
    measured = skipped & ~filler
    if values is None:
        return measured
    for first, count in zip(*runs(skipped), strict=True):
        end = first + count
        if first < count or end + count > len(skipped):
            continue
        before = values[:, first - count : first]
        after = values[:, end : end + count]
        if _is_filled_in(values[:, first:end], before, after):
            measured[first:end] = False
    return measured


def _is_filled_in(hour: Floats, before: Floats, after: Floats) -> bool:
    """Return whether an hour's values are those around it: repeated, held, averaged or joined by a straight line."""
    line = np.linspace(before[:, -1], after[:, 0], hour.shape[1] + 2).T[:, 1:-1]
    fillings = (before, after, before[:, -1:], after[:, :1], (before + after) / 2, line)
    tolerance = 1.01 * _last_digit(hour)
    return any(np.all(np.isnan(hour) | (np.abs(hour - filling) <= tolerance)) for filling in fillings)


def _last_digit(values: Floats) -> float:
    """Return the step to which values are rounded, such as 0.01."""
    for decimals in range(6):
        if np.array_equal(values.round(decimals), values, equal_nan=True):
            return 10.0**-decimals
    return 1e-6
