"""A scenario's year as kernels read it, and the memory in which drawn days are laid out."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from grid_env.errors import ScenarioError
from grid_env.kernel.calendar import MAX_DRAWS, Calendar, Seasons, draw_curves, draw_day
from grid_env.kernel.records import Day, Grid
from grid_env.network.day_ahead import farm_shares, load_shares, plan_day
from grid_env.network.plant import Plant
from grid_env.scenario.description import Scenario
from grid_env.wind.conditional import ConditionalWind


class DrawnDays:
    """Draws days for one scenario. A day that its generators cannot follow is drawn again."""

    def __init__(self, scenario: Scenario, plant: Plant, grid: Grid) -> None:
        year, wind = scenario.year, plant.wind.parts[0]
        assert year is not None
        self._scenario, self._plant, self._grid = scenario, plant, grid
        self.calendar: Calendar | None = None
        self._seasons = Seasons(
            load_mw=np.array(year.load_mw),
            load_modes_mw=np.reshape(year.load_modes_mw, (-1, len(year.load_mw[0]))),
            ceiling_mw=np.array(year.ceiling_mw),
            wind=np.array(year.wind),
            wind_spread=np.array(year.wind_spread),
            wind_modes=np.reshape(year.wind_modes, (-1, len(year.wind[0]))),
        )
        if isinstance(wind, ConditionalWind) and not scenario.has_costs:  # a kernel can then plan the day too
            self.calendar = Calendar(
                seasons=self._seasons,
                recent_mean=np.array(wind.chain.recent_mean),
                recent_deviation=np.array(wind.chain.recent_deviation),
                law=wind.conditions,
                node_mw=scenario.data_scale * load_shares(scenario)[0],
                fixed_load_mw=np.array([node.fixed_load_mw for node in scenario.nodes]),
                farm_mw=scenario.data_scale * farm_shares(scenario),
                static=plant.join(self.blank_day(), static=True),
            )

    def blank_day(self) -> Day:
        """Writable arrays that a kernel may lay a day out in."""
        names = [field.name for field in dataclasses.fields(Day) if field.name != "steps"]
        return Day(self._grid.steps, *(getattr(self._grid, name).copy() for name in names))

    def draw(self, key: int) -> NDArray[np.float64]:
        """The values of the day of this key."""
        values, cause = self._scenario.day_values(), ""
        if self.calendar:
            if draw_day(self.calendar, np.uint64(key), values, self._plant.join(self.blank_day())):
                return values
            raise self.refusal()
        for _ in range(MAX_DRAWS):
            key = int(draw_curves(self._seasons, np.uint64(key), values))
            try:
                plan_day(self._scenario.model_copy(update={"day": tuple(values.tolist())}))
            except ScenarioError as error:
                cause = f" The last: {error}"
            else:
                return values
        raise ScenarioError(f"{self.refusal()}.{cause}")

    def refusal(self) -> ScenarioError:
        """The error for a year that does not suit its grid."""
        return ScenarioError(
            f"{self._scenario.name}: year: none of {MAX_DRAWS} days drawn from it can be dispatched; widen the "
            "generators' min_mw, max_mw or ramp_mw_per_min, or change data_scale"
        )
