"""The lines that tell a user what an import assumed and what it left out."""

from collections.abc import Iterable, Iterator

import numpy as np

from grid_env.importing.design_day import DesignDay, rounded
from grid_env.importing.margins import held_mw, proportional_reserve_mw
from grid_env.readers.matpower.case import Case
from grid_env.scenario.description import Scenario

_MOST_LISTED = 5


def summarise(scenario: Scenario, case: Case, loading: float, economic: bool) -> list[str]:
    """Return a line on each thing that the importer chose, and then the reader's notes on the case."""
    lines = [
        _size_line(scenario),
        f"Load: peaks at {rounded(loading * case.demand_mw.sum()):,.12g} MW, {100 * loading:g}% of the case's.",
        _wind_line(scenario),
        *_solar_lines(scenario),
        _battery_line(scenario),
        *_joined_battery_lines(scenario),
        _frequency_line(scenario),
        *_moved_reserve_lines(scenario),
        _dispatch_line(scenario, economic),
    ]
    min_mw = np.array([generator.min_mw for generator in scenario.generators])
    lowered = min_mw < case.min_mw
    if lowered.any():
        share = min_mw[lowered].sum() / case.min_mw[lowered].sum()
        lines.append(
            f"Minimum outputs: lowered to {share:.0%} of the case's, as no unit is switched off at night."
        )
    return [*lines, *case.notes, *_dropped_lines(case)]


def _dropped_lines(case: Case) -> Iterator[str]:
    if case.dropped:
        yield "The converter dropped what follows. If that includes a switch or a transformer, the flows may be wrong."
    for message in case.dropped:
        yield f"  {message}"


def _size_line(scenario: Scenario) -> str:
    num_controls = len(set(scenario.battery_groups()))
    return (
        f"Buses: {len(scenario.nodes):,}. Lines: {len(scenario.lines):,}. Generators: {len(scenario.generators):,}. "
        f"Actions: {scenario.levels**num_controls:,}."
    )


def _wind_line(scenario: Scenario) -> str:
    farms = scenario.wind_farms
    buses = ", ".join(farm.node for farm in farms)
    rated_mw = _total(farm.rated_mw for farm in farms)
    share = DesignDay(scenario.profile, farms[0].chain).wind_share
    return f"Wind: at bus {buses}, {rated_mw} MW; its forecast is {100 * share:.3g}% of the load."


def _solar_lines(scenario: Scenario) -> Iterator[str]:
    farms = scenario.solar_farms
    if farms:
        buses = ", ".join(farm.node for farm in farms)
        rated_mw = _total(farm.rated_mw for farm in farms)
        peak_mw = _total(max(farm.forecast_mw) for farm in farms)
        yield (
            f"Solar: at bus {buses}, {rated_mw} MW; its forecast peaks at {peak_mw} MW at noon. It has no forecast "
            "errors until `gridbalance fit` adds them with `errors=wind,solar`."
        )


def _battery_line(scenario: Scenario) -> str:
    batteries = scenario.batteries
    buses = ", ".join(battery.node for battery in batteries)
    power_mw = _total(battery.power_mw for battery in batteries)
    capacity_mwh = _total(battery.capacity_mwh for battery in batteries)
    return f"Batteries: at bus {buses}, {power_mw} MW and {capacity_mwh} MWh."


def _joined_battery_lines(scenario: Scenario) -> Iterator[str]:
    """Yield a line on each control that sets several batteries."""
    for group in dict.fromkeys(battery.group for battery in scenario.batteries):
        buses = [battery.node for battery in scenario.batteries if battery.group == group]
        if len(buses) == 1:
            continue
        joined = (
            f"The batteries at bus {', '.join(buses)} are joined into one control, and always act together"
        )
        if group is None:
            yield f"{joined}. To control one by itself, give it a group, as in `battery_bus={buses[0]}:a`."
        else:
            yield f"{joined}, as the group {group!r}."


def _moved_reserve_lines(scenario: Scenario) -> Iterator[str]:
    """Yield a line if the generators do not hold the reserve in proportion to their ranges."""
    generators = scenario.generators
    reserve_mw = held_mw(scenario)
    gained_mw = reserve_mw - proportional_reserve_mw(scenario)
    gainers = np.flatnonzero(gained_mw > 1e-3 * reserve_mw.sum())
    if not len(gainers):
        return
    most_first = gainers[np.argsort(-gained_mw[gainers], kind="stable")]
    buses = list(dict.fromkeys(generators[index].node for index in most_first))
    more = f" and {len(buses) - _MOST_LISTED} more" if len(buses) > _MOST_LISTED else ""
    yield (
        f"So that it can be delivered, {_total(gained_mw[gainers])} MW of the reserve was moved from behind full "
        f"lines, to the generators at bus {', '.join(buses[:_MOST_LISTED])}{more}."
    )


def _frequency_line(scenario: Scenario) -> str:
    reserve_mw = _total(generator.reserve_up_mw for generator in scenario.generators)
    damping = _total(node.damping_mw_per_hz for node in scenario.nodes)
    inertia = _total(node.inertia_mw_s_per_hz for node in scenario.nodes)
    return f"Reserve: ±{reserve_mw} MW. Damping: {damping} MW/Hz. Inertia: {inertia} MW·s/Hz."


def _dispatch_line(scenario: Scenario, economic: bool) -> str:
    if economic:
        return "Dispatch: the cheapest by the case's costs that the lines and ramps allow."
    if scenario.generators[0].dispatch_mw:
        return (
            "Dispatch: every generator at the same fraction of its range, then moved as lines and ramps need."
        )
    return "Dispatch: every generator at the same fraction of its range."


def _total(values: Iterable[float]) -> str:
    """Return a sum as text, to three significant digits."""
    return f"{rounded(sum(values), 3):,.12g}"
