"""The registered ids. An id's dynamics never change: a change gets a new version."""

import gymnasium as gym

TASKS = {
    "GridBalance-v0": "three-node",
    "GridBalanceScarce-v0": "three-node-scarce",
    "GridBalanceTwoBatteries-v0": "three-node-two-batteries",
    "GridBalanceCongested-v0": "three-node-congested",
}


def register_tasks() -> None:
    for task, scenario in TASKS.items():
        gym.register(
            task,
            entry_point="grid_env.env:GridBalanceEnv",
            vector_entry_point="grid_env.vector_env:GridBalanceVectorEnv",
            kwargs={"scenario": scenario},
        )
