"""The wrappers that replace the observation with what an operator's screen shows."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space

from grid_env._util.array_types import Flags, Floats, Singles
from grid_env._util.exceptions import InputError, shown
from grid_env.model.model import Model
from grid_env.screen.display import Delivered, Display, FlatDisplay, GraphDisplay
from grid_env.wrappers.bases import TaskWrapper, VectorTaskWrapper
from grid_env.wrappers.changes import Change
from grid_env.wrappers.infos import Info, holds
from grid_env.wrappers.reported import LatestRows, Rows, refuse_untold_day
from grid_env.wrappers.task_info import at_rest, require_info


class _ShowsScreen:
    """What the two operator wrappers share."""

    _changes = frozenset({Change.OBSERVATIONS})

    def _set_up_display(self, model: Model, flat: bool) -> Any:
        """Make the display, and return the space of one observation."""
        if not isinstance(flat, bool | np.bool_):
            raise InputError(f"flat: must be True or False, got {shown(flat)}")
        require_info(self)
        self._display: Display = FlatDisplay(model) if flat else GraphDisplay(model)
        self.observation_names = self._display.names
        self.power_unit_mw = self._display.power_unit_mw
        space: Any = self._display.space
        space.made_for = {"scenario": model.scenario.name, "action_grid": model.action_grid}
        return space


class OperatorWrapper(_ShowsScreen, TaskWrapper, gym.utils.RecordConstructorArgs):
    """Replaces the observation with what an operator's screen shows. Of the future it shows only the day-ahead plan.

    With `flat=True` an observation is a float32 vector, and `observation_names` names each value, as in `loading[C6]`.
    A line without a name goes by its two nodes, and a device by its number. Each value is clipped to ±10. A *power* is
    in units of `power_unit_mw`, the imbalance that takes the frequency to its limit.

    | of | name | value |
    |---|---|---|
    | The grid | `time_of_day` | −1 at the start, 1 at the end |
    | | `frequency` | The nodes' mean deviation, as a share of its limit |
    | | `surplus` | The power that batteries and reserve must take up: all errors, less `lost_generation` |
    | | `demand_error` | The power by which demand exceeds its forecast |
    | | `lost_generation` | The planned power of the generators that are out |
    | | `reserve_up`, `reserve_down` | The power of all reserve that is in service |
    | | `reserve_left_up`, `reserve_left_down` | How much further it could go from what it delivers |
    | A battery | `soc` | From 0 to 1 |
    | | `power` | What it took in during the last step, as a share of its rating |
    | | `can_charge`, `can_discharge` | How far it can depart from its plan in the coming step, likewise |
    | A farm | `wind_error`, `solar_error` | The power by which its output exceeds its forecast |
    | | `wind_forecast[+1h]` and so on | Its planned output 0 to 12 hours ahead, as a share of its rating |
    | A line | `loading` | Its flow as a share of its limit, positive from its first node to its second |
    | | `loading_at_rest` | The same after the coming step, if the controls rest and nothing else changes but the plan |
    | | `planned_loading[+1h]`, `[+3h]` | The same under the day-ahead plan, with everything in service |
    | What can fail | `generator_out`, `line_out` | 1 if it is out, and otherwise 0 |

    `loading_at_rest` is predicted with linear flows. A line without a limit is measured against its susceptance.

    With `flat=False` an observation is a dict for graph networks, and `observation_names` a dict with the names of each
    table's columns:

    - `"grid"`, [columns]: the values of the whole grid.
    - `"nodes"`, [nodes, columns]: each node's frequency, and the sums over its farms, demand and generators. Forecasts
      are shares of the largest rating of any node's farms.
    - `"lines"`, [lines, columns], and `"batteries"`, [batteries, columns]: the values above, and then each one's sizes
      as shares of the largest.
    - `"line_nodes"`, [lines, 2], and `"battery_nodes"`, [batteries]: the numbers of the nodes that they connect to.

    The wrapper reads `info`, so the environment must not be made with `info="none"`. Behind a `LossyWrapper` it shows
    only what has arrived. On a task with only one day, it refuses another day in the reset option `day`.
    """

    def __init__(self, env: gym.Env[Any, Any], flat: bool = True) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, flat=flat)
        TaskWrapper.__init__(self, env)
        self.observation_space = self._set_up_display(self.model, flat)
        self._at_rest = at_rest(self.model)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Begin a day, and return the screen and `info`."""
        refuse_untold_day(self, options)
        _, info = self.env.reset(seed=seed, options=options)
        return self._observation(info), info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Take a step, and return it with the screen as its observation."""
        _, reward, terminated, truncated, info = self.env.step(action)
        return self._observation(info), reward, terminated, truncated, info

    def _observation(self, info: Info) -> Any:
        entries = self._at_rest | info
        delivered = Delivered(entries["storage_mw"][None], entries["reserve_mw"][None])
        (row,) = self._display.rows(self.model.state_in(info), delivered)
        return self._display.observation(row)


class VectorOperatorWrapper(_ShowsScreen, VectorTaskWrapper):
    """`OperatorWrapper` for a vector environment, under any autoreset mode."""

    def __init__(self, env: gym.vector.VectorEnv, flat: bool = True) -> None:
        super().__init__(env)
        self.single_observation_space = self._set_up_display(self.model, flat)
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self._latest = LatestRows(env.num_envs, self._display.size)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Reset the environments, and return their screens and `info`."""
        refuse_untold_day(self, options)
        _, info = self.env.reset(seed=seed, options=options)
        return self._observations(info), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Take a step, and return it with the screens as its observations, in `info["final_obs"]` too."""
        _, reward, terminated, truncated, info = self.env.step(actions)
        if "final_obs" in info:
            info = info | {"final_obs": self._final_observations(info["final_info"], info["_final_obs"])}
        return self._observations(info), reward, terminated, truncated, info

    def _observations(self, info: Info) -> Any:
        return self._display.observation(self._latest.update(info, self._rows))

    def _final_observations(self, final_info: Info, ended: Flags) -> Any:
        observations = np.full(self.num_envs, None, object)
        for index, row in zip(np.flatnonzero(ended), self._rows(final_info, ended), strict=True):
            observations[index] = self._display.observation(row)
        return observations

    def _rows(self, info: Info, which: Rows) -> Singles:
        grid = self.model.grid
        delivered = Delivered(
            storage_mw=self._of_last_step(info, "storage_mw", grid.num_batteries)[which],
            reserve_mw=self._of_last_step(info, "reserve_mw", grid.num_generators)[which],
        )
        return self._display.rows(self.model.state_in(info)[which], delivered)

    def _of_last_step(self, info: Info, key: str, size: int) -> Floats:
        """Return an entry that describes the last step, with zeros for the episodes that have just begun."""
        has_stepped = holds(info, key, self.num_envs)
        return np.where(has_stepped[:, None], info.get(key, np.zeros(size)), 0.0)
