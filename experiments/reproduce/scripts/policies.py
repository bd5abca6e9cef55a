"""Makes the shipped policies again: `python -m experiments.reproduce.scripts.policies [LEARNER or TASK]...`

A training that was stopped goes on from its last checkpoint.
"""

import sys
from functools import partial

from agents.learning import Policy, train
from agents.learning.shipped import SHIPPED, shipped_file
from grid_env import TASKS, Model


def main(*only: str) -> None:
    """Train each policy with seed 0 and the shipped hyperparameters, and write it into the package."""
    if unknown := set(only) - {*SHIPPED, *TASKS}:
        sys.exit(f"{min(unknown)}: is none of {', '.join([*SHIPPED, *TASKS])}")
    for algorithm in [name for name in SHIPPED if name in only] or SHIPPED:
        for task in SHIPPED[algorithm]:
            if task in only or not TASKS.keys() & set(only):
                path = shipped_file(algorithm, TASKS[task])
                policy = train(
                    algorithm, Model(task), checkpoint_dir="runs", save=partial(Policy.save, path=path)
                )
                print(f"{path}: {policy.record.cpu_seconds:.0f} s", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
