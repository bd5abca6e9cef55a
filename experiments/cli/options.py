"""Options that several commands share. Use one as a parameter's annotation: `levels: Levels = None`."""

from typing import Annotated

import typer

from experiments.cli.checks import named_as_flags
from grid_env import Model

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
Wrappers = Annotated[
    list[str] | None,
    typer.Option(
        "--wrapper",
        metavar="MODULE:NAME",
        help="Play every agent behind this wrapper, also as FILE.py:NAME. Repeat for more, the innermost first.",
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results.")]


def load_model(
    scenario: str = DEFAULT_SCENARIO, levels: int | None = None, action_grid: str = "fixed"
) -> Model:
    """The model that --scenario, --levels and --action-grid name."""
    with named_as_flags("scenario", "levels", "action_grid"):
        return Model(scenario, levels, action_grid)
