"""One PPO policy that every battery's agent uses, each on its own observation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorWrapper
from numpy.typing import NDArray

from agents.core.contract import Info, Observation
from agents.learning.experience.days import training_days
from agents.learning.networks.perceptron import Perceptron
from agents.learning.settings import warn_of_idle_hyperparameters
from agents.learning.variants.common import variant_settings
from grid_env import LocalViews, Model, VectorLearningWrapper
from grid_env._util.array_types import Flags, Singles

_GAINS = (1.0, 2.0, 2.0, 5.0, 4.0)  # on time, charge, last power, frequency and error, to make each about one
_INPUT_AIDS = ("charge_gain", "error_gain", "forecast_gain", "harmonics", "ramps", "line_ramps", "hide")


def _member_inputs(views: LocalViews, obs: Observation, info: Info) -> Singles:
    """Return a row for each member in each state: its local observation, and then which member it is."""
    local = views.observe(obs, info)
    local[..., : len(_GAINS)] *= _GAINS
    team_size = len(views.names)
    one_hot = np.broadcast_to(np.eye(team_size, dtype=np.float32), (*local.shape[:-1], team_size))
    return np.concatenate([local, one_hot], axis=-1).reshape(-1, local.shape[-1] + team_size)


def _member_masks(views: LocalViews, info: Info) -> Flags:
    return views.masks(views.model.mask_of(info)).reshape(-1, views.model.levels) != 0


class _MembersAsEnvs(VectorWrapper):
    """Each member of each environment's team counts as an environment of its own, and gets the team's reward."""

    num_envs = 0  # a plain attribute, in place of the wrapper's property

    def __init__(self, days: VectorLearningWrapper, views: LocalViews) -> None:
        super().__init__(days)
        self._views = views
        self._team_size = len(views.names)
        self.num_envs = days.num_envs * self._team_size
        size = sum(views.observation_space().shape) + self._team_size
        self.single_observation_space = spaces.Box(-np.inf, np.inf, (size,), np.float32)
        self.single_action_space = views.action_space()

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        if options and "reset_mask" in options:
            options = options | {"reset_mask": options["reset_mask"][:: self._team_size]}
        obs, self._info = self.env.reset(seed=seed, options=options)
        return _member_inputs(self._views, obs, self._info), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        joint_actions = self._views.joined(actions.reshape(-1, self._team_size))
        obs, *of_teams, self._info = self.env.step(joint_actions)
        rewards, terminated, truncated = (np.repeat(values, self._team_size) for values in of_teams)
        return _member_inputs(self._views, obs, self._info), rewards, terminated, truncated, {}

    def action_masks(self) -> Flags:
        return _member_masks(self._views, self._info)


class SharedTeam:
    """A team whose members share one network, as one agent of the task. Each decides from its local observation."""

    def __init__(self, views: LocalViews, network: Perceptron) -> None:
        self._views = views
        self._network = network

    def act(self, obs: Observation, info: Info) -> Any:
        """Return each member's likeliest allowed level, joined into one action."""
        return self._views.model.actions.first(self.act_batch(obs, info))

    def act_batch(self, obs: Observation, info: Info) -> NDArray[Any]:
        """Return the team's action for each of a batch of observations."""
        scores = self._network.outputs(_member_inputs(self._views, obs, info))
        levels = np.where(_member_masks(self._views, info), scores, -np.inf).argmax(axis=1)
        return self._views.joined(levels.reshape(-1, len(self._views.names)))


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
    envs = _MembersAsEnvs(training_days(model.for_training(), settings, info="numeric"), views)
    layers = run_ppo(envs, settings, steps, seed, masked=True).acting_layers()
    return SharedTeam(views, Perceptron(model, layers, settings.activation, "masked"))
