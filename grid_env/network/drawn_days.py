"""A scenario's year as kernels read it, and the memory in which drawn days are laid out."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env.errors import ScenarioError
from grid_env.kernel.calendar import MAX_DRAWS, Calendar, draw_day
from grid_env.kernel.records import Day, Grid
from grid_env.network.day_ahead import farm_shares
from grid_env.network.plant import Plant
from grid_env.scenario.description import Scenario
from grid_env.scenario.year import DAY_SIZE, OUTLOOK_AT
from grid_env.wind.conditional import ConditionalWind


class DrawnDays:
    """Draws days for one scenario. A day that its generators cannot follow is drawn again."""

    def __init__(self, scenario: Scenario, plant: Plant, grid: Grid) -> None:
        year, (wind,) = scenario.year, plant.wind.parts
        assert year is not None and isinstance(wind, ConditionalWind)
        self._plant, self._grid, self._name = plant, grid, scenario.name
        shares = np.array([node.load_share for node in scenario.nodes])
        tables: dict[str, Any] = {
            name: np.reshape(getattr(year, name), (-1, OUTLOOK_AT))
            for name in ("load_mw", "load_modes_mw", "wind", "wind_modes")
        }
        self.calendar = Calendar(
            ceiling_mw=year.ceiling_mw,
            wind_spread=np.array(year.wind_spread),
            recent_mean=np.array(wind.chain.recent_mean),
            recent_deviation=np.array(wind.chain.recent_deviation),
            law=wind.conditions,
            node_mw=scenario.data_scale * shares / shares.sum(),
            fixed_load_mw=np.array([node.fixed_load_mw for node in scenario.nodes]),
            farm_mw=scenario.data_scale * farm_shares(scenario),
            static=plant.join(self.blank_day(), static=True),
            **tables,
        )

    def blank_day(self) -> Day:
        """Writable arrays that a kernel may lay a day out in."""
        names = [field.name for field in dataclasses.fields(Day) if field.name != "steps"]
        return Day(self._grid.steps, *(getattr(self._grid, name).copy() for name in names))

    def draw(self, key: int) -> NDArray[np.float64]:
        """The values of the day of this key."""
        values = np.empty(DAY_SIZE)
        if not draw_day(self.calendar, np.uint64(key), values, self._plant.join(self.blank_day())):
            raise self.refusal()
        return values

    def refusal(self) -> ScenarioError:
        """The error for a year that does not suit its grid."""
        return ScenarioError(
            f"{self._name}: year: none of {MAX_DRAWS} days drawn from it can be dispatched; widen the generators' "
            "min_mw, max_mw or ramp_mw_per_min, or change data_scale"
        )
