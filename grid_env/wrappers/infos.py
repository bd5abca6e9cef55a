"""Reading and editing the `info` of a vector environment, row by row.

Gymnasium gives each entry `key` a row for every environment, and flags the rows that hold in the entry `_key`. No
function here changes the `info` that it is given.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env._util.array_types import Flags

Info = dict[str, Any]

FINAL_KEYS = ("final_obs", "final_info")  # what an episode ended with, where it is reset in the same step
STEP_KEYS = ("cost", "shielded")  # what our wrappers say of a step. It comes with that step's reward


def is_flag(key: Any, info: Info) -> bool:
    """Return whether `key` only says for which environments another entry holds."""
    return isinstance(key, str) and key.startswith("_") and key[1:] in info


def holds(info: Info, key: Any, count: int) -> Flags:
    """Return for which of `count` environments an entry holds. One without flags holds for all."""
    flags = info.get(f"_{key}")
    if flags is None:
        return np.full(count, key in info)
    return flags


def only(info: Info, keys: Collection[Any]) -> Info:
    """Return those of the entries `keys` that `info` has, with their flags."""
    return {key: value for key, value in info.items() if _entry_of(key, info) in keys}


def without(info: Info, keys: Collection[Any]) -> Info:
    """Return `info` without the entries `keys` and their flags."""
    return {key: value for key, value in info.items() if _entry_of(key, info) not in keys}


def with_own_flags(info: Info) -> Info:
    """Return `info` with copies of its flags, which a wrapper such as `RecordEpisodeStatistics` changes at a reset."""
    copied_flags = {key: flags.copy() for key, flags in info.items() if is_flag(key, info)}
    return info | copied_flags


def with_rows(info: Info, source: Info, which: Flags) -> Info:
    """Return `info` with the rows `which` of every entry of `source`. Its other entries stay as they are."""
    merged = dict(info)
    for key, value in source.items():
        if is_flag(key, source):
            earlier_flags = holds(info, _entry_of(key, source), len(which))
            merged[key] = np.where(which, value, earlier_flags)
        elif isinstance(value, dict):
            merged[key] = with_rows(info.get(key, {}), value, which)
        elif not _has_rows(value, len(which)):
            merged[key] = value
        elif key in info:
            merged[key] = info[key].copy()
            np.asarray(merged[key])[which] = np.asarray(value)[which]  # a `StateBatch` as a plain array
        else:
            merged[key] = value.copy()
    return merged


def without_rows(info: Info, which: Flags) -> Info:
    """Return `info` with the rows `which` blank, and flagged as not holding. Entries without flags stay whole."""
    cleared = dict(info)
    for key, value in info.items():
        is_flagged = f"_{key}" in info or is_flag(key, info)
        if isinstance(value, dict):
            cleared[key] = without_rows(value, which)
        elif is_flagged and _has_rows(value, len(which)):
            blank = None if value.dtype == object else np.zeros((), value.dtype)
            cleared[key] = value.copy()
            np.asarray(cleared[key])[which] = blank
    return cleared


def with_step_entry(info: Info, key: str, values: NDArray[Any], flags: Flags) -> Info:
    """Return `info` with an entry that describes the step, also in the `final_info` of the episodes that ended."""
    extended = info | {key: values, f"_{key}": flags}
    if "final_info" in info:
        final_entry = {key: values.copy(), f"_{key}": info["_final_info"].copy()}
        extended["final_info"] = info["final_info"] | final_entry
    return extended


def _entry_of(key: Any, info: Info) -> Any:
    """Return the key of the entry that these flags belong to. Any other key is returned as it is."""
    return key[1:] if is_flag(key, info) else key


def _has_rows(value: Any, count: int) -> bool:
    return isinstance(value, np.ndarray) and value.shape[:1] == (count,)
