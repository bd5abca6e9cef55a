"""Stable-Baselines3's algorithms: how each is set up, and how its networks and ours turn into each other."""

import io
import warnings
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

from agents.learning.archive import Record
from agents.learning.encoding import Encoding, first_gains
from agents.learning.network import RAMP_LIMIT, Head, Layer, Network, Parts
from agents.learning.perceptron import FINAL_LEARNING_RATE
from agents.learning.settings import DqnSettings, PpoSettings, ReplaySettings, SacSettings, Settings
from agents.learning.vec_env import SB3VecEnv
from grid_env import GridBalanceVectorEnv, Model
from grid_env.wrappers.aids import WAVE_GAIN, Inputs, LearningOptions

_CLASSES: dict[str, Any] = {"ppo": PPO, "maskable-ppo": MaskablePPO, "dqn": DQN, "sac": SAC}
_WARM_UP = 0.02  # the share of the steps that a replay learner spends on random actions
_EXPLORATION = 0.3  # the share of the steps over which DQN's random actions thin out


class Features(BaseFeaturesExtractor):
    """`Inputs` inside a saved policy, so that it takes the task's own observations. Archives name this class."""

    gain: torch.Tensor
    rates: torch.Tensor
    ramps: torch.Tensor | None

    def __init__(
        self,
        observation_space: spaces.Box,
        gain: list[float],
        harmonics: int,
        ramps: list[list[float]] | None = None,
    ) -> None:
        super().__init__(observation_space, len(gain) + 2 * harmonics + len(ramps[0] if ramps else ()))
        self.register_buffer("gain", torch.tensor(gain))
        self.register_buffer("rates", torch.pi * torch.arange(1, harmonics + 1))
        self.register_buffer(
            "ramps", torch.tensor(ramps) if ramps else None
        )  # their weights, then their biases

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        """What `Inputs` gives for the same observations, and then any ramps."""
        phases = observations[:, :1] * self.rates
        parts = [observations * self.gain, WAVE_GAIN * phases.sin(), WAVE_GAIN * phases.cos()]
        if self.ramps is not None:
            parts.append((observations @ self.ramps[:-1] + self.ramps[-1]).clamp(-RAMP_LIMIT, RAMP_LIMIT))
        return torch.cat(parts, 1)


def build_learner(
    algorithm: str, model: Model, env: VecEnv, settings: Settings, seed: int | None, **policy: Any
) -> BaseAlgorithm:
    """An untrained model of Stable-Baselines3 with these settings, on the CPU."""
    rate = settings.learning_rate
    return _CLASSES[algorithm](
        "MlpPolicy",
        env,
        gamma=settings.gamma,
        learning_rate=LinearSchedule(rate, rate * FINAL_LEARNING_RATE, 1.0),
        batch_size=settings.batch_size,
        policy_kwargs={
            "net_arch": list(settings.hidden),
            "activation_fn": torch.nn.Tanh if settings.activation == "tanh" else torch.nn.ReLU,
            "optimizer_kwargs": {"eps": 1e-5, "fused": True},
            **policy,
        },
        seed=None if seed is None else int(np.random.SeedSequence(seed).generate_state(1)[0]),
        device="cpu",
        **_own_arguments(settings, float(np.sum(settings.gamma ** np.arange(model.steps)))),
    )


def take_raw_observations(learner: BaseAlgorithm, model: Model, encoding: Encoding) -> None:
    """Move the inputs that the learner was given in training into its policy."""
    parameters = learner.get_parameters()
    learner.observation_space = model.observation_space()
    learner.policy_kwargs |= _features(encoding.inputs, encoding.ramps)
    with warnings.catch_warnings():  # it would take the buffer that it made itself for a user's own
        warnings.filterwarnings("ignore", "`n_steps=.* is ignored")
        learner._setup_model()
    learner.set_parameters(parameters, exact_match=False, device="cpu")  # type: ignore[arg-type]


def head_of(learner: BaseAlgorithm, model: Model) -> Head:
    """How the learner makes an action of its outputs."""
    if isinstance(learner, SAC | MaskablePPO):
        return "tanh" if isinstance(learner, SAC) else "masked"
    return "nearest" if model.mask_size else "clip"


def read_parts(learner: BaseAlgorithm, encoding: Encoding) -> Parts:
    """A copy of the layers that choose the action, with the input gain folded into the first."""
    policy: Any = learner.policy
    if isinstance(learner, DQN):
        modules = [*policy.q_net.q_net]
    elif isinstance(learner, SAC):
        modules = [*policy.actor.latent_pi, policy.actor.mu]
    else:
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]
    layers = [
        (module.weight.detach().double().numpy().T.copy(), module.bias.detach().double().numpy())
        for module in _linear(modules)
    ]
    layers[0][0][:] *= first_gains(encoding.inputs, len(layers[0][0]))[:, None]
    return encoding.parts() | {"acting": tuple(layers)}


def read_network(learner: BaseAlgorithm, model: Model, settings: Settings) -> Network:
    """The learner's acting network, as an agent."""
    parts = read_parts(learner, Encoding.of(model, settings))
    return Network.of(model, parts, settings.activation, head_of(learner, model), settings.harmonics)


def ppo_archive(model: Model, record: Record, parts: Parts) -> bytes:
    """A policy of ours as the archive of a `PPO` or `MaskablePPO` with the same networks and settings."""
    settings = PpoSettings.model_validate(record.hyperparameters)
    gains = settings.model_dump(include={"charge_gain", "error_gain", "harmonics", "forecast_gain"})
    inputs, env = (
        Inputs.for_model(model, LearningOptions(**gains)),
        SB3VecEnv(GridBalanceVectorEnv(settings.num_envs, model.scenario, None, model.action_grid)),
    )
    with torch.random.fork_rng(devices=[]), torch.no_grad():
        features = _features(inputs, parts.get("ramps", [None])[0])
        learner = build_learner(record.algorithm, model, env, settings, None, ortho_init=False, **features)
        policy: Any = learner.policy
        for name, hidden, last in (
            ("acting", policy.mlp_extractor.policy_net, policy.action_net),
            ("critic", policy.mlp_extractor.value_net, policy.value_net),
        ):
            (weights, biases), *others = parts[name]
            gain = first_gains(inputs, len(weights))
            layers = (weights / np.where(gain, gain, 1)[:, None], biases), *others
            for module, (weights, biases) in zip(_linear([*hidden, last]), layers, strict=True):
                module.weight.copy_(torch.tensor(weights.T))
                module.bias.copy_(torch.tensor(biases))
        if "spread" in parts:
            policy.log_std.copy_(torch.tensor(parts["spread"][0][1]))
    learner.num_timesteps = record.chosen_steps
    learner.save(archive := io.BytesIO())
    return archive.getvalue()


def _linear(modules: Any) -> list[torch.nn.Linear]:
    return [module for module in modules if isinstance(module, torch.nn.Linear)]


def _features(inputs: Inputs, ramps: Layer | None) -> dict[str, Any]:
    options: dict[str, Any] = {"gain": list(inputs.gain), "harmonics": inputs.harmonics}
    options |= {"ramps": np.vstack(ramps).tolist()} if ramps and len(ramps[1]) else {}
    return {"features_extractor_class": Features, "features_extractor_kwargs": options}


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
