"""Solved days on disk. Whatever is stale, damaged or cannot be written is solved again."""

import hashlib
import os
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from agents.optimum.kernels.packing import MOST_BYTES_A_VALUE, pack_values, unpack_values
from grid_env._util.arguments import real_number
from grid_env._util.array_types import Floats
from grid_env._util.exceptions import InputError
from grid_env._util.files import cache_folder, write_bytes

LIMIT_VARIABLE = "GRIDBALANCE_CACHE_GB"
DEFAULT_LIMIT_GB = 4.0
_HEADER = b"gridbalance optimum 1\n"
_CHECKSUM_BYTES = 4
_IN_USE_SECONDS = 3600


def fill_from_cache(table: Floats, key: str, solve: Callable[[], object], coarseness: int = 1) -> None:
    """Fill `table` from the file of this key, or else by `solve`. Its values are the same either way.

    They are rounded `coarseness` times as coarsely as usual, which makes the file smaller. The key must settle it.
    """
    _fill_scaled_down(table, key, solve, coarseness)
    if coarseness != 1:
        table *= coarseness


def _fill_scaled_down(table: Floats, key: str, solve: Callable[[], object], coarseness: int) -> None:
    limit_bytes = _limit_bytes()
    values = table.reshape(-1)
    path = cache_folder() / "optimum" / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.values"
    if limit_bytes and _read(path, values):
        return
    table[-1:] = 0.0  # `solve` leaves the end of the day as it is, and a damaged file may have written there
    solve()
    table /= coarseness
    room = np.empty(MOST_BYTES_A_VALUE * len(values), np.uint8)  # pages that are never written take no memory
    packed = room[: pack_values(values, room)].data
    content = b"".join([_HEADER, _checksum(path, packed), packed])
    with suppress(OSError, InputError):
        if limit_bytes and _make_room(path.parent, limit_bytes - len(content)):
            write_bytes(path, content)


def _limit_bytes() -> float:
    text = os.environ.get(LIMIT_VARIABLE) or DEFAULT_LIMIT_GB
    with suppress(ValueError):
        text = float(text)
    return 1e9 * real_number(LIMIT_VARIABLE, text, 0)


def _checksum(path: Path, packed: memoryview) -> bytes:
    return zlib.crc32(packed, zlib.crc32(path.name.encode())).to_bytes(_CHECKSUM_BYTES, "little")


def _read(path: Path, values: Floats) -> bool:
    """Fill `values` from a file, and return whether that was there and whole."""
    try:
        content = np.fromfile(path, np.uint8)
    except OSError:
        return False
    with suppress(OSError):
        os.utime(path)  # marks it as in use
    start = len(_HEADER) + _CHECKSUM_BYTES
    packed = content[start:]
    is_whole = content[:start].tobytes() == _HEADER + _checksum(path, packed.data)
    return is_whole and unpack_values(packed, values)


def _make_room(folder: Path, most_bytes: float) -> bool:
    """Remove the files that were used longest ago, until the others fit. Return whether they do.

    Those of the last hour stay. Otherwise a run of more days than fit would remove each before its next use.
    """
    files = {path: path.stat() for path in folder.glob("*.values")}
    total_bytes = sum(status.st_size for status in files.values())
    for path in sorted(files, key=lambda path: files[path].st_mtime):
        is_in_use = files[path].st_mtime >= time.time() - _IN_USE_SECONDS
        if total_bytes > most_bytes and not is_in_use:
            path.unlink(missing_ok=True)
            total_bytes -= files[path].st_size
    return total_bytes <= most_bytes
