"""`gridbalance score`: an agent or a learner under the benchmark's protocol."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options
from grid_env._util.exceptions import printable

_AGENT = (
    "An agent to score, named as in compare: a built-in one such as greedy, or your own as FILE.py:CLASS."
)
_LEARNER = (
    "A learner to train and score: your own as FILE.py:FUNCTION, or a built-in one such as ppo. The function "
    "is called for each task and seed, gets its environments from its argument, and returns an agent."
)
_TASK = "Score only this task, which gives a partial score. Repeat for more."
_CONTINUOUS = "Score on the tasks with continuous actions."
_STEPS = (
    "A learner's budget of steps for each task and seed. The protocol has 1000000, the default, and 20000000."
)
_SEEDS = "How many times a learner is trained on each task. The protocol has 5, the default."
_EPISODES = "Play at most this many of each task's test days, for a quick trial."
_AGAINST = "Set the finished run in this folder beside the baselines. Repeat for more."
_OUT = "The folder for the results. By default a new runs/score-N."


def command(
    agent: Annotated[str | None, typer.Option(metavar="NAME", help=_AGENT)] = None,
    learner: Annotated[str | None, typer.Option(metavar="NAME", help=_LEARNER)] = None,
    task: Annotated[list[str] | None, typer.Option(metavar="ID", help=_TASK)] = None,
    continuous: Annotated[bool, typer.Option("--continuous", help=_CONTINUOUS)] = False,
    steps: Annotated[int | None, typer.Option(metavar="N", help=_STEPS)] = None,
    seeds: Annotated[int | None, typer.Option(metavar="N", help=_SEEDS)] = None,
    episodes: Annotated[int | None, typer.Option(metavar="N", help=_EPISODES)] = None,
    wrapper: options.Wrappers = None,
    against: Annotated[list[Path] | None, typer.Option(metavar="DIR", help=_AGAINST)] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help=_OUT)] = None,
    overwrite: options.Overwrite = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Score an agent or a learner on the benchmark's seven tasks, beside the baselines.

    A task's score is the optimum's cost, or else a lower bound, divided by the
    agent's expected cost. The overall score is the mean over the tasks. It writes
    tables for a paper. A stopped run resumes when you repeat the command.

    Example:

        gridbalance score --agent greedy --task GridBalance-v0
    """
    from experiments.evaluation import open_executor, score
    from experiments.scoring.report.files import REPORT_FILE
    from experiments.scoring.report.terminal import print_errors, print_score

    with open_executor(workers, scheduler) as executor:
        summary = score(
            agent,
            learner=learner,
            tasks=task,
            continuous=continuous,
            steps=steps,
            seeds=seeds,
            episodes=episodes,
            wrappers=wrapper,
            against=against,
            out=out,
            overwrite=overwrite,
            executor=executor,
            progress=True,
        )
    if any(row["by_seed"] for row in summary["tasks"].values()):
        print_score(summary)
        print(printable(f"Report: {Path(summary['out'], REPORT_FILE)}"))
    if summary["errors"]:
        print_errors(summary)
        raise typer.Exit(2)
