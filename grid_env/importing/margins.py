"""The room that an imported grid's dispatch keeps free on each line, for the flows that balancing adds."""

import numpy as np

from grid_env._util.array_types import Floats
from grid_env.importing.design_day import typical_error_mw
from grid_env.importing.redispatch import Fleet
from grid_env.importing.sites import Sites
from grid_env.network.linear_flows import LinearFlows
from grid_env.scenario.description import Scenario

_USUAL_ERROR = 2.0  # in root mean squares


def usual_margin_mw(draft: Scenario, sites: Sites, flows: LinearFlows) -> Floats:
    """Return what a large but common error adds to each flow, whether the batteries take it up or not."""
    from_farms = flows.from_nodes(sites.wind)  # per MW, as [farms, lines]
    from_batteries = flows.from_nodes(sites.batteries).mean(axis=0)
    chain = draft.wind_farms[0].chain
    farm_error_mw = _USUAL_ERROR * draft.data_scale * typical_error_mw(chain) / len(sites.wind)
    left_to_loads = np.linalg.norm(from_farms, axis=0)
    taken_by_batteries = np.linalg.norm(from_farms - from_batteries, axis=0)
    return farm_error_mw * np.maximum(left_to_loads, taken_by_batteries)


def worst_margin_mw(draft: Scenario, sites: Sites, fleet: Fleet, flows: LinearFlows) -> Floats:
    """Return the most that balancing adds to each flow, with any error that the frequency limit could survive."""
    battery_mw = np.array([battery.power_mw for battery in draft.batteries])
    reserve_mw = sum(generator.reserve_up_mw for generator in draft.generators)
    damping_mw_per_hz = sum(node.damping_mw_per_hz for node in draft.nodes)
    survivable_mw = battery_mw.sum() + reserve_mw + damping_mw_per_hz * draft.frequency_limit_hz
    largest_error_mw = draft.data_scale * max(map(abs, draft.wind_farms[0].chain.error_mw))
    error_mw = min(survivable_mw, largest_error_mw)

    wind_flow_mw = error_mw * np.abs(flows.from_nodes(sites.wind)).mean(axis=0)
    battery_flow_mw = battery_mw @ np.abs(flows.from_nodes(sites.batteries))
    node_reserve_mw = np.bincount(fleet.node, reserve_mw * fleet.share, flows.num_nodes)
    reserve_flow_mw = np.abs(flows.carry(node_reserve_mw[None])[0])
    return wind_flow_mw + battery_flow_mw + reserve_flow_mw
