"""The economic dispatch of a scenario whose generators have costs, hour by hour."""

from functools import lru_cache

import numpy as np

from grid_env._util.array_types import Floats
from grid_env._util.checked import unchecked_copy
from grid_env._util.clock import clock_time
from grid_env.dispatch.economic import STABLE_SINE, EconomicDispatch, Units
from grid_env.network.linear_flows import LinearFlows
from grid_env.network.shares import farm_shares, node_totals
from grid_env.scenario.description import Scenario
from grid_env.scenario.parts import Line, SolarFarm, WindFarm

# The room that is kept free on a line, as a share of its rating.
_LEAST_MARGIN = 0.02  # for the sine of its angle, which the programme takes as linear
_MOST_MARGIN = 0.6

_RAMP_MINUTES = 59.9  # a little under the hour, so that rounding never makes a plan too steep

# A farm's output earns money, so it is curtailed only where it must be, and wind before solar.
_WIND_COST = ((0.0, 0.0), (1.0, -1.0))
_SOLAR_COST = ((0.0, 0.0), (1.0, -2.0))


class HourlyDispatch:
    """Dispatches a scenario's generators, which keep their reserve free, and its farms, which may be curtailed."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._node_index = {node.name: index for index, node in enumerate(scenario.nodes)}
        self.flows = self._linear_flows()
        self.units = self._units()
        self.room_mw = self._line_room_mw()
        self._shifted_mw = self.flows.shifted(np.array([line.phase_shift_rad for line in scenario.lines]))
        self._dispatch = EconomicDispatch(self.flows, self.units, self._line_name)

    def solve(self, load_mw: Floats, forecast_mw: Floats, hydro_mw: Floats) -> tuple[Floats, Floats]:
        """Return the generators' outputs and the curtailed forecasts. Every array has a row for each full hour.

        `load_mw` includes the batteries' planned charging.
        """
        num_generators = len(self.scenario.generators)
        num_farms = len(self.units.node) - num_generators
        farm_forecast_mw, demand_column = np.split(forecast_mw, [num_farms], axis=1)
        outputs_mw = self._dispatch.solve(
            -load_mw,
            self.room_mw,
            lambda hour: clock_time(3600 * hour),
            high_mw=self._available_mw(farm_forecast_mw, hydro_mw),
            base_flow_mw=self._shifted_mw,
        )
        generators_mw, farms_mw = np.split(outputs_mw, [num_generators], axis=1)
        return generators_mw, np.hstack([farms_mw, demand_column])

    def _available_mw(self, farm_forecast_mw: Floats, hydro_mw: Floats) -> Floats:
        """Return the most that each unit can give in each hour, by the farms' forecasts and the hydro curve."""
        generators = self.scenario.generators
        high_mw = np.tile(self.units.high_mw, (len(farm_forecast_mw), 1))
        farms = slice(len(generators), None)
        high_mw[:, farms] = farm_forecast_mw.clip(0, high_mw[:, farms])
        shares = np.array([generator.hydro_share for generator in generators])
        if shares.any():
            plants = np.flatnonzero(shares)
            water_mw = hydro_mw * shares[plants] / shares.sum()
            high_mw[:, plants] = water_mw.clip(self.units.low_mw[plants], high_mw[:, plants])
        return high_mw

    def _linear_flows(self) -> LinearFlows:
        """Return the flows of the network, whose nodes take up a surplus by their damping, or else their inertia."""
        lines = self.scenario.lines
        line_from = np.array([self._node_index[line.nodes[0]] for line in lines], np.int64)
        line_to = np.array([self._node_index[line.nodes[1]] for line in lines], np.int64)
        susceptance_mw = np.array([line.susceptance_mw for line in lines])
        damping = node_totals(self.scenario, "damping_mw_per_hz")
        inertia = node_totals(self.scenario, "inertia_mw_s_per_hz")
        uptake = np.where(damping > 0, damping, inertia * 1e-9)
        return LinearFlows(line_from, line_to, susceptance_mw, uptake)

    def _units(self) -> Units:
        """Return the generators, then the wind farms, then the solar farms."""
        nodes = []
        low_mw = []
        high_mw = []
        ramp_mw = []
        costs = []
        for generator in self.scenario.generators:
            lowest_mw = min(generator.min_mw + generator.reserve_down_mw, generator.max_mw)
            nodes.append(self._node_index[generator.node])
            low_mw.append(lowest_mw)
            high_mw.append(max(generator.max_mw - generator.reserve_up_mw, lowest_mw))
            ramp_mw.append(_RAMP_MINUTES * generator.ramp_mw_per_min)
            costs.append(generator.cost or ())
        farms: list[WindFarm | SolarFarm] = [*self.scenario.wind_farms, *self.scenario.solar_farms]
        for farm in farms:
            nodes.append(self._node_index[farm.node])
            low_mw.append(0.0)
            high_mw.append(farm.rated_mw)
            ramp_mw.append(np.inf)
            costs.append(_SOLAR_COST if isinstance(farm, SolarFarm) else _WIND_COST)
        return Units(np.array(nodes), np.array(low_mw), np.array(high_mw), np.array(ramp_mw), costs)

    def _line_room_mw(self) -> Floats:
        """Return what the dispatch may put on each line: its rating, less a margin for the wind's errors."""
        rating_mw = np.array([_rating_mw(line) for line in self.scenario.lines])
        margin = self.scenario.line_margin * self._error_flow_mw() / rating_mw
        return rating_mw * (1 - margin.clip(_LEAST_MARGIN, _MOST_MARGIN))

    def _error_flow_mw(self) -> Floats:
        """Return the standard deviation of each line's flow under the wind farms' joint errors."""
        scenario = self.scenario
        loadings_mw = scenario.error_model.wind_loadings_mw(farm_shares(scenario))  # [factors, wind farms]
        first_farm = len(scenario.generators)
        farm_nodes = self.units.node[first_farm : first_farm + loadings_mw.shape[1]]
        factor_flow_mw = scenario.data_scale * loadings_mw @ self.flows.from_nodes(farm_nodes)
        return np.linalg.norm(factor_flow_mw, axis=0)

    def _line_name(self, line: int) -> str:
        return "-".join(self.scenario.lines[line].nodes)


def _rating_mw(line: Line) -> float:
    """Return the least of a line's two ratings and of what it carries at a stable angle."""
    stable_mw = STABLE_SINE * abs(line.susceptance_mw)
    return min(line.limit_mw or np.inf, line.continuous_mw or np.inf, stable_mw)


def hourly_dispatch(scenario: Scenario) -> HourlyDispatch:
    """Return the dispatch that all days of a scenario share, and with them its copies that have other batteries."""
    any_day = unchecked_copy(scenario, day=None, year=None, profile=None, line_limits=True, outages=True)
    return _cached_dispatch(unchecked_copy(any_day, name="", batteries=()))


_cached_dispatch = lru_cache(4)(HourlyDispatch)
