"""Names of `agents.learning` that only the first release offered. No other code uses them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.base_class import BaseAlgorithm

from agents.learning.archive import Record, pack_parts, unpack_parts
from agents.learning.checkpointing import Checkpoints
from agents.learning.folding import fold
from agents.learning.learners import head_of, networks_of, ppo_archive
from agents.learning.loop import Progress, run_training
from agents.learning.network import Layer, Network
from agents.learning.settings import Settings
from agents.learning.torch_layers import copy_layers
from agents.learning.validation import Shield, training_days, training_seed
from agents.learning.vec_env import SB3VecEnv
from grid_env import Model
from grid_env.wrappers.aids import Inputs, LearningOptions, suitable_aids, typical_step_cost, worst_step_cost

__all__ = ["Progress", "Trained", "TrainingEnv", "run_learner", "typical_step_cost", "worst_step_cost"]


class TrainingEnv(SB3VecEnv):
    """A learner's training days, as Stable-Baselines3 takes them."""

    def __init__(self, model: Model, settings: Settings, seed: int, shield: Shield) -> None:
        super().__init__(training_days(model, settings, shield, info="full"))
        self._first_seed = training_seed(seed)

    def reset(self) -> NDArray[np.float32]:
        """Begin the same episodes as the first time."""
        self.envs.reset(seed=self._first_seed)
        return super().reset()


@dataclass(frozen=True)
class Trained:
    """The best checkpoint, in both forms, and the validation costs that chose it."""

    network: Network
    sb3_archive: bytes
    curve: list[tuple[int, float]]
    chosen_steps: int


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
    """Train any of `ALGORITHMS` with exactly these settings."""
    checkpoints = Checkpoints(None)
    learner = run_training(algorithm, model, settings, seed, shield, checkpoints, progress, tensorboard)
    parts = checkpoints.best
    network = Network.of(model, parts, settings.activation, learner.head, settings.harmonics)
    archive = learner.sb3_archive() or ppo_archive(
        algorithm, model, settings, parts, checkpoints.chosen.steps
    )
    curve = [(point.steps, point.cost) for point in checkpoints.curve]
    return Trained(network, archive, curve, checkpoints.chosen.steps)


def pack(sb3_archive: bytes, record: Record, layers: tuple[Layer, ...]) -> bytes:
    """As `pack_parts`, for an acting network alone."""
    return pack_parts(sb3_archive, record, {"acting": layers})


def unpack(content: bytes, source: object) -> tuple[Record, tuple[Layer, ...]]:
    """As `unpack_parts`, with the acting network alone."""
    record, parts = unpack_parts(content, source)
    return record, parts["acting"]


def read_network(learner: BaseAlgorithm, model: Model, settings: Settings) -> Network:
    """Return the acting network of a model that is trained behind the aids of these settings, as an agent."""
    inputs = Inputs.for_model(model, LearningOptions(**suitable_aids(model, settings.aids())))
    parts = fold(inputs, {"acting": copy_layers(networks_of(learner)["acting"])})
    return Network.of(model, parts, settings.activation, head_of(learner, model), settings.harmonics)
