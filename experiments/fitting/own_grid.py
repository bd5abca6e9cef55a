"""Warnings that a fit does not keep the MW and the places of the farms on a user's own grid."""

from collections.abc import Iterator, Sequence

from grid_env import Scenario
from grid_env.catalogue.tasks import TASKS
from grid_env.history.record import ACTUAL, History, Series
from grid_env.model.sizes import FITTED
from grid_env.scenario.parts import SolarFarm, WindFarm

_PEAK_QUANTILE = 0.999  # of the measured output, so that a spike does not count
# A farm suits its data if the data's peak lies between these shares of its rating.
_LEAST_PEAK = 0.5
_MOST_PEAK = 1.05


def own_grid_warnings(
    original: Scenario, fitted: Scenario, history: History, scale_given: bool
) -> Iterator[str]:
    """Yield the warnings on a fit of `original`. A built-in grid gets none, since it stands for no real one."""
    name = original.name.removesuffix(FITTED)
    if name in TASKS.values():
        return
    if not scale_given and fitted.data_scale != 1:
        yield (
            f"The farms' MW were rescaled by {fitted.data_scale:.3g}, to make their error as large as the one that "
            f"{name} had before. If the data is that of this grid's own farms, give `data_scale=1` to keep its real MW."
        )
    if fitted.solar_farms and not original.solar_farms:
        yield (
            f"{name} has no solar farm, so one was put at bus {fitted.solar_farms[0].node}, and the load was raised by "
            "its forecast. To place it yourself, import the grid with `solar_bus`."
        )
    if fitted.data_scale == 1:
        yield from _size_warnings("wind", fitted.wind_farms, history)
        yield from _size_warnings("solar", fitted.solar_farms, history)


def _size_warnings(kind: str, farms: Sequence[WindFarm | SolarFarm], history: History) -> Iterator[str]:
    """Yield a warning on each farm whose rating does not suit its series, or on all that share one series."""
    parts = [part for part in history.parts if part.kind == kind]
    groups = [[farm] for farm in farms] if len(parts) == len(farms) else [list(farms)]
    for part, group in zip(parts, groups, strict=False):
        peak_mw = _peak_mw(part)
        rated_mw = sum(farm.rated_mw for farm in group)
        if _LEAST_PEAK * rated_mw <= peak_mw <= _MOST_PEAK * rated_mw:
            continue
        effect = "its errors are cut off" if peak_mw > rated_mw else "the plan holds more of it than there is"
        yield (
            f"The {kind} at bus {', '.join(farm.node for farm in group)} is rated at {rated_mw:,.4g} MW, and reaches "
            f"{peak_mw:,.4g} MW in the data, so {effect}. Import the grid with each farm's real rating, as in "
            f"`{kind}_bus={group[0].node}:MW`."
        )


def _peak_mw(series: Series) -> float:
    return float(series.table[ACTUAL].quantile(_PEAK_QUANTILE))
