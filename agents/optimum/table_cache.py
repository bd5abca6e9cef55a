"""Solved days on disk. Whatever is stale, damaged or cannot be written is solved again."""

import hashlib
import os
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from agents.optimum.kernels.packing import MOST_BYTES_A_VALUE, pack_values, unpack_values
from grid_env._util.arguments import real_number
from grid_env._util.exceptions import InputError
from grid_env._util.files import cache_folder, write_bytes

LIMIT_VARIABLE, DEFAULT_LIMIT_GB = "GRIDBALANCE_CACHE_GB", 4.0
_HEADER = b"gridbalance optimum 1\n"
_IN_USE_SECONDS = 3600


def fill_from_cache(table: NDArray[np.float64], key: str, solve: Callable[[], object]) -> None:
    """Fill `table` from the file of this key, or else by `solve`. Its values are the same either way."""
    limit, values = _limit_bytes(), table.reshape(-1)
    path = cache_folder() / "optimum" / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.values"
    if limit and _read(path, values):
        return
    table[-1:] = 0.0
    solve()
    room = np.empty(MOST_BYTES_A_VALUE * len(values), np.uint8)  # pages that are never written take no memory
    packed = room[: pack_values(values, room)].data
    content = b"".join([_HEADER, _checksum(path, packed), packed])
    with suppress(OSError, InputError):
        if limit and _make_room(path.parent, limit - len(content)):
            write_bytes(path, content)


def _limit_bytes() -> float:
    text = os.environ.get(LIMIT_VARIABLE) or DEFAULT_LIMIT_GB
    with suppress(ValueError):
        text = float(text)
    return 1e9 * real_number(LIMIT_VARIABLE, text, 0)


def _checksum(path: Path, packed: memoryview) -> bytes:
    return zlib.crc32(packed, zlib.crc32(path.name.encode())).to_bytes(4, "little")


def _read(path: Path, values: NDArray[np.float64]) -> bool:
    try:
        content, start = np.fromfile(path, np.uint8), len(_HEADER) + 4
    except OSError:
        return False
    with suppress(OSError):
        os.utime(path)
    whole = content[:start].tobytes() == _HEADER + _checksum(path, content[start:].data)
    return whole and unpack_values(content[start:], values)


def _make_room(folder: Path, most_bytes: float) -> bool:
    """Remove the files that were used longest ago, until the others fit.

    Those of the last hour stay. Otherwise a run of more days than fit would remove each before its next use.
    """
    files = sorted(
        (found.st_mtime, found.st_size, path) for path in folder.glob("*.values") for found in [path.stat()]
    )
    size = sum(size for _, size, _ in files)
    for used, own, path in files:
        if size > most_bytes and used < time.time() - _IN_USE_SECONDS:
            path.unlink(missing_ok=True)
            size -= own
    return size <= most_bytes
