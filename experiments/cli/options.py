"""Options that several commands share. Use one as a parameter's annotation: `levels: Levels = None`."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from experiments.cli.checks import named_as_flags
from grid_env import InputError, Model
from grid_env._util.arguments import whole_number
from grid_env._util.exceptions import shown
from grid_env._util.threads import THREADS_VARIABLE, usable_cores

DEFAULT_SCENARIO = "three-node"


def switch(text: str, show_default: bool = True) -> Any:
    """Return an option with a --no- form. Those are listed apart, as their second column would narrow all help."""
    return typer.Option(help=text, show_default=show_default, rich_help_panel="Switches")


Scenario = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="The grid to simulate: a built-in scenario's name, a task's id such as GridBalance-v0, or a "
        "TOML file.",
    ),
]
Agent = Annotated[
    str,
    typer.Option(
        metavar="NAME", help="The agent that controls the grid. `gridbalance compare --help` lists the names."
    ),
]
Levels = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="How many evenly spaced values each control, such as a battery's power, can take. By default "
        "the scenario's.",
    ),
]
ActionGrid = Annotated[
    str,
    typer.Option(
        metavar="GRID",
        help="Which values a control can take. fixed: evenly spaced levels over its whole range. balanced: "
        "levels over only those values with which the present forecast error can still be cancelled. "
        "continuous: any value in its range.",
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="The number of worker processes, by default one for each core. With 0, the main process does "
        "all the work.",
    ),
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
        help="Run every agent inside this Gymnasium wrapper, given as MODULE:NAME or FILE.py:NAME. Repeat "
        "for more, the innermost first.",
    ),
]
Period = Annotated[
    str | None,
    typer.Option(
        metavar="FROM/TO",
        help="Simulate only the measured days from FROM to TO, both included, such as 2020-01-01/2020-12-31.",
    ),
]
DayTimezone = Annotated[
    str | None,
    typer.Option(
        metavar="ZONE",
        help="The time zone in which a day runs from midnight to midnight, such as Europe/Berlin. By default UTC.",
    ),
]
DecidedAt = Annotated[
    str | None,
    typer.Option(
        metavar="HH:MM",
        help="Use only the measurements up to this time on the day before. By default all up to the start of the "
        "day count.",
    ),
]
Errors = Annotated[
    str | None,
    typer.Option(
        metavar="LIST",
        help="Whose forecast errors count: one or more of wind, solar and load, with commas between. By default "
        "wind, unless the scenario models only the total of several.",
    ),
]
LineLimits = Annotated[
    bool,
    switch(
        "With --no-line-limits the lines can carry any flow. The generators' day-ahead plan stays the same."
    ),
]
Threads = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="The number of threads for each search, optimum or verification. By default one. But verify "
        "takes all cores for an optimum, and up to two for the verification itself.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the results as JSON.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results.")]


def load_model(
    scenario: str = DEFAULT_SCENARIO,
    levels: int | None = None,
    action_grid: str = "fixed",
    line_limits: bool = True,
    outages: bool = True,
) -> Model:
    """Return the model that --scenario, --levels and --action-grid name."""
    with named_as_flags("scenario", "levels", "action_grid"):
        return Model(scenario, levels, action_grid, line_limits=line_limits, outages=outages)


@contextmanager
def using_threads(threads: int | None, workers: int | None = None) -> Iterator[None]:
    """Make --threads the default here and in the workers that are started, within each one's share of the cores."""
    if threads is None:
        yield
        return
    threads = whole_number("--threads", threads, 1)
    processes = max(workers or 1, 1)
    cores_per_process = max(usable_cores() // processes, 1)
    before = os.environ.get(THREADS_VARIABLE)
    os.environ[THREADS_VARIABLE] = str(min(threads, cores_per_process))
    try:
        yield
    finally:
        if before is None:
            os.environ.pop(THREADS_VARIABLE, None)
        else:
            os.environ[THREADS_VARIABLE] = before


def read_scale(text: str | float | None) -> float | None:
    """Return the value of --data-scale: a number, or a fraction such as 1/1500."""
    if text is None:
        return None
    numerator, slash, denominator = str(text).partition("/")
    try:
        scale = float(numerator) / float(denominator) if slash else float(numerator)
    except (ValueError, ZeroDivisionError):
        scale = math.nan
    if not 1e-12 <= scale <= 1e12:
        raise InputError(
            f"--data-scale: is {shown(text, form=str)}, and must be a positive number such as 1/1500"
        )
    return scale


def one_or_each(values: list[float] | None) -> list[float] | float | None:
    """Return a repeatable option's one value, which stands for all devices, or its several, or None without any."""
    if not values:
        return None
    return values[0] if len(values) == 1 else values
