"""The environment in PettingZoo's parallel form."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from grid_env._util.exceptions import InputError
from grid_env.catalogue.scenario_files import ScenarioLike
from grid_env.envs.env import RENDER_MODES, GridBalanceEnv
from grid_env.envs.local_views import LocalViews


class GridBalanceParallelEnv(ParallelEnv):
    """A `GridBalanceEnv` as a PettingZoo parallel environment, with one agent for each battery.

    Every agent gets the task's reward, and the episode ends for all at once. `observation` is `"local"` or `"global"`,
    as `LocalViews` describes. The other arguments and the options of `reset` are those of `GridBalanceEnv`, except that
    there is no argument `info`. A seed gives the same day as it does there.

    An agent's `info` holds its `action_mask`. After a step it also holds the `action` that was applied, and the
    `violation`, which is None unless one ended the day. The attribute `central` holds the last observation and `info`
    of the underlying `GridBalanceEnv`, with keys such as `clipped_wind_error_mw`.
    """

    metadata = {"name": "gridbalance_v0", "render_modes": RENDER_MODES, "is_parallelizable": True}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike = "GridBalanceTwoBatteries-v0",
        observation: str = "local",
        **options: Any,
    ) -> None:
        if "info" in options:
            raise InputError(
                "info: is not an option here, since the agents' observations are made from the full one"
            )
        self.env = GridBalanceEnv(scenario, **options)
        self.model = self.env.model
        self.render_mode = self.env.render_mode
        self.views = LocalViews(self.model, observation)
        self.possible_agents = list(self.views.names)
        self.agents: list[str] = []  # empty unless a day is running
        self.observation_spaces = {agent: self.views.observation_space() for agent in self.possible_agents}
        self.action_spaces = {agent: self.views.action_space() for agent in self.possible_agents}
        self.state_space = self.env.observation_space
        self.central: tuple[Any, dict[str, Any]] | None = None

    @property
    def np_random(self) -> np.random.Generator:
        """The underlying environment's random generator. Assigning a new one gives new forecast errors from then on."""
        return self.env.np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self.env.np_random = generator

    def observation_space(self, agent: str) -> gym.Space[Any]:
        """Return an agent's observation space, a `Box` of the same shape for every agent."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space[Any]:
        """Return an agent's action space: its battery's levels, from full discharging to full charging."""
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Begin a day, and return the observations and the infos as two dicts by agent's name."""
        obs, info = self.env.reset(seed=seed, options=options)
        self.central = (obs, info)
        self.agents = list(self.possible_agents)
        return self.views.for_each(obs, info)

    def step(self, actions: dict[str, Any]) -> tuple[Any, Any, Any, Any, Any]:
        """Take one step, given a dict with an action for every agent, and return PettingZoo's five dicts.

        An invalid or missing action raises `InputError`, and leaves the episode as it was.
        """
        if not self.agents:
            raise gym.error.ResetNeeded("step: the day has ended, or has not begun; call reset() first")
        obs, reward, terminated, truncated, info = self.env.step(self.views.join(actions))
        self.central = (obs, info)
        if terminated:
            self.agents = []
        observations, infos = self.views.for_each(obs, info)
        rewards = dict.fromkeys(self.possible_agents, reward)
        terminations = dict.fromkeys(self.possible_agents, terminated)
        truncations = dict.fromkeys(self.possible_agents, truncated)
        return observations, rewards, terminations, truncations, infos

    def state(self) -> NDArray[np.float32]:
        """Return the task's whole observation, for example as the input of a centralised critic."""
        if self.central is None:
            raise gym.error.ResetNeeded("state: call reset() first")
        obs, _ = self.central
        return obs.copy()

    def render(self) -> Any:
        """Return a picture or a text of the day so far, as `GridBalanceEnv.render` does."""
        return self.env.render()

    def close(self) -> None:
        """Close the underlying environment."""
        self.env.close()
