"""What only the first release offered of `agents.learning`.

`grid_env` imports no module of `agents`, so this file looks up by name what it needs, when a program first asks for it.
"""

from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from grid_env import Model
from grid_env._util.array_types import Singles
from grid_env.wrappers.aids import Inputs, LearningOptions, suitable_aids, typical_step_cost, worst_step_cost

__all__ = ["Progress", "Trained", "TrainingEnv", "run_learner", "typical_step_cost", "worst_step_cost"]

pack_policy = resolve_name("agents.learning.networks.archive:pack_policy")
unpack_policy = resolve_name("agents.learning.networks.archive:unpack_policy")
Checkpoints = resolve_name("agents.learning.training.checkpointing:Checkpoints")
fold = resolve_name("agents.learning.networks.folding:fold")
head_of = resolve_name("agents.learning.algorithms.sb3_models:head_of")
layers_of = resolve_name("agents.learning.algorithms.sb3_models:layers_of")
ppo_archive = resolve_name("agents.learning.algorithms.sb3_models:ppo_archive")
Progress = resolve_name("agents.learning.training.loop:Progress")
run_training = resolve_name("agents.learning.training.loop:run_training")
Perceptron = resolve_name("agents.learning.networks.perceptron:Perceptron")
copy_layers = resolve_name("agents.learning.algorithms.torch_layers:copy_layers")
training_days = resolve_name("agents.learning.experience.days:training_days")
training_seed = resolve_name("agents.learning.experience.days:training_seed")
SB3VecEnv = resolve_name("agents.learning.experience.vec_env:SB3VecEnv")


class TrainingEnv(SB3VecEnv):  # type: ignore[misc, valid-type]
    """A learner's training days, as Stable-Baselines3 takes them."""

    def __init__(self, model: Model, settings: Any, seed: int, shield: Any) -> None:
        super().__init__(training_days(model, settings, shield, info="full"))
        self._first_seed = training_seed(seed)

    def reset(self) -> Singles:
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
    networks = checkpoints.best
    network = Perceptron.of(model, networks, settings.activation, learner.head, settings.harmonics)
    chosen_steps = checkpoints.chosen.steps
    archive = learner.sb3_archive() or ppo_archive(algorithm, model, settings, networks, chosen_steps)
    curve = [(point.steps, point.cost) for point in checkpoints.curve]
    return Trained(network, archive, curve, chosen_steps)


def pack(sb3_archive: bytes, record: Any, layers: tuple[Any, ...]) -> bytes:
    """Return the bytes of a policy file that holds an acting network alone."""
    return pack_policy(sb3_archive, record, {"acting": layers})


def unpack(content: bytes, source: object) -> tuple[Any, tuple[Any, ...]]:
    """Return a policy file's record, and the layers of its acting network."""
    record, networks = unpack_policy(content, source)
    return record, networks["acting"]


def read_network(learner: Any, model: Model, settings: Any) -> Any:
    """Return the acting network of a model that is trained behind the aids of these settings, as an agent."""
    inputs = Inputs.for_model(model, LearningOptions(**suitable_aids(model, settings.aids())))
    networks = fold(inputs, {"acting": copy_layers(layers_of(learner)["acting"])})
    return Perceptron.of(model, networks, settings.activation, head_of(learner, model), settings.harmonics)
