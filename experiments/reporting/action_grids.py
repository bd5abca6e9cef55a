"""What a report says of an agent with continuous actions that is measured against a task with discrete ones."""

from grid_env import Scenario, load_scenario
from grid_env.catalogue.tasks import continuous_id_of


def continuous_task_advice(scenario: Scenario) -> str:
    """Return the sentence that names the continuous twin of a built-in task, or else the option that makes one."""
    twin = continuous_id_of(scenario.name)
    setting = "`action_grid=continuous`"
    if twin and load_scenario(twin).replace(levels=scenario.levels) == scenario:
        setting = f"`scenario={twin}`"
    return f"To measure it against the best that continuous actions can do, use {setting}."
