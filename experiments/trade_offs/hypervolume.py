"""The area that a set of policies dominates, in the plane of an objective's amount and the cost."""

import numpy as np
from numpy.typing import ArrayLike

from grid_env._util.array_types import Floats

_MARGIN = 0.1


def reference_point(front: ArrayLike) -> Floats:
    """Return the point a tenth of the front's extent beyond its worst amount and cost. It depends on no agent."""
    return np.max(front, axis=0) + _MARGIN * np.ptp(front, axis=0)


def hypervolume(points: ArrayLike, reference: ArrayLike) -> float:
    """Return the area below `reference` that [amount, cost] points dominate, together with their random mixtures."""
    most_amount, most_cost = np.asarray(reference)
    amounts, costs = _lower_hull(np.reshape(points, (-1, 2))).T
    if not len(amounts) or amounts[0] >= most_amount:
        return 0.0
    amount_at_most_cost = np.interp(most_cost, costs[::-1], amounts[::-1])
    kinks = np.array([*amounts, amount_at_most_cost, most_amount])
    kinks = np.unique(kinks.clip(None, most_amount))
    heights = most_cost - np.interp(kinks, amounts, costs)
    return float(np.trapezoid(heights.clip(0), kinks))


def _lower_hull(points: Floats) -> Floats:
    """Return the [amount, cost] points that no mixture of the others beats, by rising amount."""
    amounts, costs = points.T
    hull: list[Floats] = []
    for point in points[np.lexsort((costs, amounts))]:
        if hull and point[1] >= hull[-1][1]:  # it costs no less than one with a smaller amount
            continue
        while len(hull) > 1 and not _turns_left(hull[-2], hull[-1], point):
            hull.pop()
        hull.append(point)
    return np.reshape(hull, (-1, 2))


def _turns_left(first: Floats, second: Floats, third: Floats) -> bool:
    return bool(np.linalg.det([second - first, third - first]) > 0)
