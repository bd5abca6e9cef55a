"""How a scenario's load, forecasts, inertia and damping are shared out."""

import numpy as np

from grid_env._util.array_types import Floats
from grid_env.scenario.description import Scenario


def farm_shares(scenario: Scenario) -> Floats:
    """Return each wind farm's share of the total forecast and of its error."""
    shares = np.array([farm.forecast_share for farm in scenario.wind_farms])
    return shares / shares.sum()


def series_kinds(scenario: Scenario) -> tuple[str, ...]:
    """Return the kind of each series, which is a column of the forecasts and errors: "wind", "solar" or "load"."""
    kinds = ["wind"] * len(scenario.wind_farms) + ["solar"] * len(scenario.solar_farms)
    if scenario.error_model.has_demand_series():
        kinds.append("load")
    return tuple(kinds)


def node_totals(scenario: Scenario, field: str) -> Floats:
    """Return each node's inertia or damping, as `field` names it, with that of its generators added."""
    totals = {node.name: getattr(node, field) for node in scenario.nodes}
    for generator in scenario.generators:
        totals[generator.node] += getattr(generator, field)
    return np.array(list(totals.values()), np.float64)


def load_shares(scenario: Scenario) -> Floats:
    """Return each node's share of its region's load, as [regions, nodes]."""
    regions = scenario.year.regions if scenario.year else 1
    shares = np.zeros((regions, len(scenario.nodes)))
    for index, node in enumerate(scenario.nodes):
        shares[node.region - 1, index] = node.load_share
    return shares / shares.sum(axis=1, keepdims=True)
