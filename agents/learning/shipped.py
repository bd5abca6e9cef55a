"""The trained policies that come with the package."""

from pathlib import Path

from agents.learning.policy import Policy
from grid_env import TASKS, InputError, Model

FOLDER = Path(__file__).with_name("policies")
_THREE_NODES = tuple(task for task in TASKS if "RTS" not in task)
SHIPPED = {
    "ppo": tuple(TASKS),
    "distilled": _THREE_NODES,
    "post-decision": tuple(task for task in _THREE_NODES if "TwoBatteries" not in task),
}


def shipped_file(algorithm: str, scenario: str) -> Path:
    """Return the path of a learner's policy for the scenario of this name."""
    return FOLDER / f"{scenario}-{algorithm}.npz"


def pretrained(algorithm: str, model: Model, *, strict: bool = True) -> Policy:
    """Return the trained `Policy` that comes with the package, for this learner and the model's built-in task.

    `algorithm` is `"ppo"` for any task, `"distilled"` for the tasks with three nodes, or `"post-decision"` for those of
    them with one battery. Each policy was trained with seed 0 and the default hyperparameters, on the task's own levels
    and action grid. `strict` is that of `Policy`.
    """
    if not isinstance(algorithm, str) or algorithm not in SHIPPED:
        learners = ", ".join(SHIPPED)
        raise InputError(f"pretrained: policies are shipped for {learners}, and not for {algorithm}")
    name = model.scenario.name
    if name not in [TASKS[task] for task in SHIPPED[algorithm]]:
        tasks = ", ".join(SHIPPED[algorithm])
        raise InputError(f"pretrained: no policy of {algorithm} is shipped for {name}, only for {tasks}")
    return Policy(model, path=shipped_file(algorithm, name), strict=strict)
