"""Stable-Baselines3's algorithms: how each is set up, and where its acting network lies."""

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

from agents.learning.network import Head, Network
from agents.learning.settings import DqnSettings, PpoSettings, ReplaySettings, SacSettings, Settings
from grid_env import Model

_CLASSES: dict[str, Any] = {"ppo": PPO, "maskable-ppo": MaskablePPO, "dqn": DQN, "sac": SAC}
_FINAL_LEARNING_RATE = 0.02  # as a share of the first
_WARM_UP = 0.02  # the share of the steps that a replay learner spends on random actions
_EXPLORATION = 0.3  # the share of the steps over which DQN's random actions thin out


class InputGain(BaseFeaturesExtractor):
    """Multiplies each observed value by a constant. Saved archives refer to this class by name."""

    gain: torch.Tensor

    def __init__(self, observation_space: spaces.Box, gain: list[float]) -> None:
        super().__init__(observation_space, len(gain))
        self.register_buffer("gain", torch.tensor(gain))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return observations * self.gain


def build_learner(algorithm: str, model: Model, env: VecEnv, settings: Settings, seed: int) -> BaseAlgorithm:
    rate = settings.learning_rate
    return _CLASSES[algorithm](
        "MlpPolicy",
        env,
        gamma=settings.gamma,
        learning_rate=LinearSchedule(rate, rate * _FINAL_LEARNING_RATE, 1.0),
        batch_size=settings.batch_size,
        policy_kwargs={
            "net_arch": list(settings.hidden),
            "activation_fn": torch.nn.Tanh if settings.activation == "tanh" else torch.nn.ReLU,
            "features_extractor_class": InputGain,
            "features_extractor_kwargs": {"gain": _input_gain(model, settings).tolist()},
            "optimizer_kwargs": {"eps": 1e-5, "fused": True},
        },
        seed=int(np.random.SeedSequence(seed).generate_state(1)[0]),
        device="cpu",
        **_own_arguments(settings),
    )


def read_network(learner: BaseAlgorithm, model: Model, settings: Settings) -> Network:
    """A copy of the layers that choose the action, with the input gain folded into the first."""
    policy: Any = learner.policy
    head: Head
    if isinstance(learner, DQN):
        modules, head = [*policy.q_net.q_net], "nearest"
    elif isinstance(learner, SAC):
        modules, head = [*policy.actor.latent_pi, policy.actor.mu], "tanh"
    else:
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]
        head = "masked" if isinstance(learner, MaskablePPO) else "nearest" if model.num_actions else "clip"
    layers = [
        (module.weight.detach().double().numpy().T.copy(), module.bias.detach().double().numpy())
        for module in modules
        if isinstance(module, torch.nn.Linear)
    ]
    layers[0][0][:] *= _input_gain(model, settings)[:, None]
    return Network(model, tuple(layers), settings.activation, head)


def _input_gain(model: Model, settings: Settings) -> np.ndarray:
    gain = np.ones(model.grid.state_size)
    gain[model.layout.error] = settings.error_gain
    return gain


def _own_arguments(settings: Settings) -> dict[str, Any]:
    if isinstance(settings, PpoSettings):
        return settings.model_dump(include={"n_steps", "n_epochs", "gae_lambda", "ent_coef"})
    assert isinstance(settings, ReplaySettings)
    arguments = settings.model_dump(include={"n_steps", "buffer_size", "gradient_steps", "tau"})
    arguments |= {"train_freq": 1, "learning_starts": int(_WARM_UP * settings.steps)}
    if isinstance(settings, SacSettings):
        return arguments | {"ent_coef": settings.ent_coef}
    assert isinstance(settings, DqnSettings)
    return arguments | {
        "target_update_interval": settings.num_envs,
        "exploration_fraction": _EXPLORATION,
        "exploration_final_eps": settings.exploration_final_eps,
    }
