"""The room that an imported grid's dispatch keeps free on each line, for the flows that balancing adds."""

from typing import NamedTuple

import numpy as np

from grid_env._util.array_types import Floats
from grid_env.importing.design_day import typical_error_mw
from grid_env.importing.sites import Sites
from grid_env.network.linear_flows import LinearFlows
from grid_env.scenario.description import Scenario

_USUAL_ERROR = 2.0  # in root mean squares
_USUAL_SOLAR_ERROR = 0.15  # of a farm's rating. An import has no model of that error, so this is assumed.


class Sinks(NamedTuple):
    """The places that can draw on the reserve: the wind farms, the batteries, the loads and any solar farms."""

    flow_per_mw: Floats  # [sinks, lines] of power that is put in there
    most_mw: Floats  # [sinks] the most reserve that each can take or give


def usual_margin_mw(draft: Scenario, sites: Sites, flows: LinearFlows) -> Floats:
    """Return what a large but common error adds to each flow, whether the batteries take it up or not."""
    from_farms = flows.from_nodes(sites.wind_farms.buses)  # per MW, as [farms, lines]
    from_batteries = flows.from_nodes(sites.batteries).mean(axis=0)
    error_mw = _USUAL_ERROR * draft.data_scale * typical_error_mw(draft.wind_farms[0].chain)
    shares = sites.wind_farms.shares[:, None]
    left_to_loads = np.linalg.norm(shares * from_farms, axis=0)
    taken_by_batteries = np.linalg.norm(shares * (from_farms - from_batteries), axis=0)
    return error_mw * np.maximum(left_to_loads, taken_by_batteries) + _solar_margin_mw(draft, sites, flows)


def worst_margin_mw(draft: Scenario, sites: Sites, flows: LinearFlows) -> Floats:
    """Return the most that the batteries, and any error that the frequency limit could survive, add to each flow."""
    battery_mw = np.array([battery.power_mw for battery in draft.batteries])
    survivable_mw = battery_mw.sum() + held_mw(draft).sum() + _damped_mw(draft)
    largest_error_mw = draft.data_scale * max(map(abs, draft.wind_farms[0].chain.error_mw))
    error_mw = min(survivable_mw, largest_error_mw)

    wind_flow_mw = error_mw * sites.wind_farms.shares @ np.abs(flows.from_nodes(sites.wind_farms.buses))
    battery_flow_mw = battery_mw @ np.abs(flows.from_nodes(sites.batteries))
    return wind_flow_mw + battery_flow_mw + _solar_margin_mw(draft, sites, flows)


def reserve_margin_mw(reserve_flow_per_mw: Floats, sinks: Sinks) -> Floats:
    """Return the most that the reserve adds to each flow, on its way to or from any of the sinks."""
    return (sinks.most_mw[:, None] * np.abs(reserve_flow_per_mw - sinks.flow_per_mw)).max(axis=0)


def find_sinks(draft: Scenario, sites: Sites, flows: LinearFlows) -> Sinks:
    """Return where the reserve can flow.

    It covers the farms' errors, and what a battery gives too much or too little. When an error recedes, the loads'
    damping takes up what the reserve still gives.
    """
    flow_per_mw = [
        sites.wind_farms.shares @ flows.from_nodes(sites.wind_farms.buses),
        flows.from_nodes(sites.batteries).mean(axis=0),
    ]
    most_mw = [
        sum(farm.rated_mw for farm in draft.wind_farms),
        sum(battery.power_mw for battery in draft.batteries),
    ]
    flow_per_mw.append(np.zeros(len(draft.lines)))  # the linear flows are those to the loads
    most_mw.append(_damped_mw(draft))
    if draft.solar_farms:
        flow_per_mw.append(sites.solar_farms.shares @ flows.from_nodes(sites.solar_farms.buses))
        most_mw.append(sum(farm.rated_mw for farm in draft.solar_farms))
    return Sinks(np.array(flow_per_mw), np.minimum(most_mw, held_mw(draft).sum()))


def held_mw(draft: Scenario) -> Floats:
    """Return each generator's reserve, which is the same in both directions."""
    return np.array([generator.reserve_up_mw for generator in draft.generators])


def range_mw(draft: Scenario) -> Floats:
    """Return the span from each generator's least output to its greatest."""
    return np.array([generator.max_mw - generator.min_mw for generator in draft.generators])


def proportional_reserve_mw(draft: Scenario) -> Floats:
    """Return what each generator would hold, if all held the reserve in proportion to their ranges."""
    ranges_mw = range_mw(draft)
    return ranges_mw / ranges_mw.sum() * held_mw(draft).sum()


def _damped_mw(draft: Scenario) -> float:
    """Return the imbalance at which the frequency reaches its limit."""
    return sum(node.damping_mw_per_hz for node in draft.nodes) * draft.frequency_limit_hz


def _solar_margin_mw(draft: Scenario, sites: Sites, flows: LinearFlows) -> Floats:
    """Return what a large but common error of all solar farms together adds to each flow."""
    rated_mw = np.array([farm.rated_mw for farm in draft.solar_farms])
    if not len(rated_mw):
        return np.zeros(len(draft.lines))
    return _USUAL_SOLAR_ERROR * np.abs(rated_mw @ flows.from_nodes(sites.solar_farms.buses))
