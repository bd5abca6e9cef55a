"""Options that several commands share. Use one as a parameter's annotation: `levels: Levels = None`."""

from typing import Annotated

import typer

from experiments.cli.checks import named_as_flags
from grid_env import TASKS, InputError, Model

DEFAULT_SCENARIO = "three-node"

Scenario = Annotated[
    str,
    typer.Option(
        metavar="NAME", help="A built-in scenario, a task's id such as GridBalance-v0, or a TOML file."
    ),
]
Levels = Annotated[
    int | None, typer.Option(metavar="N", help="Values of each control. By default the scenario's.")
]
ActionGrid = Annotated[str, typer.Option(metavar="GRID", help="fixed, balanced or continuous.")]
Workers = Annotated[
    int | None,
    typer.Option(metavar="N", help="Local processes; by default one for each core. 0 works in this process."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="Work on a running Dask cluster: its address, or its scheduler file."
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results.")]


def load_model(
    scenario: str = DEFAULT_SCENARIO, levels: int | None = None, action_grid: str = "fixed"
) -> Model:
    """The model that --scenario, --levels and --action-grid name."""
    task = scenario.removeprefix("grid_env:")
    if task not in TASKS and task.startswith("GridBalance") and task.rpartition("-v")[2].isdigit():
        raise InputError(f"--scenario: there is no task {task}; there are {', '.join(TASKS)}")
    with named_as_flags("levels", "action_grid"):
        return Model(TASKS.get(task, scenario), levels, action_grid)
