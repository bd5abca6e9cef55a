"""What an agent's failed days cost, and on which lines they failed."""

from collections import Counter

import numpy as np

from experiments.play.scorekeeper import NO_LINE
from experiments.workers.runner import Record
from grid_env import Model
from grid_env._util.array_types import Floats
from grid_env.model.model import VIOLATIONS
from grid_env.scenario.labels import line_labels


def penalties(model: Model, days: Record) -> Floats:
    """Return the part of each day's cost that is its penalty, which covers the failed step and all later ones."""
    penalised_steps = model.steps - days["steps"] + 1
    return np.where(days["violation"] > 0, model.grid.penalty_per_step * penalised_steps, 0.0)


def overloaded_lines(model: Model, days: Record) -> list[str]:
    """Return for each day the line whose overload ended it. The name is empty if none did, or if it is unknown."""
    if "line" not in days:  # an earlier release saved some of these days
        return [""] * len(days["cost"])
    labels = line_labels(model.scenario)
    return ["" if line == NO_LINE else labels[line] for line in days["line"].tolist()]


def failures_by_line(model: Model, days: Record) -> dict[str, int] | None:
    """Return how many days each line's overload ended, the worst line first, or None if that is unknown."""
    counts = Counter(line for line in overloaded_lines(model, days) if line)
    overloads = np.count_nonzero(days["violation"] == VIOLATIONS.index("line"))
    return dict(counts.most_common()) if counts.total() == overloads else None
