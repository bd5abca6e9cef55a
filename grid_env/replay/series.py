"""Which of a history's series count on a model, and where on its grid each one acts."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from grid_env._util.array_types import Floats, Ints
from grid_env._util.exceptions import InputError
from grid_env._util.unused_settings import warn_unused
from grid_env.history.record import ACTUAL, FORECAST, read_kinds
from grid_env.model.model import Model
from grid_env.network.shares import farm_shares
from grid_env.readers.history import History, ReadOptions, read_series
from grid_env.scenario.description import Scenario

_MOST_LISTED = 6


def history_for(
    model: Model, given: Any, read_options: Any = None, errors: Any = None, *, measured: bool = True
) -> History:
    """Return the series that `errors` names, with one for each of the model's wind farms if the files have that.

    By default that is the wind, or all series of a scenario that models them as one total. `given` is a `History`, or
    what `read_series` takes.
    """
    scenario = model.scenario
    if isinstance(given, History):
        history = already_read(given, read_options, errors)
    else:
        kinds = errors or scenario.error_model.default_kinds()
        history = _read(scenario, given, ReadOptions.of(read_options), kinds, measured)
    _check_number_of_farms(scenario, history)
    if kinds_of(history).count("wind") > 1 and all(farm.name for farm in scenario.wind_farms):
        return _in_order_of_farms(scenario, history)
    return history


def already_read(history: History, read_options: Any, errors: Any) -> History:
    """Return a `History` with only the series that `errors` names, and warn of options that come too late for it."""
    if ReadOptions.of(read_options) != ReadOptions():
        warn_unused("read_options: has no effect on a History, which has been read already")
    return history if errors is None else history.only(read_kinds(errors))


def _read(scenario: Scenario, files: Any, options: ReadOptions, kinds: Any, measured: bool) -> History:
    """Read each wind farm by itself if the scenario can use those that the files hold, and otherwise their total."""
    num_farms = len(scenario.wind_farms)
    if num_farms > 1:
        history = read_series(files, options, errors=kinds, farms="each", measured=measured)
        if scenario.error_model.needs_each_farm() or kinds_of(history).count("wind") in (0, 1, num_farms):
            return history
    return read_series(files, options, errors=kinds, measured=measured)


def _check_number_of_farms(scenario: Scenario, history: History) -> None:
    """Refuse a history that has neither a series for each wind farm, nor a total that the scenario can use."""
    farms = scenario.wind_farms
    names = [part.name for part in history.parts if part.kind == "wind"]
    total_will_do = len(names) <= 1 and not scenario.error_model.needs_each_farm()
    if len(names) != len(farms) and not total_will_do:
        places = [farm.name or farm.node for farm in farms]
        raise InputError(
            f"history: has {len(names)} series of wind ({_listed(names)}), and {scenario.name} has {len(farms)} "
            f"farm(s), at {_listed(places)}; give a forecast and a measurement for each"
        )


def _in_order_of_farms(scenario: Scenario, history: History) -> History:
    """Return the history with its series of wind in the order of the scenario's farms, matched by name."""
    wind_series = [part for part in history.parts if part.kind == "wind"]
    ordered = []
    missing = []
    for farm in scenario.wind_farms:
        name = str(farm.name).rpartition("=")[2]  # A farm that was fitted as COLUMN=VALUE goes by the value.
        matches = [part for part in wind_series if _words(name) in _words(part.name)]
        if len(matches) == 1:
            ordered.append(matches[0])
        else:
            missing.append(str(farm.name))
    if missing:
        names = _listed([part.name for part in wind_series])
        raise InputError(f"history: has the farms {names}, and lacks {scenario.name}'s {_listed(missing)}")
    return replace(history, series=(*ordered, *history.series[len(wind_series) :]))


def _words(name: str) -> str:
    """Return a name's words with a space around each, so that one name lies within another only as whole words."""
    words = re.findall(r"[^\W_]+", name.casefold())
    return f" {' '.join(words)} "


def _listed(names: Sequence[str]) -> str:
    listed = ", ".join(name[:40] for name in names[:_MOST_LISTED])
    return f"{listed} and more" if len(names) > _MOST_LISTED else listed


def kinds_of(history: History) -> tuple[str, ...]:
    """Return the kind of each of a history's series: "wind", "solar" or "load"."""
    return tuple(part.kind for part in history.parts)


def as_one_series(history: History) -> History:
    """Return a history whose wind has the error of all these series together."""
    if not history.series:
        return history
    actual_mw = history.table[FORECAST] + history.surplus_mw.sum(axis=1)
    return replace(history, table=history.table.assign(**{ACTUAL: actual_mw}), series=())


def on_farms(model: Model, kinds: Sequence[str], surplus_mw: Floats) -> Floats:
    """Return the surplus of a history's series, [..., steps + 1, series], as that of the model's farms.

    A series for which the model has no place is added to its wind. A farm with no series gets NaN, and is drawn. The
    total wind alone is returned as it is.
    """
    if tuple(kinds) == ("wind",):
        return surplus_mw
    series_kinds = np.array(kinds)
    farm_kinds = np.array(model.task.site.kinds)
    shares = farm_shares(model.scenario)
    errors_mw = np.full((*surplus_mw.shape[:-1], len(farm_kinds)), np.nan)

    wind_mw = surplus_mw[..., series_kinds == "wind"]
    if wind_mw.shape[-1] != len(shares):
        wind_mw = wind_mw.sum(axis=-1, keepdims=True) * shares
    if "solar" in kinds:
        unplaced_mw = surplus_mw[..., series_kinds == "solar"]
        solar_farms = np.flatnonzero(farm_kinds == "solar")
        if len(solar_farms):
            placed_mw = _on_solar_farms(model, solar_farms, unplaced_mw)
            errors_mw[..., solar_farms] = placed_mw
            unplaced_mw = unplaced_mw - placed_mw.sum(axis=-1, keepdims=True)
        wind_mw = wind_mw + unplaced_mw * shares
    if "load" in kinds:
        load_mw = surplus_mw[..., series_kinds == "load"]
        if "load" in farm_kinds:
            errors_mw[..., farm_kinds == "load"] = load_mw
        else:
            wind_mw = wind_mw + load_mw * shares
    errors_mw[..., farm_kinds == "wind"] = wind_mw
    return errors_mw


def _on_solar_farms(model: Model, farms: Ints, surplus_mw: Floats) -> Floats:
    """Return as much of solar's surplus as these farms can take, split by their rated power."""
    rated_mw = model.grid.rated_mw[farms]
    placed_mw = surplus_mw * rated_mw / rated_mw.sum()
    if not model.source.plan_repeats:
        return placed_mw
    # The scenario's forecast is not the measured day's, so what it would cut off must go elsewhere.
    forecast_mw = model.grid.forecast_mw[:, farms]
    scale = model.scenario.data_scale
    return placed_mw.clip((0.0 - forecast_mw) / scale, (rated_mw - forecast_mw) / scale)
