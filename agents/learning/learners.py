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
from grid_env.wrappers.aids import WAVE_GAIN, Inputs

_CLASSES: dict[str, Any] = {"ppo": PPO, "maskable-ppo": MaskablePPO, "dqn": DQN, "sac": SAC}
_FINAL_LEARNING_RATE = 0.02  # as a share of the first
_WARM_UP = 0.02  # the share of the steps that a replay learner spends on random actions
_EXPLORATION = 0.3  # the share of the steps over which DQN's random actions thin out


class Features(BaseFeaturesExtractor):
    """`Inputs` inside a saved policy, so that it takes the task's own observations. Archives name this class."""

    gain: torch.Tensor
    rates: torch.Tensor

    def __init__(self, observation_space: spaces.Box, gain: list[float], harmonics: int) -> None:
        super().__init__(observation_space, len(gain) + 2 * harmonics)
        self.register_buffer("gain", torch.tensor(gain))
        self.register_buffer("rates", torch.pi * torch.arange(1, harmonics + 1))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        """What `Inputs` gives for the same observations."""
        if not len(self.rates):
            return observations * self.gain
        phases = observations[:, :1] * self.rates
        return torch.cat([observations * self.gain, WAVE_GAIN * phases.sin(), WAVE_GAIN * phases.cos()], 1)


def build_learner(algorithm: str, model: Model, env: VecEnv, settings: Settings, seed: int) -> BaseAlgorithm:
    """An untrained model of Stable-Baselines3 with these settings, on the CPU."""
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
            "optimizer_kwargs": {"eps": 1e-5, "fused": True},
        },
        seed=int(np.random.SeedSequence(seed).generate_state(1)[0]),
        device="cpu",
        **_own_arguments(settings, float(np.sum(settings.gamma ** np.arange(model.steps)))),
    )


def take_raw_observations(learner: BaseAlgorithm, model: Model) -> None:
    """Move the inputs that the learner was given in training into its policy."""
    inputs, parameters = Inputs.of_space(learner.observation_space), learner.get_parameters()
    assert inputs is not None
    learner.observation_space = model.observation_space()
    learner.policy_kwargs |= {
        "features_extractor_class": Features,
        "features_extractor_kwargs": {"gain": list(inputs.gain), "harmonics": inputs.harmonics},
    }
    learner._setup_model()
    learner.set_parameters(parameters, exact_match=False, device="cpu")  # type: ignore[arg-type]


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
        head = "masked" if isinstance(learner, MaskablePPO) else "nearest" if model.mask_size else "clip"
    layers = [
        (module.weight.detach().double().numpy().T.copy(), module.bias.detach().double().numpy())
        for module in modules
        if isinstance(module, torch.nn.Linear)
    ]
    inputs = Inputs.for_model(
        model, settings.charge_gain, settings.error_gain, settings.harmonics, settings.forecast_gain
    )
    layers[0][0][:] *= np.r_[inputs.gain, [WAVE_GAIN] * 2 * settings.harmonics][:, None]
    return Network(model, tuple(layers), settings.activation, head, settings.harmonics)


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
