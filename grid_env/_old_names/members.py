"""Attributes that classes had in earlier releases, under names that they have lost."""

from operator import attrgetter

from grid_env.model.model import Model
from grid_env.model.task import Task

_RENAMED = (
    (Model, "plant", "task"),
    (Model, "drawn_days", "source"),
    (Task, "wind", "uncertainty"),
)


def add_old_members() -> None:
    """Give each class a property under each old name, which reads the attribute of today."""
    for cls, old, new in _RENAMED:
        setattr(cls, old, property(attrgetter(new)))
