"""The steps of an import, and its summary."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from grid_env._util.arguments import blamed_on
from grid_env._util.exceptions import InputError
from grid_env.importing.design_day import DesignDay, load_day, rounded
from grid_env.importing.dispatch import add_dispatch
from grid_env.importing.draft import draft_scenario
from grid_env.importing.options import ImportOptions
from grid_env.importing.redispatch import NoDispatchError
from grid_env.importing.sites import Sites, choose_sites
from grid_env.network.linear_flows import LinearFlows
from grid_env.readers.matpower.case import Case, read_case
from grid_env.scenario.description import Scenario

_MOST_WIND_SHARE = 0.25
# Tried in turn where the options leave them open: the loading, and the part of the first wind share.
_ATTEMPTS = ((1.0, 1.0), (1.0, 0.5), (0.9, 0.5), (0.8, 0.5), (0.8, 0.25), (0.7, 0.25), (0.6, 0.1), (0.5, 0.1))


def import_grid(case: str | os.PathLike[str], **options: Any) -> Scenario:
    """Read a MATPOWER case file, and return it as a `Scenario` with wind farms, batteries and a dispatch.

    `case` is the file's path. The keyword arguments are the fields of `ImportOptions`, which are also the options of
    `gridbalance import-grid`.
    """
    return convert(Path(case), ImportOptions(**options))[0]


def convert(path: Path, options: ImportOptions) -> tuple[Scenario, list[str]]:
    """The scenario, and a line for each thing that was left out or assumed."""
    day = load_day(options)
    with blamed_on(path):
        case = read_case(path, options.encoding)
        scenario, loading, economic = _first_feasible(path.stem, case, day, options)
    return scenario, _summary(scenario, case, loading, economic)


def _first_feasible(
    name: str, case: Case, day: DesignDay, options: ImportOptions
) -> tuple[Scenario, float, bool]:
    """The scenario, its loading, and whether its dispatch is the economic one."""
    if options.dispatch == "economic" and not case.costs:
        raise InputError("dispatch: economic needs a gencost table with a cost for every generator")
    kinds = [options.dispatch == "economic"] if options.dispatch or not case.costs else [True, False]
    flows = LinearFlows(case.line_from, case.line_to, case.susceptance_mw, case.demand_mw)
    sites = choose_sites(case, flows, options)
    first_share = _first_wind_share(case, day, sites, options.loading or 1.0)
    attempts = [
        (options.loading or load, options.wind_share or part * first_share) for load, part in _ATTEMPTS
    ]
    for loading, share in dict.fromkeys(attempts):
        scaled = day.with_wind_share(share)
        draft = draft_scenario(name, case, scaled, sites, loading, options)
        causes = []
        for economic in kinds:
            try:
                return add_dispatch(draft, case, scaled, sites, flows, economic=economic), loading, economic
            except NoDispatchError as error:
                causes.append(str(error))
    raise InputError(
        f"found no feasible dispatch at `loading={loading:g}` and `wind_share={share:.3g}`: {causes[0]}; "
        "try other values, other buses, smaller batteries or a higher `ramp_percent_per_min`"
    )


def _first_wind_share(case: Case, day: DesignDay, sites: Sites, loading: float) -> float:
    """The data's own share, or less where the farms' lines could not take their highest output."""
    highest_mw = day.highest_wind_mw * loading * case.demand_mw.sum() / max(day.profile.load_mw)
    most = min(_MOST_WIND_SHARE, day.wind_share * sites.hosting_mw / highest_mw)
    return day.wind_share if day.wind_share <= most else rounded(most, 2)


def _summary(scenario: Scenario, case: Case, loading: float, economic: bool) -> list[str]:
    def total(parts: str, field: str) -> str:
        return f"{rounded(sum(getattr(part, field) for part in getattr(scenario, parts)), 3):,.12g}"

    def buses(parts: str) -> str:
        return ", ".join(part.node for part in getattr(scenario, parts))

    share = DesignDay(scenario.profile, scenario.wind_farms[0].chain).wind_share
    lines = [
        f"Buses: {len(scenario.nodes):,}. Lines: {len(scenario.lines):,}. Generators: {len(scenario.generators):,}. "
        f"Actions: {scenario.levels ** len(set(scenario.battery_groups())):,}.",
        f"Load: peaks at {rounded(loading * case.demand_mw.sum()):,.12g} MW, {100 * loading:g}% of the case's.",
        f"Wind: at bus {buses('wind_farms')}, {total('wind_farms', 'rated_mw')} MW; "
        f"its forecast is {100 * share:.3g}% of the load.",
        f"Batteries: at bus {buses('batteries')}, {total('batteries', 'power_mw')} MW and "
        f"{total('batteries', 'capacity_mwh')} MWh.",
        f"Reserve: ±{total('generators', 'reserve_up_mw')} MW. Damping: {total('nodes', 'damping_mw_per_hz')} "
        f"MW/Hz. Inertia: {total('nodes', 'inertia_mw_s_per_hz')} MW·s/Hz.",
        "Dispatch: the cheapest by the case's costs that the lines and ramps allow."
        if economic
        else "Dispatch: every generator at the same fraction of its range"
        + (", then moved as lines and ramps need." if scenario.generators[0].dispatch_mw else "."),
    ]
    lowest_mw = np.array([unit.min_mw for unit in scenario.generators])
    if (lowered := lowest_mw < case.min_mw).any():
        part = lowest_mw[lowered].sum() / case.min_mw[lowered].sum()
        lines.append(
            f"Minimum outputs: lowered to {part:.0%} of the case's, as no unit is switched off at night."
        )
    return lines + case.notes
