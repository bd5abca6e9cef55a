"""The economic dispatch of a scenario whose generators have costs, hour by hour."""

from functools import lru_cache

import numpy as np

from grid_env._util.array_types import Floats
from grid_env._util.checked import unchecked_copy
from grid_env._util.clock import clock_time
from grid_env.dispatch.economic import EconomicDispatch, Units
from grid_env.network.linear_flows import LinearFlows
from grid_env.network.shares import farm_shares, node_totals
from grid_env.scenario.description import Scenario
from grid_env.scenario.parts import SolarFarm, WindFarm

_LEAST_MARGIN, _MOST_MARGIN = (
    0.02,
    0.6,
)  # of a rating; the least is for the sine, which the programme takes as linear


class HourlyDispatch:
    """Generators keep their reserve free. Farms may be scheduled below their forecast, wind before solar."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, lines, generators = scenario, scenario.lines, scenario.generators
        farms: list[WindFarm | SolarFarm] = [*scenario.wind_farms, *scenario.solar_farms]
        self._number = number = {node.name: index for index, node in enumerate(scenario.nodes)}
        ends = np.array([[number[name] for name in line.nodes] for line in lines], np.int64).reshape(-1, 2).T
        slopes = np.array([line.susceptance_mw for line in lines])
        damping = node_totals(scenario, "damping_mw_per_hz")
        uptake = np.where(damping, damping, node_totals(scenario, "inertia_mw_s_per_hz") * 1e-9)
        self.flows = LinearFlows(ends[0], ends[1], slopes, uptake)
        self._base_mw = self.flows.shifted(np.array([line.phase_shift_rad for line in lines]))
        low = np.array([unit.min_mw + unit.reserve_down_mw for unit in generators] + [0.0] * len(farms))
        high = [unit.max_mw - unit.reserve_up_mw for unit in generators] + [farm.rated_mw for farm in farms]
        self.units = Units(
            node=np.array([number[unit.node] for unit in generators] + [number[farm.node] for farm in farms]),
            low_mw=np.minimum(low, [unit.max_mw for unit in generators] + [0.0] * len(farms)),
            high_mw=np.maximum(
                high, np.minimum(low, [unit.max_mw for unit in generators] + [0.0] * len(farms))
            ),
            ramp_mw=np.array([59.9 * unit.ramp_mw_per_min for unit in generators] + [np.inf] * len(farms)),
            costs=[unit.cost or () for unit in generators]
            + [((0.0, 0.0), (1.0, -1.0 - isinstance(farm, SolarFarm))) for farm in farms],
        )
        rating = np.array(
            [
                min(line.limit_mw or np.inf, line.continuous_mw or np.inf, 0.85 * abs(line.susceptance_mw))
                for line in lines
            ]
        )
        margin = scenario.line_margin * self._error_flow_mw() / rating
        self.room_mw = rating * (1 - margin.clip(_LEAST_MARGIN, _MOST_MARGIN))
        self._programme = EconomicDispatch(self.flows, self.units, self._line_name)

    def _line_name(self, line: int) -> str:
        return "-".join(self.scenario.lines[line].nodes)

    def _error_flow_mw(self) -> Floats:
        """The standard deviation of each line's flow under the farms' joint errors."""
        if not (errors := self.scenario.joint_errors or self.scenario.series_errors):
            return np.zeros(len(self.scenario.lines))
        first, loadings = len(self.scenario.generators), errors.wind_loadings_mw(farm_shares(self.scenario))
        per_farm = self.flows.from_nodes(self.units.node[first : first + loadings.shape[1]])
        return np.linalg.norm(self.scenario.data_scale * loadings @ per_farm, axis=0)

    def solve(
        self, load_mw: Floats, forecast_mw: Floats, storage_mw: Floats, hydro_mw: Floats
    ) -> tuple[Floats, Floats]:
        """The generators' and the farms' outputs at each full hour. Each argument has a row for each hour."""
        other, count = -load_mw, len(self.scenario.generators)
        for battery, power in zip(self.scenario.batteries, storage_mw.T, strict=True):
            other[:, self._number[battery.node]] -= power
        high = np.tile(self.units.high_mw, (len(other), 1))
        high[:, count:] = forecast_mw[:, : high.shape[1] - count].clip(0, high[:, count:])
        if len(
            hydro := np.flatnonzero(
                shares := np.array([unit.hydro_share for unit in self.scenario.generators])
            )
        ):
            high[:, hydro] = (hydro_mw * shares[hydro] / shares.sum()).clip(
                self.units.low_mw[hydro], high[:, hydro]
            )
        outputs = self._programme.solve(
            other,
            self.room_mw,
            lambda hour: clock_time(3600 * hour),
            high_mw=high,
            base_flow_mw=self._base_mw,
        )
        return outputs[:, :count], np.hstack([outputs[:, count:], forecast_mw[:, high.shape[1] - count :]])


def hourly_dispatch(scenario: Scenario) -> HourlyDispatch:
    """One for all days of a scenario."""
    return _shared(
        unchecked_copy(scenario, day=None, year=None, profile=None, line_limits=True, outages=True)
    )


_shared = lru_cache(4)(HourlyDispatch)
