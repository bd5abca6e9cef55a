"""A table of values as bytes. Values are smooth in the stored energy, so their second differences are small.

Each difference is a variable-length integer of seven bits to a byte. A zero is followed by the length of its run.
"""

import numpy as np
from numpy.typing import NDArray

from grid_env.kernel.surface import Floats, inline, kernel

PER_HZ_H = 2.0**27  # values are rounded to its inverse, which is under 1% of a tie between actions
MOST_BYTES_A_VALUE = 10
_LONGEST_RUN = 255
_SEVEN_BITS = 127
_MORE_FOLLOWS = 128

Bytes = NDArray[np.uint8]


@inline
def _write_integer(packed: Bytes, place: int, integer: int) -> int:
    """Write an integer at a place, and return the place after it. Its lowest bit holds its sign."""
    bits = (integer << 1) ^ (integer >> 63)
    while bits > _SEVEN_BITS:
        packed[place] = (bits & _SEVEN_BITS) | _MORE_FOLLOWS
        bits >>= 7
        place += 1
    packed[place] = bits
    return place + 1


@inline
def _read_integer(packed: Bytes, place: int) -> tuple[int, int]:
    """Return the integer at a place, and the place after it."""
    bits = np.int64(0)
    shift = 0
    while place < len(packed) - 1 and packed[place] >= _MORE_FOLLOWS:
        bits |= (np.int64(packed[place]) & _SEVEN_BITS) << shift
        shift += 7
        place += 1
    bits |= np.int64(packed[place]) << shift
    return int((bits >> 1) ^ -(bits & 1)), place + 1


@kernel
def pack_values(values: Floats, packed: Bytes) -> int:
    """Round the values in place and pack them. Return the number of bytes."""
    last = 0
    slope = 0
    size = 0
    in_run = False
    for index in range(len(values)):
        whole = int(values[index] * PER_HZ_H + 0.5)
        values[index] = whole / PER_HZ_H
        second_difference = whole - last - slope
        slope = whole - last
        last = whole
        if second_difference:
            size = _write_integer(packed, size, second_difference)
            in_run = False
        elif in_run and packed[size - 1] < _LONGEST_RUN:
            packed[size - 1] += 1
        else:
            packed[size] = 0
            packed[size + 1] = 1
            size += 2
            in_run = True
    return size


@kernel
def unpack_values(packed: Bytes, values: Floats) -> bool:
    """Fill `values` from the bytes, and return whether those held exactly as many."""
    last = 0
    slope = 0
    place = 0
    filled = 0
    while place < len(packed):
        second_difference, place = _read_integer(packed, place)
        run = 1
        if second_difference == 0 and place < len(packed):
            run = int(np.int64(packed[place]))
            place += 1
        if filled + run > len(values):
            return False
        slope += second_difference
        for _ in range(run):
            last += slope
            values[filled] = last / PER_HZ_H
            filled += 1
    return filled == len(values)
