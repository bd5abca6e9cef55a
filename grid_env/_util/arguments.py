"""Checks of the numbers and names that callers pass in.

Each check returns the value in its plain form, or raises an `InputError` that begins with the argument's `name`.
"""

import math
import numbers
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env._util.array_types import Floats, Ints
from grid_env._util.exceptions import InputError, shown


@contextmanager
def blamed_on(source: object, kind: type[InputError] | None = None) -> Iterator[None]:
    """Put the name of a file or an argument before the message of any `InputError` that the block raises.

    The error keeps its class, unless `kind` gives another.
    """
    try:
        yield
    except InputError as error:
        raise (kind or type(error))(f"{source}: {error}") from None


def whole_number(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return `value` as an int within the bounds. A bool is refused."""
    if hasattr(value, "item") and math.prod(getattr(value, "shape", ())) == 1:  # an array or a tensor
        value = value.item()
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= low and (high is None or number <= high):
            return number
    span = f"of at least {low}" if high is None else f"from {low} to {high}"
    raise InputError(f"{name}: must be a whole number {span}, got {shown(value)}")


def whole_numbers(name: str, values: Any, count: int, end: int) -> Ints:
    """Return a new array of `count` numbers from 0 up to, but not including, `end`. They may come as a column."""
    array = np.atleast_1d(as_array(name, values))
    if array.shape == (count, 1):
        array = array[:, 0]
    if array.shape != (count,) or array.dtype.kind not in "iu":
        raise InputError(f"{name}: needs {count} whole number(s), got {array.dtype} of shape {array.shape}")
    if count and (array.min() < 0 or array.max() >= end):
        outside = array[(array < 0) | (array >= end)]
        raise InputError(f"{name}: must be from 0 to {end - 1}, got {outside[0]}")
    return array.astype(np.int64)


def real_number(name: str, value: Any, low: float, high: float = math.inf) -> float:
    """Return `value` as a float within the bounds. NaN and a bool are refused."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and low <= value <= high:
        return float(value)
    raise InputError(f"{name}: must be a number from {low:g} to {high:g}, got {shown(value)}")


def one_of(name: str, value: Any, choices: Sequence[str]) -> str:
    """Return `value` if it is among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}: must be one of {', '.join(choices)}, got {shown(value)}")
    return value


def as_array(name: str, value: Any) -> NDArray[Any]:
    """Return anything array-like as an array, without a copy."""
    try:
        return np.asarray(value)
    except ValueError:
        raise InputError(f"{name}: its rows must all be of one length") from None
    except (TypeError, RuntimeError) as error:  # a tensor on another device, or one with gradients
        raise InputError(f"{name}: cannot be read as an array: {error}") from None


def finite_array(name: str, value: Any) -> Floats:
    """Return `value` as a new array of finite floats."""
    array = as_array(name, value)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name}: must hold numbers only, got {shown(value, form=str)}")
    if not np.isfinite(array).all():
        raise InputError(f"{name}: must be finite, but holds NaN or infinity")
    return np.array(array, dtype=np.float64, order="C")


def control_positions(actions: Any, shape: tuple[int, ...]) -> Floats:
    """Return continuous actions, whose controls lie in [−1, 1], as positions in [0, 1]."""
    array = finite_array("action", actions)
    if array.shape != shape or np.any(np.abs(array) > 1 + 1e-6):
        raise InputError(f"action: must have shape {shape} and lie within ±1, got {shown(actions, form=str)}")
    return (np.clip(array, -1, 1) + 1) / 2
