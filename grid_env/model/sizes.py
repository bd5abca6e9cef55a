"""What a reader must know of a model's sizes: their scale to the data, and whether its levels are too coarse."""

import math

import numpy as np

from grid_env._util.array_types import Floats
from grid_env._util.files import BUILTIN_CHAIN, BUILTIN_WIND_MODEL, DATA_DIR
from grid_env.model.model import Model
from grid_env.network.shares import farm_shares
from grid_env.scenario.description import Scenario
from grid_env.uncertainty.chain import WindChain
from grid_env.uncertainty.conditional import ConditionalChain

FITTED = "-fitted"  # ends the name of a scenario that `fit` wrote

# The error of rounding to a level, as a share of the imbalance that the grid can bear. With three nodes, rounding adds
# no failures up to two thirds.
_TOO_COARSE_SHARE = 0.6
_FINE_ENOUGH_SHARE = 0.25
_MOST_TOTALS = 100_000  # so many combinations of levels leave no gap to speak of


def is_fitted(scenario: Scenario) -> bool:
    """Return whether a scenario's errors were fitted to a user's data, so that its `data_scale` is that data's."""
    if scenario.name.endswith(FITTED):
        return True
    if scenario.wind or scenario.series_errors or scenario.joint_errors:
        return True
    builtin_chain = WindChain.load(DATA_DIR / BUILTIN_CHAIN)
    if any(farm.chain != builtin_chain for farm in scenario.wind_farms):
        return True
    if scenario.wind_model is None:
        return False
    return scenario.wind_model != ConditionalChain.load(DATA_DIR / BUILTIN_WIND_MODEL)


def error_size_mw(scenario: Scenario) -> float:
    """Return roughly the root mean square of the total forecast error that a scenario expects, in the grid's MW."""
    shares = farm_shares(scenario)
    size_mw = scenario.error_model.typical_error_mw(shares)
    if not size_mw:  # a model that does not know its size is taken to be like the farms' own chains
        size_mw = float(shares @ [farm.chain.root_mean_square_mw for farm in scenario.wind_farms])
    return scenario.data_scale * size_mw


def both_sizes(grid_size: float, unit: str, data_scale: float) -> str:
    """Return a power or an energy of the grid as text, with its size in the data beside it if that differs."""
    if data_scale == 1:
        return f"{grid_size:,.6g} {unit}"
    data_size = float(f"{grid_size / data_scale:.4g}")  # to four significant digits
    return f"{grid_size:,.6g} {unit} ({data_size:,.10g} {unit} in the data)"


def describe_scale(scenario: Scenario, data_scale: float, daily_mw: Floats | None = None) -> str:
    """Return two sentences that give the scale, and the storage and reserve both in the grid and in the data.

    Where the reserve differs by day, `daily_mw` is the upward and downward reserve of each day played, as [days, 2].
    """
    storage = _describe_storage(scenario, data_scale)
    if daily_mw is None:
        reserve = _describe_reserve(scenario, data_scale)
    else:
        mean_day = scenario.with_reserve(*daily_mw.mean(axis=0))
        reserve = f"{_describe_reserve(mean_day, data_scale)} on average, which differs by day"
    return (
        f"One MW of the data is {data_scale:.4g} MW of the grid (`data_scale`). The grid has {storage}, and a "
        f"reserve of {reserve}."
    )


def _describe_storage(scenario: Scenario, data_scale: float) -> str:
    if not scenario.batteries:
        return "no storage"
    capacity = both_sizes(sum(battery.capacity_mwh for battery in scenario.batteries), "MWh", data_scale)
    power = both_sizes(sum(battery.power_mw for battery in scenario.batteries), "MW", data_scale)
    return f"storage of {capacity} and {power}"


def _describe_reserve(scenario: Scenario, data_scale: float) -> str:
    upward = both_sizes(sum(unit.reserve_up_mw for unit in scenario.generators), "MW", data_scale)
    downward = both_sizes(sum(unit.reserve_down_mw for unit in scenario.generators), "MW", data_scale)
    if upward == downward:
        return f"{upward} each way"
    return f"{upward} upward and {downward} downward"


def level_warnings(model: Model) -> list[str]:
    """Return a warning if rounding to the batteries' levels can by itself leave most of the imbalance that ends a day.

    The list is empty if it cannot.
    """
    if model.action_grid != "fixed" or not model.scenario.batteries:
        return []
    grid = model.grid
    reserve_mw = min(grid.reserve_up_mw.sum(), grid.reserve_down_mw.sum())
    bearable_mw = grid.total_stiffness * grid.frequency_limit_hz + reserve_mw
    battery_spans_mw = grid.flexibility_down_mw + grid.flexibility_up_mw
    control_spans_mw = np.bincount(grid.battery_group, battery_spans_mw).astype(np.float64)
    gap_mw = _widest_gap_mw(control_spans_mw[control_spans_mw > 0], model.levels)
    rounding_error_mw = gap_mw / 2
    if rounding_error_mw <= _TOO_COARSE_SHARE * bearable_mw:
        return []
    fine_gap_mw = 2 * _FINE_ENOUGH_SHARE * bearable_mw
    levels_each_way = math.ceil(control_spans_mw.max() / (2 * fine_gap_mw))
    enough_levels = 2 * levels_each_way + 1
    return [
        f"The {model.levels} action levels are too coarse for this figure. They set the batteries' power in steps of "
        f"{gap_mw:.3g} MW, and an imbalance of {bearable_mw:.3g} MW ends the day, so a stronger battery can look worse "
        f"than a weaker one. `levels={enough_levels}` is fine enough."
    ]


def _widest_gap_mw(spans_mw: Floats, levels: int) -> float:
    """Return the widest gap between neighbouring totals that controls with these spans can give together."""
    totals_mw = np.zeros(1)
    for span_mw in np.sort(spans_mw):
        if len(totals_mw) * levels > _MOST_TOTALS:
            break
        sums_mw = np.add.outer(totals_mw, np.linspace(0, span_mw, levels))
        totals_mw = np.unique(sums_mw.round(9))
    return float(np.diff(totals_mw).max(initial=0))
