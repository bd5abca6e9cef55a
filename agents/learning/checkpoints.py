"""Running a learner, and keeping the checkpoint that does best on the validation days."""

import copy
import io
import math
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from agents.learning.learners import build_learner, read_network, take_raw_observations
from agents.learning.network import Network
from agents.learning.settings import ReplaySettings, Settings
from agents.learning.training_env import TrainingEnv
from agents.learning.validation import Shield, make_days, validation_costs
from grid_env import Model
from grid_env.errors import InputError

Progress = Callable[[int, int], object] | None


@dataclass(frozen=True)
class Trained:
    """The best checkpoint, in both forms, and the validation costs that chose it."""

    network: Network
    sb3_archive: bytes
    curve: list[tuple[int, float]]
    chosen_steps: int


class _Validation(BaseCallback):
    def __init__(self, model: Model, settings: Settings, shield: Shield, progress: Progress) -> None:
        super().__init__()
        self._grid_model, self._settings, self._progress = model, settings, progress
        self._days = make_days(model, settings.validation_days, shield)
        self.curve: list[tuple[int, float]] = []
        self.best_cost = math.inf

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        steps, total = self.model.num_timesteps, self._settings.steps
        if steps * self._settings.checkpoints >= total * (len(self.curve) + 1):
            self._validate()
        if self._progress:
            self._progress(steps, total)

    def _on_training_end(self) -> None:
        self._validate()
        self.model.policy.load_state_dict(self._best_weights)
        if self._progress:
            self._progress(self._settings.steps, self._settings.steps)

    def _validate(self) -> None:
        steps, network = self.model.num_timesteps, read_network(self.model, self._grid_model, self._settings)
        if not all(np.isfinite(weights + biases).all() for weights, biases in network.layers):
            raise InputError(f"training diverged within {steps:,} steps; lower learning_rate or reward_scale")
        cost = float(validation_costs(self._days, network).mean())
        self.curve.append((steps, cost))
        self.logger.record("validation/cost", cost)
        self.logger.dump(steps)
        if cost <= self.best_cost:
            self.best_cost, self.best_steps = cost, steps
            self._best_weights = copy.deepcopy(self.model.policy.state_dict())


def run_learner(
    algorithm: str,
    model: Model,
    settings: Settings,
    *,
    seed: int,
    shield: Shield,
    progress: Progress,
    tensorboard: Path | None,
) -> Trained:
    """Train on one thread, validating as it goes, and leave the caller's random generators as they were."""
    validation = _Validation(model, settings, shield, progress)
    with _own_torch_settings(), _open_logger(tensorboard) as logger:
        learner = build_learner(algorithm, model, TrainingEnv(model, settings, seed, shield), settings, seed)
        learner.set_logger(logger)
        # A replay learner counts the interval in days, PPO in rollouts.
        interval = settings.num_envs if isinstance(settings, ReplaySettings) else 1
        learner.learn(settings.steps, callback=validation, log_interval=interval)
        take_raw_observations(learner, model)
    archive = io.BytesIO()
    learner.save(archive)
    network = read_network(learner, model, settings)
    return Trained(network, archive.getvalue(), validation.curve, validation.best_steps)


@contextmanager
def _own_torch_settings() -> Iterator[None]:
    """One thread, which is fastest for small networks and makes a seed repeatable, and no argument checks.

    SB3 seeds the global generators. The caller gets them back as they were, with torch's settings.
    """
    distribution = torch.distributions.Distribution
    threads, checks = torch.get_num_threads(), distribution._validate_args
    python_state, numpy_state = random.getstate(), np.random.get_state()
    torch.set_num_threads(1)
    distribution.set_default_validate_args(False)
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        torch.set_num_threads(threads)
        distribution.set_default_validate_args(checks)
        random.setstate(python_state)
        np.random.set_state(numpy_state)


@contextmanager
def _open_logger(tensorboard: Path | None) -> Iterator[Logger]:
    """Without a logger of its own, SB3 would leave a folder among the temporary files."""
    try:
        logger = Logger(None, [TensorBoardOutputFormat(str(tensorboard))] if tensorboard else [])
    except OSError as error:
        raise InputError(f"{tensorboard}: cannot be written: {error.strerror}") from None
    try:
        yield logger
    finally:
        logger.close()
