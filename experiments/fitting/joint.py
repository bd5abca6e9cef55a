"""Fitting the joint errors of a user's wind farms, and of demand."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from grid_env._util.exceptions import InputError
from grid_env.history.record import ACTUAL, FORECAST
from grid_env.history.suspects import check_history, without_suspects
from grid_env.readers.history import History, ReadOptions, read_series
from grid_env.uncertainty.joint import MAX_FARMS, JointErrors
from grid_env.uncertainty.joint_fit import fit_joint


@dataclass(frozen=True)
class JointFit:
    """The joint errors of several farms, and what else a scenario needs of their histories."""

    errors: JointErrors
    total: History  # of all farms together
    mean_forecasts_mw: list[float]  # of each farm
    warnings: list[str]  # on suspect values


def fit_farms(files: Any, options: ReadOptions, farms: Sequence[str], load_error: bool) -> JointFit:
    """Return the joint errors of `farms`, which are named as for `read_series`. Without any, all wind is one farm."""
    if len(farms) > MAX_FARMS:
        raise InputError(f"farm: name each farm once, and at most {MAX_FARMS}")
    wind_options = replace(options, beside=("load",)) if load_error else options
    wind = read_series(files, wind_options, farms=tuple(farms))
    histories = {}
    warnings = []
    for farm in wind.parts:
        histories[farm.name], suspects = check_history(replace(wind, table=farm.table, series=()), load=False)
        subject = f"`farm={farm.name}`" if farms else "The wind"
        warnings += [f"{subject}: {suspect}" for suspect in suspects]
    load_error_mw = None
    if load_error:
        load, suspects = check_history(_read_load(files, options), load=False)
        warnings += [f"`load_error`: {suspect}" for suspect in suspects]
        load_error_mw = _error_mw(load)

    first, *others = histories.values()
    total = replace(first, table=sum((other.table for other in others), first.table))
    errors = fit_joint({name: _error_mw(history) for name, history in histories.items()}, load_error_mw)
    means_mw = [float(without_suspects(history).table[FORECAST].mean()) for history in histories.values()]
    return JointFit(errors, total, means_mw, warnings)


def _read_load(files: Any, options: ReadOptions) -> History:
    """Read the load by itself. It is taken as independent of the wind, so it may have another span and resolution."""
    load_options = replace(options, beside=("wind",), wind=ReadOptions().wind)
    try:
        return read_series(files, load_options, errors="load")
    except InputError as error:
        cause = str(error).removeprefix("errors: load: ")
        raise InputError(f"load_error: needs the load's forecast and its measurement: {cause}") from None


def _error_mw(history: History) -> pd.Series:
    (series,) = history.parts
    return series.table[ACTUAL] - series.table[FORECAST]
