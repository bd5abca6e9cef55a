"""The steps of an import: read the case, choose the sites, and lighten the day until a dispatch is feasible."""

import os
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
from grid_env.network.linear_flows import LinearFlows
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
    loading: float
    economic: bool  # whether its dispatch is the cheapest, rather than the most even


def import_grid(case: str | os.PathLike[str], **options: Any) -> Scenario:
    """Read a MATPOWER case file, and return it as a `Scenario` with wind farms, batteries and a dispatch.

    `case` is the file's path. The keyword arguments are the fields of `ImportOptions`, which are also the options of
    `gridbalance import-grid`.
    """
    scenario, _ = convert(Path(case), ImportOptions(**options))
    return scenario


def convert(path: Path, options: ImportOptions) -> tuple[Scenario, list[str]]:
    """Return a case file's scenario, and a line for each thing that was left out or assumed."""
    day = load_day(options)
    with blamed_on(path):
        case = read_case(path, options.encoding)
        found = _first_feasible(path.stem, case, day, options)
    return found.scenario, summarise(found.scenario, case, found.loading, found.economic)


def _first_feasible(name: str, case: Case, day: DesignDay, options: ImportOptions) -> _Feasible:
    """Return the scenario of the first attempt for which there is a dispatch."""
    rules = _dispatch_rules(case, options)
    flows = LinearFlows(case.line_from, case.line_to, case.susceptance_mw, case.demand_mw)
    sites = choose_sites(case, flows, options)
    for loading, wind_share in _attempts(case, day, sites, options):
        scaled_day = day.with_wind_share(wind_share)
        draft = draft_scenario(name, case, scaled_day, sites, loading, options)
        causes = []
        for rule in rules:
            economic = rule == "economic"
            try:
                scenario = add_dispatch(draft, case, scaled_day, sites, flows, economic=economic)
            except NoDispatchError as error:
                causes.append(str(error))
            else:
                return _Feasible(scenario, loading, economic)
    raise InputError(
        f"found no feasible dispatch at `loading={loading:g}` and `wind_share={wind_share:.3g}`: {causes[0]}; "
        "try other values, other buses, smaller batteries or a higher `ramp_percent_per_min`"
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
        attempt = _Attempt(
            loading=options.loading or default.loading,
            wind_share=options.wind_share or default.wind_share * first_share,
        )
        if attempt not in attempts:
            attempts.append(attempt)
    return attempts


def _first_wind_share(case: Case, day: DesignDay, sites: Sites, loading: float) -> float:
    """Return the data's own wind share, or less where the farms' lines could not take their highest output."""
    highest_mw = day.highest_wind_mw * loading * case.demand_mw.sum() / max(day.profile.load_mw)
    most_share = min(_MOST_WIND_SHARE, day.wind_share * sites.hosting_mw / highest_mw)
    if day.wind_share <= most_share:
        return day.wind_share
    return rounded(most_share, 2)
