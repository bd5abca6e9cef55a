"""Which of a history's series count on a model, and where on its grid each one acts."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from grid_env._util.array_types import Floats
from grid_env._util.exceptions import InputError
from grid_env._util.unused_settings import warn_unused
from grid_env.history import record
from grid_env.history.record import ACTUAL
from grid_env.model.model import Model
from grid_env.network.shares import farm_shares
from grid_env.readers.history import (
    History,
    ReadOptions,
    read_series,
)


def history_for(
    model: Model, given: Any, read_options: Any = None, errors: Any = None, *, measured: bool = True
) -> History:
    """The series that `errors` names, with a series for each of the model's wind farms where the files have one.

    By default that is the wind, or all series of a scenario that models them as one total.
    """
    scenario, farms = model.scenario, model.scenario.wind_farms
    own = scenario.series_errors
    apart = len(farms) > 1 and bool(scenario.joint_errors or (own and own.kinds.count("wind") > 1))
    if isinstance(given, History):
        history = already_read(given, read_options, errors)
    else:
        errors = errors or (own.kinds if own and own.total else ("wind",))
        read = partial(read_series, given, ReadOptions.of(read_options), errors=errors, measured=measured)
        history = read(farms="each") if len(farms) > 1 else read()
        if not apart and kinds_of(history).count("wind") not in (0, 1, len(farms)):
            history = read()
    winds = [part for part in history.parts if part.kind == "wind"]
    if len(winds) != len(farms) and (apart or len(winds) > 1):
        raise InputError(
            f"history: has {len(winds)} series of wind ({_listed(part.name for part in winds)}), and "
            f"{scenario.name} has {len(farms)} farm(s), at {_listed(farm.name or farm.node for farm in farms)}; "
            "give a forecast and a measurement for each"
        )
    if len(winds) < 2 or not all(farm.name for farm in farms):
        return history
    found = [
        [part for part in winds if _words(str(farm.name).rpartition("=")[2]) in _words(part.name)]
        for farm in farms
    ]
    if missing := [str(farm.name) for farm, parts in zip(farms, found, strict=True) if len(parts) != 1]:
        names = _listed(part.name for part in winds)
        raise InputError(f"history: has the farms {names}, and lacks {scenario.name}'s {_listed(missing)}")
    return replace(history, series=(*(part for (part,) in found), *history.series[len(winds) :]))


def already_read(history: History, read_options: Any, errors: Any) -> History:
    """Return a `History` with only the series that `errors` names, and warn of options that come too late for it."""
    if ReadOptions.of(read_options) != ReadOptions():
        warn_unused("read_options: has no effect on a History, which has been read already")
    return history if errors is None else history.only(record.read_kinds(errors))


def _words(name: str) -> str:
    """With a space at either end, so that one name lies within another only as whole words."""
    return " {} ".format(" ".join(re.findall(r"[^\W_]+", name.casefold())))


def _listed(names: Iterable[str]) -> str:
    names = [name[:40] for name in names]
    return ", ".join(names[:6]) + " and more" * (len(names) > 6)


def kinds_of(history: History) -> tuple[str, ...]:
    """Of each of its series: "wind", "solar" or "load"."""
    return tuple(part.kind for part in history.parts)


def as_one_series(history: History) -> History:
    """With the surplus of all series together as the wind's error."""
    if not history.series:
        return history
    table = history.table.assign(**{ACTUAL: history.table[record.FORECAST] + history.surplus_mw.sum(axis=1)})
    return replace(history, table=table, series=())


def on_farms(model: Model, kinds: Sequence[str], surplus_mw: Floats) -> Floats:
    """The surplus of a history's series, [..., T + 1, series], as that of the model's farms, in the same MW.

    A series for which the model has no place is added to its wind. A farm with no series gets NaN, and is drawn.
    """
    if tuple(kinds) == ("wind",):
        return surplus_mw
    own, given, grid = np.array(model.task.site.kinds), np.array(kinds), model.grid
    shares, errors = farm_shares(model.scenario), np.full((*surplus_mw.shape[:-1], len(own)), np.nan)
    wind = surplus_mw[..., given == "wind"]
    errors[..., own == "wind"] = (
        wind if wind.shape[-1] == len(shares) else wind.sum(axis=-1, keepdims=True) * shares
    )
    for kind in {*kinds} - {"wind"}:
        left, farms = surplus_mw[..., given == kind], own == kind
        if kind == "load" and farms.any():
            errors[..., farms] = left
            continue
        if farms.any():
            columns = np.flatnonzero(farms)
            rated_mw = grid.rated_mw[columns]
            placed = left * rated_mw / rated_mw.sum()
            if (
                model.source.plan_repeats
            ):  # its forecast is not the measured day's, and must not cut the error off
                forecast_mw = grid.forecast_mw[:, columns]
                ends = np.array([0.0 - forecast_mw, rated_mw - forecast_mw])
                placed = placed.clip(*ends / model.scenario.data_scale)
            errors[..., farms], left = placed, left - placed.sum(axis=-1, keepdims=True)
        errors[..., own == "wind"] += left * shares
    return errors
