"""What a reader must know of a model's sizes: their scale to the data, and whether its levels are too coarse."""

import math

import numpy as np
from numpy.typing import NDArray

from grid_env._util.files import BUILTIN_CHAIN, BUILTIN_WIND_MODEL, DATA_DIR
from grid_env.model.model import Model
from grid_env.network.shares import farm_shares
from grid_env.scenario.description import Scenario
from grid_env.uncertainty.chain import WindChain
from grid_env.uncertainty.conditional import ConditionalChain

FITTED = "-fitted"  # ends the name of a scenario that `fit` wrote
# Shares of the imbalance that the grid can bear. With three nodes, rounding adds no failures up to two thirds.
_COARSE, _FINE = 0.6, 0.25
_MOST_TOTALS = 100_000


def is_fitted(scenario: Scenario) -> bool:
    """Whether its wind was fitted to a user's data, so that its `data_scale` is that data's."""
    chain = WindChain.load(DATA_DIR / BUILTIN_CHAIN)
    return (
        scenario.name.endswith(FITTED)
        or bool(scenario.wind or scenario.series_errors or scenario.joint_errors)
        or any(farm.chain != chain for farm in scenario.wind_farms)
        or scenario.wind_model not in (None, ConditionalChain.load(DATA_DIR / BUILTIN_WIND_MODEL))
    )


def error_size_mw(scenario: Scenario) -> float:
    """About the root mean square of the error that a scenario expects, in the grid's MW."""
    if errors := scenario.series_errors or scenario.joint_errors:
        wind_mw = np.linalg.norm(errors.wind_loadings_mw(farm_shares(scenario)).sum(axis=1))
        others_mw = [shape.unit_mw for shape in getattr(errors, "series", ()) if shape.kind != "wind"]
        return scenario.data_scale * math.hypot(wind_mw, *others_mw)
    sizes = [farm.chain.root_mean_square_mw for farm in scenario.wind_farms]
    return scenario.data_scale * float(farm_shares(scenario) @ sizes)


def both_sizes(grid_size: float, unit: str, data_scale: float) -> str:
    """A power or an energy of the grid, with the same in the data's own MW beside it."""
    own = float(f"{grid_size / data_scale:.4g}")
    return f"{grid_size:,.6g} {unit} ({own:,.10g} {unit} in the data)"


def describe_scale(scenario: Scenario, data_scale: float, daily_mw: NDArray[np.float64] | None = None) -> str:
    """The scale, and the storage and reserve on both sides of it. `daily_mw` is the reserve of each day played."""
    if daily_mw is not None:
        scenario = scenario.with_reserve(*daily_mw.mean(axis=0))
    capacity, power, up, down = (
        both_sizes(sum(getattr(part, field) for part in parts), unit, data_scale)
        for parts, field, unit in (
            (scenario.batteries, "capacity_mwh", "MWh"),
            (scenario.batteries, "power_mw", "MW"),
            (scenario.generators, "reserve_up_mw", "MW"),
            (scenario.generators, "reserve_down_mw", "MW"),
        )
    )
    reserve = f"{up} each way" if up == down else f"{up} upward and {down} downward"
    reserve += " on average, which differs by day" * (daily_mw is not None)
    storage = f"storage of {capacity} and {power}" if scenario.batteries else "no storage"
    return (
        f"One MW of the data is {data_scale:.4g} MW of the grid (`data_scale`). The grid has {storage}, and a "
        f"reserve of {reserve}."
    )


def level_warnings(model: Model) -> list[str]:
    """A warning if rounding to the batteries' levels can by itself leave most of the imbalance that ends a day."""
    grid = model.grid
    if model.action_grid != "fixed" or not grid.num_batteries:
        return []
    reserve = min(grid.reserve_up_mw.sum(), grid.reserve_down_mw.sum())
    bearable = grid.total_stiffness * grid.frequency_limit_hz + reserve
    spans = np.bincount(grid.battery_group, grid.flexibility_down_mw + grid.flexibility_up_mw)
    if (gap := _widest_gap(spans[spans > 0], model.levels)) / 2 <= _COARSE * bearable:
        return []
    enough = 1 + 2 * math.ceil(spans.max() / (4 * _FINE * bearable))
    return [
        f"The {model.levels} action levels are too coarse for this figure. They set the batteries' power in steps of "
        f"{gap:.3g} MW, and an imbalance of {bearable:.3g} MW ends the day, so a stronger battery can look worse than "
        f"a weaker one. `levels={enough}` is fine enough."
    ]


def _widest_gap(spans_mw: np.ndarray, levels: int) -> float:
    """Between two neighbouring totals that the controls can give together."""
    totals = np.zeros(1)
    for span in np.sort(spans_mw):
        if len(totals) * levels > _MOST_TOTALS:  # so many leave no gap to speak of
            break
        totals = np.unique(np.add.outer(totals, np.linspace(0, span, levels)).round(9))
    return float(np.diff(totals).max(initial=0))
