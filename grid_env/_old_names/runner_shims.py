"""The first release's `experiments.evaluation.runner`, whose parameters call a work item a task.

`grid_env` imports no module of `experiments`, so this file looks up by name what it needs.
"""

from collections.abc import Iterable
from pkgutil import resolve_name
from typing import Any

Task = resolve_name("experiments.workers.runner:WorkItem")
_Runner: Any = resolve_name("experiments.workers.runner:Runner")


class Runner(_Runner):
    """Today's runner, with the released names of its parameters."""

    def run(self, tasks: Iterable[Any]) -> None:
        """Return once each task has ended, was found saved, or was dropped with its owner."""
        super().run(tasks)

    def record(self, task: Any) -> Any:
        """Return the record of a task that has ended well."""
        return super().record(task)

    def joined(self, tasks: Iterable[Any]) -> Any:
        """Return the tasks' records end to end."""
        return super().joined(tasks)
