"""The steps of an import: read the case, choose the sites, and lighten the day until a dispatch is feasible."""

import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from grid_env._util.arguments import blamed_on
from grid_env._util.exceptions import InputError
from grid_env.importing.design_day import DesignDay, load_day, rounded
from grid_env.importing.dispatch import add_dispatch
from grid_env.importing.draft import draft_scenario
from grid_env.importing.options import ImportOptions
from grid_env.importing.redispatch import NoDispatchError
from grid_env.importing.sites import Sites, choose_sites
from grid_env.importing.summary import summarise
from grid_env.model.delivery import warn_of_delivery
from grid_env.model.model import Model
from grid_env.network.linear_flows import LinearFlows
from grid_env.readers.converted import needs_converting, read_converted
from grid_env.readers.matpower.case import Case, read_case
from grid_env.scenario.description import Scenario

_MOST_WIND_SHARE = 0.25


class _Attempt(NamedTuple):
    loading: float
    wind_share: float


# These are tried in turn, where the options leave them open. Each wind share is relative to the first one chosen.
_ATTEMPTS = (
    _Attempt(loading=1.0, wind_share=1.0),
    _Attempt(loading=1.0, wind_share=0.5),
    _Attempt(loading=0.9, wind_share=0.5),
    _Attempt(loading=0.8, wind_share=0.5),
    _Attempt(loading=0.8, wind_share=0.25),
    _Attempt(loading=0.7, wind_share=0.25),
    _Attempt(loading=0.6, wind_share=0.1),
    _Attempt(loading=0.5, wind_share=0.1),
)


class _Feasible(NamedTuple):
    scenario: Scenario
    case: Case
    loading: float
    economic: bool  # whether its dispatch is the cheapest, rather than the most even


def import_grid(case: str | os.PathLike[str], **options: Any) -> Scenario:
    """Read a grid, and return it as a `Scenario` with wind farms, batteries and a dispatch.

    `case` is the path of a MATPOWER case file. With the extra `grids` it may also be pandapower's `.json`, PSS/E's
    `.raw` or a folder of PyPSA's CSV files, and a warning then lists what the converter dropped. The keyword arguments
    are the fields of `ImportOptions`, which are also the options of `gridbalance import-grid`.
    """
    found = _import(Path(case), ImportOptions(**options))
    if found.case.dropped:
        warnings.warn(f"{case}: the converter says: {'; '.join(found.case.dropped)}", stacklevel=2)
    return found.scenario


def convert(path: Path, options: ImportOptions) -> tuple[Scenario, list[str]]:
    """Return a grid's scenario, and a line for each thing that was left out or assumed."""
    found = _import(path, options)
    return found.scenario, summarise(found.scenario, found.case, found.loading, found.economic)


def _import(path: Path, options: ImportOptions) -> _Feasible:
    day = load_day(options)
    read = read_converted if needs_converting(path) else read_case
    with blamed_on(path):
        case = read(path, options.encoding)
        found = _first_feasible(path.stem or path.resolve().stem, case, day, options)
    if options.reserve_rule == "proportional":
        warn_of_delivery(Model(found.scenario))
    return found


def _first_feasible(name: str, case: Case, day: DesignDay, options: ImportOptions) -> _Feasible:
    """Return the scenario of the first attempt for which there is a dispatch."""
    rules = _dispatch_rules(case, options)
    deliverable = options.reserve_rule == "deliverable"
    flows = LinearFlows(case.line_from, case.line_to, case.susceptance_mw, case.demand_mw)
    sites = choose_sites(case, flows, options)
    for loading, wind_share in _attempts(case, day, sites, options):
        scaled_day = day.with_wind_share(wind_share)
        draft = draft_scenario(name, case, scaled_day, sites, loading, options)
        causes = []
        for rule in rules:
            economic = rule == "economic"
            try:
                scenario = add_dispatch(
                    draft, case, scaled_day, sites, flows, economic=economic, deliverable=deliverable
                )
            except NoDispatchError as error:
                causes.append(str(error))
            else:
                return _Feasible(scenario, case, loading, economic)
    raise InputError(
        f"found no feasible dispatch at `loading={loading:g}` and `wind_share={wind_share:.3g}`: {causes[0]}; "
        "try other values, other buses, smaller batteries, less reserve or a higher `ramp_percent_per_min`"
    )


def _dispatch_rules(case: Case, options: ImportOptions) -> list[str]:
    """Return the values of the option `dispatch` to try, in order."""
    if options.dispatch == "economic" and not case.costs:
        raise InputError("dispatch: economic needs a gencost table with a cost for every generator")
    if options.dispatch:
        return [options.dispatch]
    return ["economic", "even"] if case.costs else ["even"]


def _attempts(case: Case, day: DesignDay, sites: Sites, options: ImportOptions) -> list[_Attempt]:
    """Return the distinct loadings and wind shares to try, in order. A value that the options give is in all."""
    first_share = _first_wind_share(case, day, sites, options.loading or 1.0)
    attempts = []
    for default in _ATTEMPTS:
        loading = options.loading or default.loading
        wind_share = options.wind_share or default.wind_share * first_share
        if sites.wind_farms.rated_mw is not None:
            wind_share = _share_at_output(sites.wind_farms.rated_mw.sum(), case, day, loading)
        attempt = _Attempt(loading, wind_share)
        if attempt not in attempts:
            attempts.append(attempt)
    return attempts


def _first_wind_share(case: Case, day: DesignDay, sites: Sites, loading: float) -> float:
    """Return the data's own wind share, or less where the farms' lines could not take their highest output."""
    most_share = min(_MOST_WIND_SHARE, _share_at_output(sites.hosting_mw, case, day, loading))
    if day.wind_share <= most_share:
        return day.wind_share
    return rounded(most_share, 2)


def _share_at_output(output_mw: float, case: Case, day: DesignDay, loading: float) -> float:
    """Return the wind share at which this is the farms' highest output."""
    highest_mw = day.highest_wind_mw * loading * case.demand_mw.sum() / max(day.profile.load_mw)
    return day.wind_share * output_mw / highest_mw
