"""Makes the shipped policies again: `python -m experiments.reproduce.scripts.policies [LEARNER or TASK]...`

A training that was stopped goes on from its last checkpoint.
"""

import sys
from functools import partial

from agents.learning import Policy, train
from agents.learning.shipped import SHIPPED, shipped_file, shipped_hyperparameters
from grid_env import TASKS, Model


def main(*only: str) -> None:
    """Train each policy with seed 0 and the shipped hyperparameters, and write it into the package.

    `only` may name learners and tasks. Where it names none of a kind, all are taken.
    """
    unknown = set(only) - {*SHIPPED, *TASKS}
    if unknown:
        sys.exit(f"{min(unknown)}: is none of {', '.join([*SHIPPED, *TASKS])}")
    learners = [learner for learner in SHIPPED if learner in only] or list(SHIPPED)
    tasks = [task for task in TASKS if task in only] or list(TASKS)
    for learner in learners:
        for task in SHIPPED[learner]:
            if task in tasks:
                _train_and_ship(learner, task)


def _train_and_ship(learner: str, task: str) -> None:
    path = shipped_file(learner, TASKS[task])
    policy = train(
        learner,
        Model(task),
        hyperparameters=shipped_hyperparameters(learner, TASKS[task]),
        checkpoint_dir="runs",
        save=partial(Policy.save, path=path),
    )
    print(f"{path}: {policy.record.cpu_seconds:.0f} s", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
