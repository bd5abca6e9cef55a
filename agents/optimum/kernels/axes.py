"""Finding the batteries' energies in a table of values, whose points are evenly spaced along two axes."""

from typing import Any

from grid_env.kernel.surface import Floats, clip, inline

AXES = 2  # of stored energy; the batteries take the last ones, and an unused axis has one point
_ON_POINT = 1e-6  # of the spacing: an energy this near to a point is on it


@inline
def locate_on(axes: Any, axis: int, energy_mwh: Floats) -> tuple[int, float]:
    """Return the point at or below the batteries' energy on an axis, and the share of the way to the next point.

    `axes` is a record with `origin_mwh`, `spacing_mwh` and `points` for each axis.
    """
    battery = axis - AXES + len(energy_mwh)
    if battery < 0:
        return 0, 0.0
    position = (energy_mwh[battery] - axes.origin_mwh[axis]) / axes.spacing_mwh[axis]
    position = clip(position, 0.0, axes.points[axis] - 1.0)
    point = int(position + _ON_POINT)
    share = position - point
    return point, share if share > _ON_POINT else 0.0


@inline
def neighbours(share: float) -> int:
    """Return how many points of an axis an interpolation reads."""
    return 2 if share else 1


@inline
def neighbour_weight(share: float, neighbour: int) -> float:
    """Return the weight of the point below, which is neighbour 0, or of the point above."""
    return share if neighbour else 1 - share
