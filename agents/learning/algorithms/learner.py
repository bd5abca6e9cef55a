"""What the training loop asks of a learning algorithm."""

import io
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3.common.logger import Logger

from agents.learning.algorithms.torch_layers import copy_layers
from agents.learning.networks.folding import fold
from agents.learning.networks.perceptron import Head, Networks
from grid_env import VectorLearningWrapper

Arrays = dict[str, NDArray[Any]]
Report = Callable[[int], object]  # is told the steps done so far


class Learner(ABC):
    """An algorithm's networks, with the environments that they learn from."""

    envs: VectorLearningWrapper
    layers: dict[str, list[torch.nn.Linear]]  # of each network, by its name in a policy file
    head: Head
    teacher: str | None = None
    value_unit = 1.0  # in Hz·h

    @abstractmethod
    def learn(self, steps: int, until: int, seed: int, report: Report, logger: Logger) -> int:
        """Go on from `steps` to at least `until`, on episodes that start afresh from `seed`. Return the steps done."""

    @abstractmethod
    def state(self) -> Arrays:
        """Return all that it has learned, for a checkpoint."""

    @abstractmethod
    def restore(self, state: Arrays) -> None:
        """Go back to a state that `state` returned."""

    def networks(self) -> Networks:
        """Return a copy of its networks, as a policy file holds them."""
        return fold(self.envs.inputs, {name: copy_layers(layers) for name, layers in self.layers.items()})

    def note_best(self) -> None:  # noqa: B027 (most learners need nothing but their `networks`)
        """Remember that the present networks have done best on the validation days."""

    def sb3_archive(self) -> bytes:
        """Return Stable-Baselines3's archive of the best networks, where it cannot be made later from `networks`."""
        return b""


def pack_tensors(tensors: Any) -> NDArray[np.uint8]:
    """Return torch's own file of nested tensors, as an array for a checkpoint."""
    file = io.BytesIO()
    torch.save(tensors, file)
    return np.frombuffer(file.getvalue(), np.uint8)


def unpack_tensors(packed: NDArray[np.uint8]) -> Any:
    """Return what `pack_tensors` was given. No code in the file can run."""
    return torch.load(io.BytesIO(packed.tobytes()), weights_only=True)
