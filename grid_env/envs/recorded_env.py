"""The environment of a recorded data set, as the specification from which Gymnasium makes it again."""

from dataclasses import replace
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from grid_env._util.files import check_format_version
from grid_env.catalogue.scenario_files import SCENARIO_FORMAT
from grid_env.catalogue.tasks import TASKS
from grid_env.envs.env import GridBalanceEnv
from grid_env.model.model import Model
from grid_env.scenario.description import Scenario


def recorded_spec(model: Model) -> EnvSpec | None:
    """Return the specification of the model's environment, or None if its scenario holds code of a user's.

    Libraries for offline learning need a step limit. It lies one step beyond the day, so it never truncates one.
    """
    if model.scenario.own_code():
        return None
    spec = _registered_spec(model) or _spec_that_holds(model.scenario)
    options = {"levels": model.levels, "action_grid": model.action_grid, "info": "numeric"}
    return replace(spec, kwargs=spec.kwargs | options, max_episode_steps=model.steps + 1)


def make_env(scenario: dict[str, Any], format_version: int, **options: Any) -> GridBalanceEnv:
    """Return the environment of a scenario that a data set holds whole. Data sets name this function, so it stays."""
    check_format_version(format_version, "the data set's scenario", SCENARIO_FORMAT)
    return GridBalanceEnv(Scenario.model_validate(scenario), **options)


def _registered_spec(model: Model) -> EnvSpec | None:
    """Return the specification of the built-in task whose scenario the model has, or None if there is no such task."""
    for task_id, scenario_name in TASKS.items():
        if scenario_name == model.scenario.name and Model(task_id, model.levels).scenario == model.scenario:
            return gym.spec(task_id)
    return None


def _spec_that_holds(scenario: Scenario) -> EnvSpec:
    """Return a specification with the whole scenario in its arguments, in the earliest format that can hold it."""
    version = scenario.format_version()
    fields = scenario.model_dump(mode="json", exclude=scenario.later_fields(version))
    arguments = {"scenario": fields, "format_version": version}
    return EnvSpec("GridBalanceRecorded-v0", f"{__name__}:make_env", kwargs=arguments)
