"""`gridbalance study`: the paper's numerical study."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli import options
from experiments.cli.history_options import with_read_options
from experiments.cli.spelling import say
from grid_env._util.arguments import whole_number
from grid_env._util.exceptions import printable

if TYPE_CHECKING:
    from grid_env.readers.history import ReadOptions

_FULL_DAYS = 100
_FULL_SEQUENCES = 25**6  # the largest cell's
_QUICK_DAYS = 10
_QUICK_SEQUENCES = 20_000
_LEAST_SEQUENCES = 625  # the larger of the two example cells
_QUICK = "Simulate ten days for each combination, and leave out the largest trees."
_SEQUENCES = (
    "Leave out the combinations in which the planner has more than this many sequences of actions to choose "
    "from. By default none is left out. With --quick the limit is 20,000."
)
_HISTORY = (
    "Measured wind for the figure of the forecast error's 15-minute transition probabilities. It changes "
    "nothing else."
)


@with_read_options
def command(
    quick: Annotated[bool, typer.Option("--quick", help=_QUICK)] = False,
    episodes: Annotated[
        int | None,
        typer.Option(metavar="N", help="The number of days for each combination. By default 100."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The random seed of the sampled days.")] = 0,
    max_sequences: Annotated[int | None, typer.Option(metavar="N", help=_SEQUENCES)] = None,
    history: Annotated[list[Path] | None, typer.Option(metavar="FILE", help=_HISTORY)] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder for the results. By default a new runs/study-N."),
    ] = None,
    overwrite: options.Overwrite = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    threads: options.Threads = None,
    *,
    read_options: "ReadOptions",
) -> None:
    """Repeat the paper's numerical study, and compare the results with the paper's.

    The paper is Balancing Wind and Batteries (Badings et al., 2021). Its tree
    planner runs the same days in 45 combinations of a grid, a horizon (how far it
    looks ahead) and a number of action levels. The command prints tables, and
    writes an HTML report. A stopped run resumes when you repeat the command.

    Example:

        gridbalance study --quick
    """
    from experiments.evaluation import open_executor
    from experiments.play.days import EvaluationDays
    from experiments.reproduce.study.findings import summarise
    from experiments.reproduce.study.report import FILES, write_study
    from experiments.reproduce.study.run import run_cells
    from experiments.reproduce.study.table import print_study
    from experiments.workers.checkpoint import open_checkpoint
    from experiments.workers.progress import show_progress
    from experiments.workers.runner import Runner
    from grid_env.history.suspects import check_history
    from grid_env.readers.history import read_history
    from grid_env.uncertainty.chain import WindChain

    if episodes is None:
        episodes = _QUICK_DAYS if quick else _FULL_DAYS
    if max_sequences is None:
        max_sequences = _QUICK_SEQUENCES if quick else _FULL_SEQUENCES
    days = EvaluationDays.select(episodes, seed)
    limit = whole_number("--max-sequences", max_sequences, _LEAST_SEQUENCES)
    chain_of_15_minutes = None
    warnings: list[str] = []
    if history:
        measured, warnings = check_history(read_history(history, read_options), load=False)
        chain_of_15_minutes = WindChain.fit(measured, step_seconds=900)
    # The limit only chooses among the pieces of work, so a run that was stopped may go on under another.
    settings = {"`episodes`": len(days), "`seed`": days.seed}
    with open_checkpoint(out, "study", settings, FILES, overwrite) as saved:
        with (
            options.using_threads(threads, workers),
            open_executor(workers, scheduler) as executor,
            show_progress(saved, True) as bars,
        ):
            results = run_cells(Runner(executor, saved, bars), days, limit)
        summary = summarise(results) | {"warnings": warnings}
        with saved.publishing() as staging:
            write_study(staging, results, summary, chain_of_15_minutes)
    print_study(summary)
    say([f"Warning: {warning}" for warning in warnings])
    print(printable(f"Report: {saved.out / 'report.html'}"))
