"""Finished pieces of work, kept for good."""

from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from experiments.workers.checkpoint import Checkpoint
from experiments.workers.provenance import OWN_CODE, RELEASED_CODE, library_versions
from grid_env._util.sealed import read_record

_FIRST_RELEASE = "0.1.0"  # its pieces are named after that, and tests hold its days to today's


class Store(Checkpoint):
    """Saved pieces of work. A name holds all that its piece depends on, so any runs can share one folder."""

    def __init__(self, out: Path) -> None:
        super().__init__(out)
        self.folder = out / "pieces"

    def path(self, name: str, suffix: str = ".npz") -> Path:
        """Return a piece's file, which is named after the code too, so that other code finds nothing."""
        return super().path(f"{name} in {OWN_CODE} with {library_versions()}", suffix)

    def _read(self, name: str) -> dict[str, NDArray[Any]] | None:
        """Return a piece of today's code, or else one of an earlier release."""
        makers = [f"{code} with {library_versions()}" for code in (OWN_CODE, *RELEASED_CODE)]
        for maker in (*makers, _FIRST_RELEASE):
            record = read_record(super().path(f"{name} in {maker}"))
            if record is not None:
                return record
        return None
