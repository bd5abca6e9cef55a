"""The `info` of a vector environment, row by row.

Gymnasium gives each entry `key` a row for every environment, and flags the rows that hold in the entry `_key`.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

Info = dict[str, Any]

FINAL_KEYS = ("final_obs", "final_info")  # what an episode ended with, where it is reset in the same step
STEP_KEYS = ("cost", "shielded")  # what our wrappers say of a step. It comes with that step's reward


def is_flag(key: Any, info: Info) -> bool:
    """Return whether `key` only says for which environments another entry holds."""
    return isinstance(key, str) and key.startswith("_") and key[1:] in info


def holds(info: Info, key: Any, count: int) -> NDArray[np.bool_]:
    """Return for which of `count` environments an entry holds. One without flags holds for all."""
    flags = info.get(f"_{key}")
    return np.full(count, key in info) if flags is None else flags


def only(info: Info, keys: Collection[Any]) -> Info:
    """Return those of the entries `keys` that `info` has, with their flags."""
    return {key: value for key, value in info.items() if (key[1:] if is_flag(key, info) else key) in keys}


def without(info: Info, keys: Collection[Any]) -> Info:
    """Return `info` without the entries `keys` and their flags."""
    dropped = only(info, keys)
    return {key: value for key, value in info.items() if key not in dropped}


def with_own_flags(info: Info) -> Info:
    """Return `info` with copies of its flags, which a wrapper such as `RecordEpisodeStatistics` changes at a reset."""
    return info | {key: value.copy() for key, value in info.items() if is_flag(key, info)}


def with_rows(info: Info, source: Info, which: NDArray[np.bool_]) -> Info:
    """Return `info` with the rows `which` of every entry of `source`. Its other entries stay as they are."""
    merged = dict(info)
    for key, value in source.items():
        if is_flag(key, source):
            merged[key] = np.where(which, value, holds(info, key[1:], len(which)))
        elif isinstance(value, dict):
            merged[key] = with_rows(info.get(key, {}), value, which)
        elif not _has_rows(value, which):
            merged[key] = value
        elif key in info:
            merged[key] = info[key].copy()
            np.asarray(merged[key])[which] = np.asarray(value)[which]
        else:
            merged[key] = value.copy()
    return merged


def without_rows(info: Info, which: NDArray[np.bool_]) -> Info:
    """Return `info` with the rows `which` blank, and flagged as not holding. Entries without flags stay whole."""
    cleared = dict(info)
    for key, value in info.items():
        if isinstance(value, dict):
            cleared[key] = without_rows(value, which)
        elif _has_rows(value, which) and (is_flag(key, info) or f"_{key}" in info):
            cleared[key] = value.copy()
            np.asarray(cleared[key])[which] = None if value.dtype == object else np.zeros((), value.dtype)
    return cleared


def with_step_entry(info: Info, key: str, values: NDArray[Any], flags: NDArray[np.bool_]) -> Info:
    """Return `info` with an entry that describes the step, also in the `final_info` of the episodes that ended."""
    extended = info | {key: values, f"_{key}": flags}
    if "final_info" in info:
        final_entry = {key: values.copy(), f"_{key}": info["_final_info"].copy()}
        extended["final_info"] = info["final_info"] | final_entry
    return extended


def _has_rows(value: Any, which: NDArray[np.bool_]) -> bool:
    return isinstance(value, np.ndarray) and value.shape[:1] == which.shape
