"""The count of one training's steps, which all its environments share, in whichever process they are."""

import os
from dataclasses import dataclass
from pathlib import Path

from experiments.scoring.protocol import step_limit
from grid_env import BudgetError, InputError

MAX_BUDGET = 10**9  # the count's file has a byte for each step


@dataclass(frozen=True)
class StepCount:
    """A file whose length is the number of steps taken. The system appends atomically, so no lock is needed."""

    path: str
    budget: int

    def add(self, steps: int) -> None:
        """Count steps that are about to be taken, and raise `BudgetError` if they pass the limit."""
        try:
            file = os.open(self.path, os.O_WRONLY | os.O_APPEND)
        except FileNotFoundError:
            raise InputError(
                "a training's environments can be stepped only during that training, and on its machine"
            ) from None
        try:
            os.write(file, bytes(steps))
            total = os.lseek(file, 0, os.SEEK_END)
        finally:
            os.close(file)
        if total > step_limit(self.budget):
            raise BudgetError(self.refusal)

    def total(self) -> int:
        """Return the number of steps so far, with any that were refused."""
        return Path(self.path).stat().st_size

    @property
    def refusal(self) -> str:
        """The message for a learner that has passed the limit."""
        return f"it passed its budget of {self.budget:,} steps by more than a tenth, and was stopped"
