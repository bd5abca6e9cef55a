"""Finished pieces of work, kept for good."""

from importlib.metadata import version
from pathlib import Path

from experiments.evaluation.checkpoint import Checkpoint


class Store(Checkpoint):
    """A piece's name holds all that it depends on, so runs with any settings can share one folder."""

    def __init__(self, out: Path) -> None:
        super().__init__(out)
        self.folder = out / "pieces"
        self._release = version("gridbalance")

    def path(self, name: str, suffix: str = ".npz") -> Path:
        return super().path(f"{name} in {self._release}", suffix)
