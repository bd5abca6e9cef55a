"""The rule that covers the forecast error, and also relieves lines."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.core.contract import Info, Observation
from agents.rules.relief_kernel import Situation, improve_levels
from grid_env import Model
from grid_env._util.arguments import real_number
from grid_env._util.array_types import Floats, Ints
from grid_env.model.features import Feature, require_support
from grid_env.screen import Readings, Screen

RELIEF_FEATURES = {
    Feature.SEPARATE_CONTROLS,
    Feature.CONTINUOUS_CONTROLS,
    Feature.CHANGING_STORAGE,
    Feature.SOLAR,
    Feature.DEMAND_SERIES,
    Feature.DEMAND_IN_CHAINS,
    Feature.OUTAGES,
}
_CONTINUOUS_LEVELS = 65
_VALUES_AT_ONCE = 2**18  # so that a large batch stays in the cache
_ROUNDING_MW = 1e-8


class Relief:
    """A baseline that covers the present forecast error and keeps lines from their limits, and never looks ahead.

    It predicts the coming step with linear flows, as if the errors and the outages stayed as they are. It then moves
    one control after another to the level with the lowest score, until none moves. The score adds up:

    - the imbalance that the reserve cannot cover, as a share of that which takes the frequency to its limit;
    - for that share and for each line's loading, a term that rises with the square, from 0 at `margin` to
      `margin_price` at the limit. On a line that the day-ahead plan itself loads between the two, it begins halfway
      from that plan to the limit;
    - a little for each battery's distance from the power that would steer it towards the state of charge
      `target_soc`, weighted by `charge_price`.

    The defaults are tuned for `GridBalanceRTS-v1`. A continuous control takes one of 65 evenly spaced values. The rule
    refuses the balanced action grid, and generators with controls of their own.
    """

    reads_frequency = False

    def __init__(
        self,
        model: Model,
        *,
        margin: float = 0.88,
        margin_price: float = 4.0,
        target_soc: float = 0.3,
        charge_price: float = 0.02,
    ) -> None:
        require_support(model.task, "relief", RELIEF_FEATURES)
        self.model = model
        self._margin = real_number("margin", margin, 0, 0.999)
        self._margin_price = real_number("margin_price", margin_price, 0, 1e6)
        self._target_soc = real_number("target_soc", target_soc, 0, 1)
        self._charge_price = real_number("charge_price", charge_price, 0, 1e6)
        self._screen = Screen(model)
        self._tolerated_mw = self._screen.view.frequency.tolerated_imbalance_mw()
        self._positions = np.linspace(0, 1, model.levels if model.mask_size else _CONTINUOUS_LEVELS)
        low_mw, high_mw = self._screen.view.storage.flexibility_range_mw
        self._span_mw = high_mw - low_mw
        self._asked_mw = low_mw[:, None] + np.outer(self._span_mw, self._positions)  # [batteries, levels]
        self._members = np.eye(model.num_controls)[:, model.grid.battery_group]  # [groups, batteries]

    def act(self, obs: Observation, info: Info) -> Any:
        """Return the rule's action in `info["state"]`."""
        return self.model.actions.first(self.act_batch(obs, info))

    def act_batch(self, obs: Observation, info: Info) -> NDArray[Any]:
        """Return the rule's action for each state of a batch."""
        levels, _ = self._search(self.model.state_in(info))
        return self.model.actions.nearest(self._positions[levels])

    def level_costs(self, state: Any) -> Floats:
        """Return each level's score while the other controls are as the rule chooses: [states, controls, levels].

        A score of 1 is given as what a step at the frequency limit costs in Hz·h. A forbidden level's is infinite.
        """
        _, scores = self._search(state)
        return scores * self._screen.view.frequency.cost_at_limit

    def _search(self, state: Any) -> tuple[Ints, Floats]:
        """Return the chosen levels and all levels' scores, as `improve_levels` writes them."""
        vectors = np.atleast_2d(self.model.as_state(state).vector)
        levels = np.zeros((len(vectors), self.model.num_controls), np.int64)
        scores = np.zeros((*levels.shape, len(self._positions)))
        values_per_state = (len(self._span_mw) + 1) * (self.model.grid.num_lines + len(self._positions))
        chunk_size = max(1, _VALUES_AT_ONCE // values_per_state)
        for start in range(0, len(vectors), chunk_size):
            chunk = slice(start, start + chunk_size)
            situation = self._situation(self._screen.read(vectors[chunk]))
            levels[chunk] = situation.level_score.argmin(axis=2)
            improve_levels(situation, levels[chunk], scores[chunk])
        return levels, scores

    def _situation(self, readings: Readings) -> Situation:
        grid = self.model.grid
        flexibility_mw = self._asked_mw.clip(*readings.flexibility_range_mw[..., None])
        least_reserve_mw, most_reserve_mw = readings.reserve_range_mw.sum(axis=2)
        return Situation(
            margin=self._margin,
            margin_price=self._margin_price,
            tolerated_mw=self._tolerated_mw,
            group=grid.battery_group.astype(np.int64),
            flexibility_mw=flexibility_mw,
            level_score=self._level_scores(readings, flexibility_mw),
            surplus_mw=readings.surplus_mw,
            least_reserve_mw=least_reserve_mw,
            most_reserve_mw=most_reserve_mw,
            line_margin=self._line_margins(readings),
            loading_at_rest=readings.loading_at_rest,
            loading_per_mw=readings.loading_per_mw(),
            reach=np.empty(grid.num_lines),
            near_lines=np.empty(grid.num_lines, np.int64),
            charging_mw=np.empty(grid.num_batteries),
        )

    def _line_margins(self, readings: Readings) -> Floats:
        """Return each line's margin, which lies halfway from its plan to its limit if the plan is beyond `margin`."""
        planned = np.abs(readings.planned_loading(self.model.grid.step_hours))
        is_planned_near_limit = (planned > self._margin) & (planned < 1)
        return np.where(is_planned_near_limit, (1 + planned) / 2, self._margin)

    def _level_scores(self, readings: Readings, flexibility_mw: Floats) -> Floats:
        """Return what each group's levels cost for steering the charge. Those that are not allowed cost infinity."""
        span_mw = self._span_mw[:, None]
        soc = readings.states.energy_mwh / self.model.grid.capacity_mwh
        steering_mw = (self._target_soc - soc[..., None]) * span_mw
        distance_mw = (flexibility_mw - steering_mw) ** 2 / np.where(span_mw > 0, span_mw, 1.0)
        scores = self._members @ distance_mw * (self._charge_price / self._tolerated_mw)
        if not self.model.mask_size:  # a continuous control may ask for too much: the battery stops by itself
            return scores
        excess_mw = self._members @ np.abs(self._asked_mw - flexibility_mw)
        is_allowed = excess_mw <= excess_mw.min(axis=2, keepdims=True) + _ROUNDING_MW
        return np.where(is_allowed, scores, np.inf)
