"""`ppo`, `maskable-ppo`, `dqn` and `sac`, which are the classes of Stable-Baselines3 and sb3-contrib."""

import copy
from collections.abc import Callable
from typing import Any

from stable_baselines3 import DQN
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import set_random_seed

from agents.learning.algorithms.learner import Arrays, Learner, Report, pack_tensors, unpack_tensors
from agents.learning.algorithms.sb3_models import build_learner, head_of, networks_of, replay_archive
from agents.learning.algorithms.torch_settings import require_finite, short_seed
from agents.learning.algorithms.wind_baseline import WindBaseline
from agents.learning.experience.days import Shield, training_days
from agents.learning.experience.vec_env import SB3VecEnv
from agents.learning.networks.network import Parts
from agents.learning.settings import PpoSettings, Settings
from grid_env import Model

_BUFFER = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


class AfterUpdates(BaseCallback):
    """Calls a function with the steps done so far, each time that a model has learned from a rollout."""

    def __init__(self, function: Report) -> None:
        super().__init__()
        self._function = function

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        if self.n_calls:
            self._function(self.model.num_timesteps)

    def _on_training_end(self) -> None:
        self._function(self.model.num_timesteps)


class LibraryLearner(Learner):
    """A model of the library, which is trained from one checkpoint to the next by a call of its `learn`."""

    def __init__(self, algorithm: str, model: Model, settings: Settings, shield: Shield) -> None:
        self.envs = training_days(model, settings, shield)
        self._algorithm = algorithm
        self._settings = settings
        self._sb3: Any = build_learner(algorithm, model, SB3VecEnv(self.envs), settings, None)
        self.networks = networks_of(self._sb3)
        self.head = head_of(self._sb3, model)
        self._sb3.lr_schedule = self._over_whole_training(self._sb3.lr_schedule)
        if isinstance(self._sb3, DQN):
            self._sb3.exploration_schedule = self._over_whole_training(self._sb3.exploration_schedule)

    def _over_whole_training(self, schedule: Callable[[float], float]) -> Any:
        """Return a schedule that runs its course once, and not in each call of `learn`."""
        return lambda _: schedule(max(1 - self._sb3.num_timesteps / self._settings.steps, 0.0))

    def _run(self, steps: int, until: int, seed: int, logger: Logger, *callbacks: BaseCallback) -> int:
        set_random_seed(short_seed(seed))
        self._sb3.action_space.seed(seed)
        self.envs.reset(seed=seed)  # the library resets again, unseeded, which spreads the starts
        self._sb3.set_env(self._sb3.get_env(), force_reset=True)
        self._sb3.set_logger(logger)
        self._sb3.num_timesteps = steps
        if isinstance(self._sb3, DQN):
            self._sb3.exploration_rate = self._sb3.exploration_schedule(0.0)
        # PPO counts the interval in rollouts, and the others in episodes.
        log_interval = 1 if isinstance(self._settings, PpoSettings) else self.envs.num_envs
        self._sb3.learn(until - steps, list(callbacks), log_interval, reset_num_timesteps=False)
        return self._sb3.num_timesteps


class PpoLearner(LibraryLearner):
    """`PPO` or `MaskablePPO`."""

    _settings: PpoSettings

    def learn(self, steps: int, until: int, seed: int, report: Report, logger: Logger) -> int:
        def after_update(steps_done: int) -> None:
            require_finite(self._sb3.policy, steps_done)
            self._sb3.ent_coef = self._settings.entropy_weight(steps_done / self._settings.steps)
            report(steps_done)

        self._sb3.ent_coef = self._settings.entropy_weight(steps / self._settings.steps)
        departures = [WindBaseline(self.envs)] if self._settings.wind_baseline else []
        return self._run(steps, until, seed, logger, AfterUpdates(after_update), *departures)

    @property
    def log_std(self) -> Any:
        """The logarithms of the standard deviations of continuous actions, or None for discrete ones."""
        return getattr(self._sb3.policy, "log_std", None)

    def parts(self) -> Parts:
        parts = super().parts()
        if self.log_std is not None:
            log_std = self.log_std.detach().double().numpy()
            parts["spread"] = ((0 * log_std[None], log_std),)  # a layer that has only biases
        return parts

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
        return self._run(steps, until, seed, logger, AfterUpdates(report))

    def note_best(self) -> None:
        self._best_weights = copy.deepcopy(self._sb3.policy.state_dict())

    def sb3_archive(self) -> bytes:
        return replay_archive(self._algorithm, self.envs, self._settings, self._best_weights)

    def state(self) -> Arrays:
        buffer = self._sb3.replay_buffer
        state = {name: getattr(buffer, name) for name in _BUFFER}
        state["place"] = [buffer.pos, buffer.full]
        state["tensors"] = pack_tensors([self._sb3.get_parameters(), self._best_weights])
        return state

    def restore(self, state: Arrays) -> None:
        parameters, self._best_weights = unpack_tensors(state["tensors"])
        self._sb3.set_parameters(parameters, device="cpu")
        buffer = self._sb3.replay_buffer
        for name in _BUFFER:
            getattr(buffer, name)[:] = state[name]
        buffer.pos = int(state["place"][0])
        buffer.full = bool(state["place"][1])
