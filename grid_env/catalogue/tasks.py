"""The built-in tasks. An id's dynamics never change: a change gets a new version."""

from pathlib import Path

import gymnasium as gym

from grid_env._util.exceptions import InputError, ScenarioError
from grid_env.scenario.description import Scenario

# These scenarios are built from a MATPOWER case. The other built-in ones are files in data/.
BUILT_IN_CODE = ("rts-gmlc", "rts-gmlc-v1")

# The scenario of each task.
TASKS = {
    "GridBalance-v0": "three-node",
    "GridBalanceScarce-v0": "three-node-scarce",
    "GridBalanceTwoBatteries-v0": "three-node-two-batteries",
    "GridBalanceCongested-v0": "three-node-congested",
    "GridBalanceYear-v0": "three-node-year",
    "GridBalanceYearCongested-v0": "three-node-year-congested",
    "GridBalanceRTS-v0": "rts-gmlc",
    "GridBalanceRTS-v1": "rts-gmlc-v1",
}

# Each of these ids stands for another task with `action_grid="continuous"`.
CONTINUOUS_TASKS = {task.replace("-v", "Continuous-v"): task for task in TASKS if task != "GridBalanceRTS-v0"}

# What makes each task hard, for the manual's reference.
CHALLENGES = {
    "GridBalance-v0": "The battery has only five levels of power, and a rare forecast error lasts long enough to fill "
    "or drain it.",
    "GridBalanceScarce-v0": "The battery holds only 8 MWh and runs out within hours, so its energy must be rationed.",
    "GridBalanceTwoBatteries-v0": "Many actions give the same total power now, and differ only in how much energy they "
    "leave in each battery for later.",
    "GridBalanceCongested-v0": "A line overloads around noon and at 18:00 unless the battery discharges, so the "
    "battery must be charged hours ahead.",
    "GridBalanceYear-v0": "Each day has its own load, forecast and first forecast error. The errors' size depends on "
    "the forecast, and on whether the weather is calm or rough. So an agent cannot memorise what to do at each hour.",
    "GridBalanceYearCongested-v0": "A line overloads when the load is high and the wind is low, unless the battery "
    "discharges. Only the forecast tells on which days the battery must be charged ahead.",
    "GridBalanceRTS-v0": "The grid has 73 buses. Its four wind farms have correlated forecast errors, and the demand "
    "is uncertain too. Whether a line overloads depends on which battery covers an error. The optimum is unknown, "
    "and there is only a lower bound on the cost.",
    "GridBalanceRTS-v1": "Wind, solar and demand all have forecast errors, and generators and lines trip at the "
    "published rates. Stored energy must be kept for errors that last for hours, and for an outage that may never "
    "come.",
}


def scenario_of(name: str) -> str:
    """Return the name of the scenario of a task's id. Any other name is returned as it is."""
    task = name.removeprefix("grid_env:")
    task = CONTINUOUS_TASKS.get(task, task)
    if task in TASKS:
        return TASKS[task]
    version = task.rpartition("-v")[2]
    looks_like_an_id = task.startswith("GridBalance") and version.isdigit() and len(task) < 100
    if looks_like_an_id and not Path(name).exists():
        known = ", ".join([*TASKS, *CONTINUOUS_TASKS])
        raise ScenarioError(f"scenario: there is no task {task}; there are {known}")
    return name


def is_continuous_id(name: object) -> bool:
    """Return whether what is given for a scenario is the id of a task with continuous actions."""
    return isinstance(name, str) and name.removeprefix("grid_env:") in CONTINUOUS_TASKS


def action_grid_of(name: object, action_grid: str) -> str:
    """Return the action grid that is asked for, except that a continuous id replaces the default one by its own."""
    if not is_continuous_id(name):
        return action_grid
    if action_grid == "balanced":
        discrete = CONTINUOUS_TASKS[str(name).removeprefix("grid_env:")]
        raise InputError(f"action_grid: {name} has continuous actions; for the balanced grid, use {discrete}")
    return "continuous"


def continuous_id_of(scenario_name: str) -> str | None:
    """Return the continuous id of the built-in scenario of this name, or None if it has none."""
    ids = {TASKS[task]: continuous for continuous, task in CONTINUOUS_TASKS.items()}
    return ids.get(scenario_name)


def build_scenario(name: str) -> Scenario:
    """Return one of the scenarios of `BUILT_IN_CODE`."""
    from grid_env.catalogue import rts, rts_v1  # here, since they load pandas

    builders = {rts.RTS: rts.rts_scenario, rts_v1.RTS_V1: rts_v1.rts_v1_scenario}
    return builders[name]()


def register_tasks() -> None:
    """Give Gymnasium each id, with its single and its native vector environment."""
    for task, scenario in TASKS.items():
        _register(task, scenario=scenario)
    for continuous, task in CONTINUOUS_TASKS.items():
        _register(continuous, scenario=TASKS[task], action_grid="continuous")


def _register(task: str, **arguments: str) -> None:
    gym.register(
        task,
        entry_point="grid_env.envs.env:GridBalanceEnv",
        vector_entry_point="grid_env.envs.vector_env:GridBalanceVectorEnv",
        kwargs=arguments,
    )
