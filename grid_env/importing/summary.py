"""The lines that tell a user what an import assumed and what it left out."""

from collections.abc import Iterable

import numpy as np

from grid_env.importing.design_day import DesignDay, rounded
from grid_env.readers.matpower.case import Case
from grid_env.scenario.description import Scenario


def summarise(scenario: Scenario, case: Case, loading: float, economic: bool) -> list[str]:
    """Return a line on each thing that the importer chose, and then the reader's notes on the case."""
    lines = [
        _size_line(scenario),
        f"Load: peaks at {rounded(loading * case.demand_mw.sum()):,.12g} MW, {100 * loading:g}% of the case's.",
        _wind_line(scenario),
        _battery_line(scenario),
        _frequency_line(scenario),
        _dispatch_line(scenario, economic),
    ]
    min_mw = np.array([generator.min_mw for generator in scenario.generators])
    lowered = min_mw < case.min_mw
    if lowered.any():
        share = min_mw[lowered].sum() / case.min_mw[lowered].sum()
        lines.append(
            f"Minimum outputs: lowered to {share:.0%} of the case's, as no unit is switched off at night."
        )
    return lines + case.notes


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


def _battery_line(scenario: Scenario) -> str:
    batteries = scenario.batteries
    buses = ", ".join(battery.node for battery in batteries)
    power_mw = _total(battery.power_mw for battery in batteries)
    capacity_mwh = _total(battery.capacity_mwh for battery in batteries)
    return f"Batteries: at bus {buses}, {power_mw} MW and {capacity_mwh} MWh."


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
