"""A training's checkpoints: the costs on the validation days so far, the best networks, and the file to go on from."""

import hashlib
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.learning.experience.days import ShieldOptions
from agents.learning.networks.perceptron import DenseLayer, Networks
from agents.learning.settings import Settings
from grid_env import InputError, Model
from grid_env._util.files import check_format_version
from grid_env._util.sealed import read_record, write_record

CHECKPOINT_FORMAT = 2


class Point(NamedTuple):
    """One checkpoint on the learning curve."""

    steps: int
    cost: float  # the mean of the validation days, in Hz·h
    cpu_seconds: float


def checkpoint_file(
    folder: Path, algorithm: str, model: Model, settings: Settings, seed: int, shield: ShieldOptions
) -> Path:
    """Return a file that is named after all that the training depends on, so that no other training takes it up."""
    training = repr((model.key, settings.identity(), seed, shield))
    digest = hashlib.sha256(training.encode()).hexdigest()[:16]
    return folder / f"{algorithm}-{digest}.checkpoint.npz"


class Checkpoints:
    """The learning curve and the best networks of one training. With a `file`, they outlast an interruption."""

    def __init__(self, file: Path | None) -> None:
        self._file = file
        self._can_write = True
        self.format_version = CHECKPOINT_FORMAT  # of the file that was loaded
        self.curve: list[Point] = []
        self.best: Networks = {}

    @property
    def last(self) -> Point:
        """The latest checkpoint, or the start of the training."""
        return self.curve[-1] if self.curve else Point(0, np.inf, 0.0)

    @property
    def chosen(self) -> Point:
        """The checkpoint that cost least, and the latest among equals."""
        return min(reversed(self.curve), key=lambda point: point.cost)

    def add(self, point: Point, networks: Networks) -> bool:
        """Add a checkpoint with its networks, and return whether it is the best so far."""
        self.curve.append(point)
        is_best = self.chosen is point
        if is_best:
            self.best = networks
        return is_best

    def save(self, learner: Any) -> None:
        """Write the checkpoints and the learner's state. Training goes on if that fails."""
        if self._file is None or not self._can_write:
            return
        arrays = {"format_version": np.array(CHECKPOINT_FORMAT), "curve": np.array(self.curve)}
        for name, array in learner.state().items():
            arrays[f"learner/{name}"] = array
        for name, layers in self.best.items():
            for index, layer in enumerate(layers):
                arrays[f"best/{name}/{index}"] = np.vstack(layer)
        try:
            write_record(self._file, arrays)
        except InputError as error:
            warnings.warn(f"{error}; an interruption will lose the training from here on", stacklevel=2)
            self._can_write = False

    def load(self) -> dict[str, NDArray[Any]] | None:
        """Take up the file's checkpoints and return the learner's state, or None if the training must start anew."""
        if self._file is None or not self._file.is_file():
            return None
        arrays = read_record(self._file)
        if arrays is None or not {"format_version", "curve"} <= arrays.keys():
            message = f"{self._file}: this checkpoint cannot be read, so training starts again"
            warnings.warn(message, stacklevel=2)
            return None
        self.format_version = int(arrays.pop("format_version"))
        check_format_version(self.format_version, self._file, CHECKPOINT_FORMAT)
        points = arrays.pop("curve").tolist()
        self.curve = [Point(int(steps), cost, cpu_seconds) for steps, cost, cpu_seconds in points]
        state = {}
        for key, array in arrays.items():
            kind, name, *_ = key.split("/")
            if kind == "best":
                layer = DenseLayer(weights=array[:-1], biases=array[-1])
                self.best[name] = (*self.best.get(name, ()), layer)
            else:
                state[name] = array
        return state

    def remove(self) -> None:
        """Remove the file, once the policy is safe."""
        if self._file is not None:
            with suppress(OSError):
                self._file.unlink()
