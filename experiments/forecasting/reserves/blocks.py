"""The blocks of hours in which reserve is bought. A whole day is one block of 24 hours.

Blocks follow the wall clock, so the one in which the clocks change is shorter or longer than the others.
"""

import numbers
from datetime import UTC, datetime
from typing import Any

import numpy as np

from experiments.forecasting.reserves.local_days import HOURS
from grid_env._util.array_types import Floats, Ints
from grid_env._util.clock import DAY_SECONDS, clock_time
from grid_env._util.exceptions import InputError, shown
from grid_env.history.local_clock import instant

_LENGTHS = [hours for hours in range(1, HOURS + 1) if HOURS % hours == 0]


def read_block_hours(value: Any) -> int | None:
    """Return the length of block that `block_hours` gives, or None if the day is not cut into blocks."""
    if value is None:
        return None
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and value in _LENGTHS:
        return int(value)
    raise InputError(
        f"block_hours: must be a whole number of hours that divides the day's {HOURS}, which is one of "
        f"{', '.join(map(str, _LENGTHS))}, got {shown(value).removesuffix('.0')}"
    )


def block_edges(day: int, zone: str, block_hours: int) -> Ints:
    """Return the instants at which a day's blocks begin, and that at which the last ends, in seconds since 1970.

    A block that the clocks skip altogether ends when it begins.
    """
    hours = range(0, HOURS + 1, block_hours)
    edges = np.array([instant(day * DAY_SECONDS + 3600 * hour, zone) for hour in hours])
    # A time that the clocks skip can be placed after the next one that they show.
    return np.minimum.accumulate(edges[::-1])[::-1]


def lengths_in_hours(edges: Ints) -> Floats:
    """Return how long each block really lasts, from the edges of a day's blocks."""
    return np.diff(edges) / 3600


def local_time(block: int, block_hours: int) -> str:
    """Return the times on the wall clock between which a block lies, such as "04:00 to 08:00"."""
    start_seconds = 3600 * block * block_hours
    return f"{clock_time(start_seconds)} to {clock_time(start_seconds + 3600 * block_hours)}"


def describe_block(edges: Ints, block: int, block_hours: int) -> dict[str, Any]:
    """Return a block's `start` and `end` in UTC, its `local_time` and its real length in `hours`."""
    return {
        "start": _utc_stamp(edges[block]),
        "end": _utc_stamp(edges[block + 1]),
        "local_time": local_time(block, block_hours),
        "hours": float(lengths_in_hours(edges)[block]),
    }


def first_hour(described: dict[str, Any]) -> int:
    """Return the hour on the wall clock at which a block begins, from the result of `describe_block`."""
    return int(described["local_time"].partition(":")[0])


def _utc_stamp(seconds: int) -> str:
    return f"{datetime.fromtimestamp(int(seconds), UTC):%Y-%m-%dT%H:%M:%SZ}"
