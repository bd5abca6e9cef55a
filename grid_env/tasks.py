"""The registered ids. An id's dynamics never change: a change gets a new version."""

from pathlib import Path

import gymnasium as gym

from grid_env.errors import ScenarioError

RTS = "rts-gmlc"  # built from a MATPOWER case, and not from a scenario file
TASKS = {
    "GridBalance-v0": "three-node",
    "GridBalanceScarce-v0": "three-node-scarce",
    "GridBalanceTwoBatteries-v0": "three-node-two-batteries",
    "GridBalanceCongested-v0": "three-node-congested",
    "GridBalanceYear-v0": "three-node-year",
    "GridBalanceYearCongested-v0": "three-node-year-congested",
    "GridBalanceRTS-v0": RTS,
}


def scenario_of(name: str) -> str:
    """The scenario of a task's id. Any other name stays as it is."""
    task = name.removeprefix("grid_env:")
    like_a_task = task.startswith("GridBalance") and task.rpartition("-v")[2].isdigit() and len(task) < 100
    if task not in TASKS and like_a_task and not Path(name).exists():
        raise ScenarioError(f"scenario: there is no task {task}; there are {', '.join(TASKS)}")
    return TASKS.get(task, name)


def register_tasks() -> None:
    """Give Gymnasium each id, with its single and its native vector environment."""
    for task, scenario in TASKS.items():
        gym.register(
            task,
            entry_point="grid_env.env:GridBalanceEnv",
            vector_entry_point="grid_env.vector_env:GridBalanceVectorEnv",
            kwargs={"scenario": scenario},
        )
