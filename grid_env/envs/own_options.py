"""Reset options that hold a value for each environment of a vector."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from grid_env._util.exceptions import InputError
from grid_env.model.model import Model
from grid_env.model.state import State

_PARTS = {"soc": "battery", "wind_state": "Markov chain"}


def own_values(model: Model, options: Mapping[str, Any], count: int) -> dict[str, Any]:
    """Return those of `step`, `soc`, `wind_state`, `outages` and `state` that have an entry for each environment.

    A list that could also be one value for all, such as a charge for each of as many batteries, is taken as that, with
    a warning.
    """
    shared_lengths = {"step": -1, "soc": model.grid.num_batteries, "wind_state": len(model.today.start_odds)}
    own = {}
    for name, value in options.items():
        entries = value.vector if isinstance(value, State) else value
        if not (isinstance(entries, list | tuple) or np.ndim(entries)) or not len(entries):
            continue
        nested = isinstance(entries[0], list | tuple | np.ndarray | State)
        is_own = nested or (name in shared_lengths and len(entries) != shared_lengths[name])
        if not is_own:
            if name in _PARTS and len(entries) == count > 1:
                _warn_if_ambiguous(name, entries)
        elif len(entries) == count:
            own[name] = value
        elif name == "state" or (count > 1 and (nested or name == "step")):
            raise InputError(
                f"{name}: needs one value, or one for each of {count} environment(s), got {len(entries)}"
            )
    return own


def single_rows(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the row of each option that is given as one row for all environments, such as `[[0.1, 0.9]]`."""
    rows = {}
    for name in options.keys() & _PARTS.keys():
        value = options[name]
        is_listed = isinstance(value, list | tuple) or np.ndim(value) > 0
        if is_listed and len(value) == 1 and isinstance(value[0], list | tuple | np.ndarray):
            rows[name] = value[0]
    return rows


def _warn_if_ambiguous(name: str, entries: Any) -> None:
    """Warn of a list that has as many values as there are environments, and as there are parts in each."""
    if all(np.array_equal(entry, entries[0]) for entry in entries):
        return
    warnings.warn(
        f"{name}: is taken as one value for each {_PARTS[name]}, though there are as many environments. To say so, "
        "give the values as a single row, [[a, b]]. For each environment, give a row of its own, [[a, a], [b, b]]",
        stacklevel=6,
    )
