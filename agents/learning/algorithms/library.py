"""`ppo`, `maskable-ppo`, `dqn` and `sac`, which are the classes of Stable-Baselines3 and sb3-contrib."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from stable_baselines3 import DQN
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import set_random_seed

from agents.learning.algorithms.callbacks import BetweenRollouts, WindBaseline
from agents.learning.algorithms.learner import Arrays, Learner, Report, pack_tensors, unpack_tensors
from agents.learning.algorithms.sb3_models import build_learner, head_of, layers_of, replay_archive
from agents.learning.algorithms.torch_settings import short_seed
from agents.learning.experience.days import ShieldOptions, training_days
from agents.learning.experience.vec_env import SB3VecEnv
from agents.learning.networks.perceptron import DenseLayer, Networks
from agents.learning.settings import PpoSettings, Settings
from grid_env import Model

_BUFFER_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


class LibraryLearner(Learner):
    """A model of the library, which is trained from one checkpoint to the next by a call of its `learn`."""

    def __init__(self, algorithm: str, model: Model, settings: Settings, shield: ShieldOptions) -> None:
        self.envs = training_days(model, settings, shield)
        self._algorithm = algorithm
        self._settings = settings
        self._sb3: Any = build_learner(algorithm, model, SB3VecEnv(self.envs), settings, None)
        self.layers = layers_of(self._sb3)
        self.head = head_of(self._sb3, model)
        self._sb3.lr_schedule = self._over_whole_training(self._sb3.lr_schedule)
        if isinstance(self._sb3, DQN):
            self._sb3.exploration_schedule = self._over_whole_training(self._sb3.exploration_schedule)

    def _over_whole_training(self, schedule: Callable[[float], float]) -> Any:
        """Return a schedule that runs its course once, and not in each call of `learn`."""
        return lambda _: schedule(max(1 - self._sb3.num_timesteps / self._settings.steps, 0.0))

    def learn(self, steps: int, until: int, seed: int, report: Report, logger: Logger) -> int:
        set_random_seed(short_seed(seed))
        self._sb3.action_space.seed(seed)
        self.envs.reset(seed=seed)  # the library resets again, unseeded, which spreads the starts
        self._sb3.set_env(self._sb3.get_env(), force_reset=True)
        self._sb3.set_logger(logger)
        self._sb3.num_timesteps = steps
        if isinstance(self._sb3, DQN):
            self._sb3.exploration_rate = self._sb3.exploration_schedule(0.0)
        callbacks: list[Any] = [BetweenRollouts(self._settings, report)]
        if isinstance(self._settings, PpoSettings) and self._settings.wind_baseline:
            callbacks.append(WindBaseline(self.envs))
        # PPO counts the interval in rollouts, and the others in episodes.
        log_interval = 1 if isinstance(self._settings, PpoSettings) else self.envs.num_envs
        self._sb3.learn(until - steps, callbacks, log_interval, reset_num_timesteps=False)
        return self._sb3.num_timesteps


class PpoLearner(LibraryLearner):
    """`PPO` or `MaskablePPO`."""

    @property
    def log_std(self) -> Any:
        """The logarithms of the standard deviations of continuous actions, or None for discrete ones."""
        return getattr(self._sb3.policy, "log_std", None)

    def networks(self) -> Networks:
        networks = super().networks()
        if self.log_std is not None:
            log_std = self.log_std.detach().double().numpy()
            networks["spread"] = (DenseLayer(weights=np.zeros((1, len(log_std))), biases=log_std),)
        return networks

    def state(self) -> Arrays:
        return {"tensors": pack_tensors(self._sb3.get_parameters())}

    def restore(self, state: Arrays) -> None:
        self._sb3.set_parameters(unpack_tensors(state["tensors"]), device="cpu")


class ReplayLearner(LibraryLearner):
    """`DQN` or `SAC`, with its buffer of past steps."""

    _best_weights: Any = None

    def learn(self, steps: int, until: int, seed: int, report: Report, logger: Logger) -> int:
        if steps:  # the buffer's last episodes do not go on, so they count as truncated
            buffer = self._sb3.replay_buffer
            last = buffer.pos - 1
            buffer.timeouts[last] += 1 - buffer.dones[last]
            buffer.dones[last] = 1
        return super().learn(steps, until, seed, report, logger)

    def note_best(self) -> None:
        self._best_weights = copy.deepcopy(self._sb3.policy.state_dict())

    def sb3_archive(self) -> bytes:
        return replay_archive(self._algorithm, self.envs, self._settings, self._best_weights)

    def state(self) -> Arrays:
        buffer = self._sb3.replay_buffer
        state = {name: getattr(buffer, name) for name in _BUFFER_ARRAYS}
        state["place"] = [buffer.pos, buffer.full]
        state["tensors"] = pack_tensors([self._sb3.get_parameters(), self._best_weights])
        return state

    def restore(self, state: Arrays) -> None:
        parameters, self._best_weights = unpack_tensors(state["tensors"])
        self._sb3.set_parameters(parameters, device="cpu")
        buffer = self._sb3.replay_buffer
        for name in _BUFFER_ARRAYS:
            getattr(buffer, name)[:] = state[name]
        buffer.pos = int(state["place"][0])
        buffer.full = bool(state["place"][1])
