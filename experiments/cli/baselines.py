"""`gridbalance baselines`: the stored baselines behind the scoreboard."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options
from experiments.cli.spelling import say
from grid_env import InputError
from grid_env._util.arguments import one_of

_BASELINE = "Only this baseline. Repeat for more. With --add, the name to store a run of your own under."
_TASK = "Only this task. Repeat for more. By default those of both suites."
_MEASURE = "Measure what is missing or outdated, and store it."
_AGAIN = "With --measure, also measure what is stored already."
_EPISODES = "With --measure, play at most this many days of each task. The scoreboard marks such figures."
_SEEDS = "With --measure, train with at most this many seeds."
_ADD = "Store the finished run of `gridbalance score` in this folder. Repeat for more."
_PAGE = "Write the scoreboard into this Markdown page, between 'scoreboard: begin' and 'scoreboard: end'."
_OUT = "The folder for unfinished work."


def command(
    baseline: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_BASELINE)] = None,
    task: Annotated[list[str] | None, typer.Option(metavar="ID", help=_TASK)] = None,
    measure: Annotated[bool, typer.Option("--measure", help=_MEASURE)] = False,
    again: Annotated[bool, typer.Option("--again", help=_AGAIN)] = False,
    episodes: Annotated[int | None, typer.Option(metavar="N", help=_EPISODES)] = None,
    seeds: Annotated[int | None, typer.Option(metavar="N", help=_SEEDS)] = None,
    add: Annotated[list[Path] | None, typer.Option(metavar="DIR", help=_ADD)] = None,
    page: Annotated[Path | None, typer.Option(metavar="FILE", help=_PAGE)] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help=_OUT)] = Path("runs/baselines"),
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """List the baselines that come with the package, or measure and store them.

    This is for maintainers, and writes into the package's own folder. Each baseline
    is stored task by task, so a stopped run resumes when you repeat the command.

    Example:

        gridbalance baselines --measure --baseline greedy --page docs/results.md
    """
    from experiments.evaluation import open_executor
    from experiments.reproduce.baselines import upkeep
    from experiments.reproduce.baselines.page import SCOREBOARD_MARKS, split_page, write_scoreboard
    from experiments.scoring.baselines.catalogue import BASELINES
    from experiments.scoring.protocol import ALL_TASKS

    tasks = [one_of("task", name, ALL_TASKS) for name in task or ALL_TASKS]
    if not measure and (again or episodes is not None or seeds is not None):
        raise InputError("`again`, `episodes` and `seeds` need `measure`")
    if add and (measure or len(baseline or ()) > 1):
        raise InputError("add: takes at most one `baseline`, and cannot be combined with `measure`")
    if page:
        split_page(page, SCOREBOARD_MARKS)  # refuses a page without its marks, before any work

    failures = []
    names = [] if add else [one_of("baseline", name, tuple(BASELINES)) for name in baseline or ()]
    for folder in add or ():
        say(upkeep.add_run(folder, tasks, baseline[0] if baseline else None))
    if measure:
        wanted = upkeep.wanted_measurements(names or list(BASELINES), tasks, episodes, seeds, again=again)
        with open_executor(workers, scheduler) as executor:
            for measurement in wanted:
                run = upkeep.measure(measurement, out, executor)
                say(upkeep.store_run(run, measurement.baseline))
                failures += [
                    f"{measurement.baseline.name} on {each.task}: {each.message}" for each in run.failures
                ]
    if page:
        write_scoreboard(page)
    say(upkeep.listing(names, tasks))
    if failures:
        raise InputError("; ".join(dict.fromkeys(failures)))
