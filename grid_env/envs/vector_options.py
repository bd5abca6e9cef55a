"""Telling the reset options that hold a value for each environment of a vector from those that all of them share."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from grid_env._util.exceptions import InputError
from grid_env.model.model import Model
from grid_env.model.state import State

# The options that are a list even for one environment, each with what it has a value for.
_LIST_OPTIONS = {"soc": "battery", "wind_state": "Markov chain"}


def options_by_env(model: Model, options: Mapping[str, Any], num_envs: int) -> dict[str, Any]:
    """Return those of `step`, `soc`, `wind_state`, `outages` and `state` that have an entry for each environment.

    A list that could also be one value for all, such as a charge for each of as many batteries, is taken as that, with
    a warning.
    """
    by_env = {}
    for name, value in options.items():
        entries = value.vector if isinstance(value, State) else value
        if not _is_list(entries) or len(entries) == 0:
            continue
        if _is_one_value(model, name, entries):
            if name in _LIST_OPTIONS and len(entries) == num_envs:
                _warn_if_ambiguous(name, entries)
        elif len(entries) == num_envs:
            by_env[name] = value
        elif _must_be_by_env(name, entries, num_envs):
            raise InputError(
                f"{name}: needs one value, or one for each of {num_envs} environment(s), got {len(entries)}"
            )
    return by_env


def single_rows(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the row of each option that is given as one row for all environments, such as `[[0.1, 0.9]]`."""
    rows = {}
    for name in options.keys() & _LIST_OPTIONS.keys():
        value = options[name]
        if _is_list(value) and len(value) == 1 and isinstance(value[0], list | tuple | np.ndarray):
            rows[name] = value[0]
    return rows


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0


def _is_nested(entries: Any) -> bool:
    return isinstance(entries[0], list | tuple | np.ndarray | State)


def _is_one_value(model: Model, name: str, entries: Any) -> bool:
    """Return whether a list has the form that this option has in a single environment."""
    if name == "step" or _is_nested(entries):
        return False
    if name == "soc":
        return len(entries) == len(model.scenario.batteries)
    if name == "wind_state":
        return len(entries) == len(model.today.start_odds)
    return True


def _must_be_by_env(name: str, entries: Any, num_envs: int) -> bool:
    """Return whether a list can only be meant for each environment. If not, the option's own check names its fault."""
    if name == "state":
        return True
    return num_envs > 1 and (name == "step" or _is_nested(entries))


def _warn_if_ambiguous(name: str, entries: Any) -> None:
    """Warn of a list that could be a value for each environment too, unless both readings give the same."""
    if len(entries) == 1 or all(np.array_equal(entry, entries[0]) for entry in entries):
        return
    warnings.warn(
        f"{name}: is taken as one value for each {_LIST_OPTIONS[name]}, though there are as many environments. To say "
        "so, give the values as a single row, [[a, b]]. For each environment, give a row of its own, [[a, a], [b, b]]",
        stacklevel=6,
    )
