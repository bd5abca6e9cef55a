"""Stable-Baselines3's models: how each is set up, and how it is saved as a model of the plain task."""

import io
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv

from agents.learning.algorithms.torch_layers import linear_layers, set_layers
from agents.learning.algorithms.torch_settings import short_seed
from agents.learning.experience.vec_env import SB3VecEnv
from agents.learning.networks.folding import unfold
from agents.learning.networks.perceptron import DenseLayer, Head, Networks
from agents.learning.settings import DqnSettings, PpoSettings, ReplaySettings, SacSettings, Settings
from grid_env import GridBalanceVectorEnv, Model, VectorLearningWrapper
from grid_env.wrappers.aids import RAMP_LIMIT, WAVE_GAIN, Inputs, Rewards

ACTIVATIONS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU}
_CLASSES: dict[str, Any] = {"ppo": PPO, "maskable-ppo": MaskablePPO, "dqn": DQN, "sac": SAC}
_WARM_UP = 0.02  # the share of the steps that a replay learner spends on random actions
_EXPLORATION = 0.3  # the share of the steps over which DQN's random actions thin out
_Matrix = list[list[float]]


class Features(BaseFeaturesExtractor):
    """`Inputs` inside a saved policy, so that it takes the task's own observations. Archives name this class."""

    gain: torch.Tensor
    rates: torch.Tensor
    ramps: torch.Tensor | None  # a row of weights for each observed value, and then the row of biases

    def __init__(
        self, observation_space: spaces.Box, gain: list[float], harmonics: int, ramps: _Matrix | None = None
    ) -> None:
        num_ramps = len(ramps[0]) if ramps else 0
        super().__init__(observation_space, len(gain) + 2 * harmonics + num_ramps)
        self.register_buffer("gain", torch.tensor(gain))
        self.register_buffer("rates", torch.pi * torch.arange(1, harmonics + 1))
        self.register_buffer("ramps", torch.tensor(ramps) if ramps else None)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        """Return what `Inputs` gives for the same observations, with zeros for the hidden values."""
        phases = observations[:, :1] * self.rates
        columns = [observations * self.gain, WAVE_GAIN * phases.sin(), WAVE_GAIN * phases.cos()]
        if self.ramps is not None:
            columns.append((observations @ self.ramps[:-1] + self.ramps[-1]).clamp(-RAMP_LIMIT, RAMP_LIMIT))
        return torch.cat(columns, 1)


def build_learner(
    algorithm: str, model: Model, env: VecEnv, settings: Settings, seed: int | None, **policy: Any
) -> BaseAlgorithm:
    """Return an untrained model with these settings. `policy` has further keywords for its policy."""
    arguments = common_arguments(settings)
    arguments["policy_kwargs"] |= policy
    if isinstance(settings, ReplaySettings):
        arguments |= _replay_arguments(model, settings)
    return _CLASSES[algorithm](env=env, seed=None if seed is None else short_seed(seed), **arguments)


def common_arguments(settings: Settings) -> dict[str, Any]:
    """Return the keywords that all the library's classes take, and PPO's own. All else is left at its default."""
    arguments = {
        "policy": "MlpPolicy",
        "gamma": settings.gamma,
        "learning_rate": LinearSchedule(settings.learning_rate, settings.learning_rate_at(1.0), 1.0),
        "batch_size": settings.batch_size,
        "device": "cpu",
        "policy_kwargs": {
            "net_arch": list(settings.hidden),
            "activation_fn": ACTIVATIONS[settings.activation],
            "optimizer_kwargs": {"eps": 1e-5, "fused": True},
        },
    }
    if isinstance(settings, PpoSettings):
        arguments |= settings.model_dump(include={"n_steps", "n_epochs", "gae_lambda", "ent_coef"})
    return arguments


def _replay_arguments(model: Model, settings: ReplaySettings) -> dict[str, Any]:
    arguments = settings.model_dump(include={"n_steps", "buffer_size", "gradient_steps", "tau"})
    arguments["train_freq"] = 1
    arguments["learning_starts"] = int(_WARM_UP * settings.steps)
    if isinstance(settings, SacSettings):
        typical_reward = settings.reward_scale / float(np.sum(settings.gamma ** np.arange(model.steps)))
        arguments["ent_coef"] = settings.ent_coef * typical_reward
    elif isinstance(settings, DqnSettings):
        arguments["target_update_interval"] = settings.num_envs
        arguments["exploration_fraction"] = _EXPLORATION
        arguments["exploration_final_eps"] = settings.exploration_final_eps
    return arguments


def head_of(learner: BaseAlgorithm, model: Model) -> Head:
    """Return how the learner makes an action of its outputs."""
    if isinstance(learner, SAC):
        return "tanh"
    if isinstance(learner, MaskablePPO):
        return "masked"
    return "nearest" if model.mask_size else "clip"


def layers_of(learner: BaseAlgorithm) -> dict[str, list[torch.nn.Linear]]:
    """Return the layers that a policy file holds: those that choose the action, and those of PPO's critic."""
    policy: Any = learner.policy
    if isinstance(learner, DQN):
        return {"acting": linear_layers(policy.q_net.q_net)}
    if isinstance(learner, SAC):
        return {"acting": linear_layers(policy.actor.latent_pi, policy.actor.mu)}
    return {
        "acting": linear_layers(policy.mlp_extractor.policy_net, policy.action_net),
        "critic": linear_layers(policy.mlp_extractor.value_net, policy.value_net),
    }


def ppo_archive(algorithm: str, model: Model, settings: PpoSettings, networks: Networks, steps: int) -> bytes:
    """Return a policy file's networks, which were trained for so many steps, as a `PPO` or `MaskablePPO` archive."""
    inputs = Inputs.for_model(model, replace(settings.aids(), ramps=0, line_ramps=False))
    if "ramps" in networks:  # the file's own, which need not be this scenario's
        inputs = replace(inputs, ramps=tuple(np.vstack(networks["ramps"][0]).T.tolist()))
    build = _model_behind_wrapper if inputs.lines else _model_of_plain_task
    learner: Any = build(algorithm, model, settings, inputs)
    for name, layers in layers_of(learner).items():
        first, *later_layers = unfold(inputs, networks[name])
        if inputs.lines:
            first = DenseLayer(np.delete(first.weights, inputs.hidden, axis=0), first.biases)
        set_layers(layers, (first, *later_layers))
    if "spread" in networks:
        learner.policy.log_std.data.copy_(torch.tensor(networks["spread"][0].biases))
    learner.ent_coef = settings.entropy_weight(1.0)
    learner.num_timesteps = steps
    if inputs.lines:
        return _archive(learner, critics=[], reward_gain=1.0)
    reward_gain = Rewards(model.for_training(), settings.gamma, settings.reward_scale).gain
    return _archive(learner, [learner.policy.value_net], reward_gain)


def replay_archive(algorithm: str, envs: VectorLearningWrapper, settings: Settings, weights: Any) -> bytes:
    """Return the archive of a `DQN` or `SAC` whose policy was trained to these weights behind `envs`."""
    learner: Any = _model_of_plain_task(algorithm, envs.model, settings, envs.inputs)
    policy = learner.policy
    policy.load_state_dict(weights, strict=False)  # they lack the constants of `Features`
    learner.num_timesteps = settings.steps
    if isinstance(learner, DQN):
        learner.exploration_initial_eps = learner.exploration_final_eps
        critics = [policy.q_net, policy.q_net_target]
    else:
        learner.ent_coef /= float(envs.rewards.gain)
        critics = [*policy.critic.q_networks, *policy.critic_target.q_networks]
    return _archive(learner, critics, envs.rewards.gain)


def _model_of_plain_task(algorithm: str, model: Model, settings: Settings, inputs: Inputs) -> BaseAlgorithm:
    """Return a model that takes the task's own observations, and learns at the rate at which the training ended."""
    gain = np.array(inputs.gain)
    gain[list(inputs.hidden)] = 0.0
    features: dict[str, Any] = {"gain": gain.tolist(), "harmonics": inputs.harmonics}
    if inputs.ramps:
        features["ramps"] = np.vstack(inputs.ramp_layer).tolist()
    env = SB3VecEnv(GridBalanceVectorEnv(settings.num_envs, model.scenario, None, model.action_grid))
    extractor = {"features_extractor_class": Features, "features_extractor_kwargs": features}
    with torch.random.fork_rng(devices=[]):
        learner = build_learner(algorithm, model, env, settings, None, **extractor)
    learner.learning_rate = settings.learning_rate_at(1.0)
    return learner


def _model_behind_wrapper(algorithm: str, model: Model, settings: Settings, inputs: Inputs) -> BaseAlgorithm:
    """Return a model that takes the learning wrapper's inputs, and learns at the rate at which the training ended."""
    envs = GridBalanceVectorEnv(settings.num_envs, model.scenario, None, model.action_grid)
    envs.single_observation_space = inputs.space(envs.single_observation_space)  # they are never stepped
    with torch.random.fork_rng(devices=[]):
        learner = build_learner(algorithm, model, SB3VecEnv(envs), settings, None)
    learner.learning_rate = settings.learning_rate_at(1.0)
    return learner


def _archive(learner: BaseAlgorithm, critics: list[torch.nn.Module], reward_gain: Any) -> bytes:
    """Return a model's archive, with its critics turned from the wrapper's rewards to the task's own."""
    for critic in critics:
        for parameter in linear_layers(critic)[-1].parameters():
            parameter.data /= float(reward_gain)
    archive = io.BytesIO()
    learner.save(archive)
    return archive.getvalue()
