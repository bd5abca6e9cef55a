"""The trained policies that come with the package."""

from pathlib import Path
from typing import Any

from agents.learning.policy import Policy
from agents.learning.settings import given_values
from grid_env import TASKS, InputError, Model

FOLDER = Path(__file__).with_name("policies")
_WATCHED_LINES_FILE = Path(__file__).with_name("watched-lines.toml")
_THREE_NODES = tuple(task for task in TASKS if "RTS" not in task)
SHIPPED = {
    "ppo": tuple(TASKS),
    "distilled": (*_THREE_NODES, "GridBalanceRTS-v1"),
    "post-decision": tuple(task for task in _THREE_NODES if "TwoBatteries" not in task),
}


def shipped_hyperparameters(algorithm: str, scenario: str) -> dict[str, Any]:
    """Return the values in which a shipped policy's training departs from the defaults."""
    return given_values(algorithm, scenario, _WATCHED_LINES_FILE) if algorithm == "ppo" else {}


def shipped_file(algorithm: str, scenario: str) -> Path:
    """Return the path of a learner's policy for the scenario of this name."""
    return FOLDER / f"{scenario}-{algorithm}.npz"


def pretrained(algorithm: str, model: Model, *, strict: bool = True) -> Policy:
    """Return the trained `Policy` that comes with the package, for this learner and the model's built-in task.

    `algorithm` is `"ppo"` for any task, `"distilled"` for the tasks with three nodes and `GridBalanceRTS-v1`, or
    `"post-decision"` for the tasks with three nodes and one battery. Each policy was trained with seed 0, on the task's
    own levels and action grid. Each has the default hyperparameters, except that `"ppo"` on `GridBalanceRTS-v1` has
    those of `agents/learning/watched-lines.toml`. `strict` is that of `Policy`.
    """
    if not isinstance(algorithm, str) or algorithm not in SHIPPED:
        learners = ", ".join(SHIPPED)
        raise InputError(f"pretrained: policies are shipped for {learners}, and not for {algorithm}")
    name = model.scenario.name
    if name not in [TASKS[task] for task in SHIPPED[algorithm]]:
        tasks = ", ".join(SHIPPED[algorithm])
        raise InputError(f"pretrained: no policy of {algorithm} is shipped for {name}, only for {tasks}")
    return Policy(model, path=shipped_file(algorithm, name), strict=strict)
