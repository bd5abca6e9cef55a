"""What only the first release offered of `agents.learning`.

`grid_env` imports no module of `agents`, so this file looks up by name what it needs, when a program first asks for it.
"""

from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env import Model
from grid_env.wrappers.aids import Inputs, LearningOptions, suitable_aids, typical_step_cost, worst_step_cost

__all__ = ["Progress", "Trained", "TrainingEnv", "run_learner", "typical_step_cost", "worst_step_cost"]

pack_parts = resolve_name("agents.learning.networks.archive:pack_parts")
unpack_parts = resolve_name("agents.learning.networks.archive:unpack_parts")
Checkpoints = resolve_name("agents.learning.training.checkpointing:Checkpoints")
fold = resolve_name("agents.learning.networks.folding:fold")
head_of = resolve_name("agents.learning.algorithms.sb3_models:head_of")
networks_of = resolve_name("agents.learning.algorithms.sb3_models:networks_of")
ppo_archive = resolve_name("agents.learning.algorithms.sb3_models:ppo_archive")
Progress = resolve_name("agents.learning.training.loop:Progress")
run_training = resolve_name("agents.learning.training.loop:run_training")
Network = resolve_name("agents.learning.networks.network:Network")
copy_layers = resolve_name("agents.learning.networks.torch_layers:copy_layers")
training_days = resolve_name("agents.learning.experience.days:training_days")
training_seed = resolve_name("agents.learning.experience.days:training_seed")
SB3VecEnv = resolve_name("agents.learning.experience.vec_env:SB3VecEnv")


class TrainingEnv(SB3VecEnv):  # type: ignore[misc, valid-type]
    """A learner's training days, as Stable-Baselines3 takes them."""

    def __init__(self, model: Model, settings: Any, seed: int, shield: Any) -> None:
        super().__init__(training_days(model, settings, shield, info="full"))
        self._first_seed = training_seed(seed)

    def reset(self) -> NDArray[np.float32]:
        """Begin the same episodes as the first time."""
        self.envs.reset(seed=self._first_seed)
        return super().reset()


@dataclass(frozen=True)
class Trained:
    """The best checkpoint, in both forms, and the validation costs that chose it."""

    network: Any
    sb3_archive: bytes
    curve: list[tuple[int, float]]
    chosen_steps: int


def run_learner(
    algorithm: str,
    model: Model,
    settings: Any,
    *,
    seed: int,
    shield: Any,
    progress: Any,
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


def pack(sb3_archive: bytes, record: Any, layers: tuple[Any, ...]) -> bytes:
    """As `pack_parts`, for an acting network alone."""
    return pack_parts(sb3_archive, record, {"acting": layers})


def unpack(content: bytes, source: object) -> tuple[Any, tuple[Any, ...]]:
    """As `unpack_parts`, with the acting network alone."""
    record, parts = unpack_parts(content, source)
    return record, parts["acting"]


def read_network(learner: Any, model: Model, settings: Any) -> Any:
    """Return the acting network of a model that is trained behind the aids of these settings, as an agent."""
    inputs = Inputs.for_model(model, LearningOptions(**suitable_aids(model, settings.aids())))
    parts = fold(inputs, {"acting": copy_layers(networks_of(learner)["acting"])})
    return Network.of(model, parts, settings.activation, head_of(learner, model), settings.harmonics)
