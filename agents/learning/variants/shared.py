"""One PPO policy that every battery's agent uses, each on its own observation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorWrapper
from numpy.typing import NDArray

from agents.core.contract import Info, Observation
from agents.learning.experience.days import training_days
from agents.learning.networks.network import Network
from agents.learning.trainer import warn_of_idle_hyperparameters
from agents.learning.variants.common import variant_settings
from grid_env import LocalViews, Model, VectorLearningWrapper

# On time, charge, last power, frequency and error, so that each is of order one.
_GAINS = (1.0, 2.0, 2.0, 5.0, 4.0)
_INPUT_AIDS = ("charge_gain", "error_gain", "forecast_gain", "harmonics", "ramps", "line_ramps", "hide")


def _rows(views: LocalViews, obs: Observation, info: Info) -> NDArray[np.float32]:
    """[states × agents, inputs]: each agent's own observation, and which agent it is."""
    seen = views.observe(obs, info)
    seen[..., : len(_GAINS)] *= _GAINS
    who = np.broadcast_to(np.eye(len(views.names), dtype=np.float32), (*seen.shape[:-1], len(views.names)))
    return np.concatenate([seen, who], axis=-1).reshape(-1, seen.shape[-1] + len(views.names))


def _masks(views: LocalViews, info: Info) -> NDArray[np.bool_]:
    return views.masks(views.model.mask_of(info)).reshape(-1, views.model.levels) != 0


class _AgentsAsEnvs(VectorWrapper):
    """Each agent of each environment counts as an environment of its own, and gets the team's reward."""

    num_envs = 0  # a plain attribute, in place of the wrapper's property

    def __init__(self, days: VectorLearningWrapper, views: LocalViews) -> None:
        super().__init__(days)
        self._views, self.num_envs = views, days.num_envs * len(views.names)
        size = sum(views.observation_space().shape) + len(views.names)
        self.single_observation_space = spaces.Box(-np.inf, np.inf, (size,), np.float32)
        self.single_action_space = views.action_space()

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        if options and "reset_mask" in options:
            options = options | {"reset_mask": options["reset_mask"][:: len(self._views.names)]}
        obs, self._info = self.env.reset(seed=seed, options=options)
        return _rows(self._views, obs, self._info), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        count = len(self._views.names)
        obs, *shared, self._info = self.env.step(self._views.joined(actions.reshape(-1, count)))
        rewards, terminated, truncated = (np.repeat(each, count) for each in shared)
        return _rows(self._views, obs, self._info), rewards, terminated, truncated, {}

    def action_masks(self) -> NDArray[np.bool_]:
        return _masks(self._views, self._info)


class SharedTeam:
    """A team whose members share one network, as one agent of the task. Each decides from its local observation."""

    def __init__(self, views: LocalViews, network: Network) -> None:
        self._views, self._network = views, network

    def act(self, obs: Observation, info: Info) -> Any:
        """Each member's likeliest allowed level, joined into one action."""
        return self._views.model.actions.first(self.act_batch(obs, info))

    def act_batch(self, obs: Observation, info: Info) -> NDArray[Any]:
        """The same for a batch."""
        views = self._views
        scores = np.where(_masks(views, info), self._network.outputs(_rows(views, obs, info)), -np.inf)
        return views.joined(scores.argmax(axis=1).reshape(-1, len(views.names)))


def train_shared(
    model: Model, *, steps: int = 10_000_000, seed: int = 0, hyperparameters: Mapping[str, Any] | None = None
) -> SharedTeam:
    """Train one PPO policy that the agents of all batteries share, and return them as one agent of the task.

    This is independent PPO with shared parameters. Each agent sees its local observation from `grid_env.parallel_env`,
    and which agent it is. The critic sees no more than the actor. A step of the grid counts as one of `steps` for each
    agent. `hyperparameters` is a dict of the keys that `Settings` lists for `ppo`.
    """
    from agents.learning.algorithms.any_env import run_ppo  # here, so that only a training loads torch

    settings = variant_settings(model, hyperparameters)
    reasons = dict.fromkeys(_INPUT_AIDS, "each agent sees only its local observation")
    warn_of_idle_hyperparameters(hyperparameters or {}, reasons)
    views = LocalViews(model)
    envs = _AgentsAsEnvs(training_days(model, settings, info="numeric"), views)
    layers = run_ppo(envs, settings, steps, seed, masked=True).acting_layers()
    return SharedTeam(views, Network(model, layers, settings.activation, "masked"))
