"""What a report says of an agent that has other actions than the task against which it is measured."""

from experiments.reporting.files import Summary
from grid_env import Model, Scenario, load_scenario
from grid_env.catalogue.tasks import continuous_id_of


def scenario_title(summary: Summary) -> str:
    """Return the name of a summary's scenario, in words that tell a task from its continuous twin."""
    if summary["action_grid"] == "continuous":
        return f"{summary['scenario']} with continuous actions"
    return summary["scenario"]


def other_grid_note(model: Model, agents_grid: str, reference: str | None) -> str:
    """Return what to say of an agent on `agents_grid`, beginning with the verb, or nothing if that is the model's.

    `reference` names what it is measured against, if that holds only for the model's own actions.
    """
    if agents_grid == model.action_grid:
        return ""
    note = f"plays the same days on the {agents_grid} action grid."
    if reference and model.action_grid != "continuous":
        note += f" It may beat {reference}, which holds for the {model.action_grid} grid."
    if agents_grid == "continuous":
        note += f" {continuous_task_advice(model.scenario)}"
    return note


def continuous_task_advice(scenario: Scenario) -> str:
    """Return the sentence that names the continuous twin of a built-in task, or else the option that makes one."""
    twin = continuous_id_of(scenario.name)
    setting = "`action_grid=continuous`"
    if twin and load_scenario(twin).replace(levels=scenario.levels) == scenario:
        setting = f"`scenario={twin}`"
    return f"To measure it against the best that continuous actions can do, use {setting}."
