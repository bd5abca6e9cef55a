"""Keeps the disturbances that an agent draws for itself apart from the days on which it is judged."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

_AGENTS_SALT = 0x6A09E667F3BCC908
_RESEEDED_SALT = 0xBB67AE8584CAA73B
_salt = ContextVar("salt", default=0)


@contextmanager
def agents_own_wind(active: bool = True, *, stream: int = 0) -> Iterator[None]:
    """Within this block, and for a model or environment made in it, a seed stands for another day.

    Evaluators build and call agents here, so that `sample_wind(0)` or `reset(seed=0)` cannot show one its future. Each
    `stream` has days of its own.
    """
    salt = _AGENTS_SALT * (stream + 1) % 2**64
    token = _salt.set(salt if active else 0)
    try:
        yield
    finally:
        _salt.reset(token)


def current_salt() -> int:
    """Return what is mixed into the key of a day's random draws. It is zero outside `agents_own_wind`."""
    return _salt.get()


def reseeded_key(generator: np.random.Generator) -> np.uint64:
    """Return a key for the rest of a day. It differs from that of a day which the same generator would begin."""
    return np.uint64(generator.bit_generator.random_raw() ^ _RESEEDED_SALT)
