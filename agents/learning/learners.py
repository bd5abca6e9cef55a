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
_FORGOTTEN = 0.01  # the share of a frequency deviation that may outlast a step and still be ignored
_WAVE_GAIN = 0.3  # so that the many waves together weigh about as much as one observed value
_WARM_UP = 0.02  # the share of the steps that a replay learner spends on random actions
_EXPLORATION = 0.3  # the share of the steps over which DQN's random actions thin out


class Features(BaseFeaturesExtractor):
    """The observation times a gain, then waves over the day. Saved archives refer to this class by name."""

    gain: torch.Tensor
    rates: torch.Tensor

    def __init__(self, observation_space: spaces.Box, gain: list[float], harmonics: int) -> None:
        super().__init__(observation_space, len(gain) + 2 * harmonics)
        self.register_buffer("gain", torch.tensor(gain))
        self.register_buffer("rates", torch.pi * torch.arange(1, harmonics + 1))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        if not len(self.rates):
            return observations * self.gain
        phases = observations[:, :1] * self.rates
        return torch.cat([observations * self.gain, _WAVE_GAIN * phases.sin(), _WAVE_GAIN * phases.cos()], 1)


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
            "features_extractor_class": Features,
            "features_extractor_kwargs": {
                "gain": _input_gain(model, settings).tolist(),
                "harmonics": settings.harmonics,
            },
            "optimizer_kwargs": {"eps": 1e-5, "fused": True},
        },
        seed=int(np.random.SeedSequence(seed).generate_state(1)[0]),
        device="cpu",
        **_own_arguments(settings, float(np.sum(settings.gamma ** np.arange(model.steps)))),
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
    layers[0][0][:] *= np.r_[_input_gain(model, settings), [_WAVE_GAIN] * 2 * settings.harmonics][:, None]
    return Network(model, tuple(layers), settings.activation, head, settings.harmonics)


def _input_gain(model: Model, settings: Settings) -> np.ndarray:
    """Where a step outlasts the grid's inertia, frequencies and angles only echo the last action."""
    gain, layout, nodes = np.ones(model.grid.state_size), model.layout, model.scenario.nodes
    gain[layout.energy] = settings.charge_gain
    gain[layout.error] = settings.error_gain
    inertia = sum(node.inertia_mw_s_per_hz for node in nodes)
    damping = sum(node.damping_mw_per_hz for node in nodes) * model.scenario.step_seconds
    if inertia < _FORGOTTEN * (inertia + damping):
        gain[layout.frequency] = gain[layout.angle] = 0.0
    return gain


def _own_arguments(settings: Settings, discounted_steps: float) -> dict[str, Any]:
    if isinstance(settings, PpoSettings):
        return settings.model_dump(include={"n_steps", "n_epochs", "gae_lambda", "ent_coef"})
    assert isinstance(settings, ReplaySettings)
    arguments = settings.model_dump(include={"n_steps", "buffer_size", "gradient_steps", "tau"})
    arguments |= {"train_freq": 1, "learning_starts": int(_WARM_UP * settings.steps)}
    if isinstance(settings, SacSettings):  # its entropy is weighed against a typical step's reward
        return arguments | {"ent_coef": settings.ent_coef * settings.reward_scale / discounted_steps}
    assert isinstance(settings, DqnSettings)
    return arguments | {
        "target_update_interval": settings.num_envs,
        "exploration_fraction": _EXPLORATION,
        "exploration_final_eps": settings.exploration_final_eps,
    }
