"""Small operations that all kernels use."""

from grid_env.kernel.numba_support.bundle import Floats
from grid_env.kernel.numba_support.compile import inline

TOLERANCE = 1e-9  # MW or MWh by which an allowed action may overstep a limit

Range = tuple[float, float]  # the least and the most


@inline
def clip(value: float, low: float, high: float) -> float:
    """Return the value within the bounds. NaN becomes `low`."""
    value = value if value > low else low
    return value if value < high else high


@inline
def between(low: float, high: float, position: float) -> float:
    """Return the value at a position from 0, which is `low`, to 1, which is `high`."""
    return low + (high - low) * position


@inline
def narrow(own: Range, low: float, high: float) -> Range:
    """Return the part of the range `own` that lies within [low, high], or its nearest end if none does."""
    return clip(low, own[0], own[1]), clip(high, own[0], own[1])


@inline
def copy_row(source: Floats, target: Floats) -> None:
    """Copy `source` into the beginning of `target`, without the temporary that a slice assignment would allocate."""
    for index in range(len(source)):
        target[index] = source[index]
