"""The library's PPO on any Gymnasium vector environment."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from gymnasium.vector import VectorEnv
from numpy.typing import NDArray
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.distributions import make_masked_proba_distribution
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from agents.learning.algorithms.callbacks import BetweenRollouts
from agents.learning.algorithms.sb3_models import common_arguments, layers_of
from agents.learning.algorithms.torch_layers import copy_layers
from agents.learning.algorithms.torch_settings import own_torch_settings
from agents.learning.experience.days import training_seed
from agents.learning.experience.vec_env import GymnasiumVecEnv, unflatten_actions
from agents.learning.networks.perceptron import Layers
from agents.learning.settings import MAX_SEED, MAX_TRAINING_STEPS, PpoSettings, whole_batch_size
from grid_env import InputError
from grid_env._util.arguments import whole_number


class _Acting:
    """Adds `act` to a model of the library."""

    policy: Any
    envs_action_space: Any  # of which the model's is a flat form

    @torch.no_grad()
    def act(self, obs: Any, masks: Any = None) -> NDArray[Any]:
        """Return the likeliest action for each of a batch of observations, among those that `masks` allows."""
        policy = self.policy
        rows = np.array(obs, np.float32).reshape(-1, *policy.observation_space.shape)
        if masks is None:
            actions, _ = policy.predict(rows, deterministic=True)
        else:
            logits = policy.action_net(policy.mlp_extractor.forward_actor(torch.from_numpy(rows)))
            distribution = make_masked_proba_distribution(policy.action_space).proba_distribution(logits)
            distribution.apply_masking(np.array(masks, np.bool_))
            actions = distribution.mode().numpy()
        return unflatten_actions(self.envs_action_space, actions)

    def acting_layers(self) -> Layers:
        """Return a copy of the layers that choose the action."""
        return copy_layers(layers_of(self)["acting"])  # type: ignore[arg-type]


class Ppo(_Acting, PPO):
    """Stable-Baselines3's `PPO`, with the further method `act`."""


class MaskablePpo(_Acting, MaskablePPO):
    """sb3-contrib's `MaskablePPO`, with the further method `act`."""


def run_ppo(
    envs: VectorEnv,
    settings: PpoSettings,
    steps: int,
    seed: int,
    masked: bool,
    after_update: Callable[[Any, int], object] | None = None,
) -> Any:
    """Train a model, and return it. `after_update` is called with the model and the steps done."""
    seed = whole_number("seed", seed, 0, MAX_SEED)
    steps = whole_number("steps", steps, 1, MAX_TRAINING_STEPS)
    env = GymnasiumVecEnv(envs)
    if masked and isinstance(env.action_space, spaces.Box):
        raise InputError("masked: needs discrete actions, and these environments have continuous ones")
    batch_size = whole_batch_size(settings.batch_size, envs.num_envs * settings.n_steps)
    settings = settings.model_copy(update={"steps": steps, "batch_size": batch_size})
    ppo_class = MaskablePpo if masked else Ppo

    def report(steps_done: int) -> None:
        if after_update:
            after_update(learner, min(steps_done, steps))

    with own_torch_settings(seed):
        learner = ppo_class(env=env, **common_arguments(settings))
        learner.envs_action_space = envs.single_action_space
        learner.set_logger(Logger(None, []))  # its default would leave a folder among the temporary files
        envs.reset(seed=training_seed(seed))
        return learner.learn(steps, BetweenRollouts(settings, report))
