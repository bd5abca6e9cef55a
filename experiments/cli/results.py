"""`gridbalance results`: every baseline and learner on every task."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli import options
from experiments.cli.history_options import with_read_options
from experiments.cli.spelling import say
from grid_env._util.arguments import one_of, whole_number
from grid_env._util.exceptions import printable

if TYPE_CHECKING:
    from grid_env.readers.history import ReadOptions

_PAGE = (
    "A Markdown page to put the tables into, such as docs/results.md. They replace all between its comments "
    "'results: begin' and 'results: end'."
)
_AGENT = "Measure only this agent, which may also be a shipped policy such as ppo:pretrained=true. Repeat for more."
_BRIEF = (
    "Put only the gaps into the page, and all figures into figures/results.json beside it. A page with a scoreboard "
    "gets only those of the measured days."
)
_UPDATE = "Replace only the rows that this run measures, on a page that was written with --brief."
_SEEDS = (
    "How many times each learner is trained on each task. Without --agent, the slowest agents get one seed: "
    "the trees with a learned leaf, and maskable-ppo, dqn and sac on the congested tasks."
)
_SAMPLED_DAYS = "Play only this many sampled days, to save time where the measured ones are wanted."
_MAX_SEEDS = 100
_DEFAULT_OUT = Path("runs/results")


@with_read_options
def command(
    task: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Measure only this task. Repeat for more.")
    ] = None,
    agent: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_AGENT)] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help=_SEEDS)] = 5,
    steps: Annotated[
        int | None,
        typer.Option(metavar="N", help="The steps of each training. By default the learner's own."),
    ] = None,
    episodes: Annotated[int, typer.Option(metavar="N", help="The most days that an agent plays.")] = 2000,
    history: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Play this file's measured days too.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")] = _DEFAULT_OUT,
    page: Annotated[Path | None, typer.Option(metavar="FILE", help=_PAGE)] = None,
    overwrite: options.Overwrite = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    brief: Annotated[bool, typer.Option("--brief", help=_BRIEF)] = False,
    update: Annotated[bool, typer.Option("--update", help=_UPDATE)] = False,
    sampled_days: Annotated[int | None, typer.Option(metavar="N", help=_SAMPLED_DAYS)] = None,
    *,
    read_options: "ReadOptions",
) -> None:
    """Measure every built-in agent on every small task, on measured days too.

    It trains the learners for as long as suits each task, plays all agents as
    `score` does, and writes tables and figures. The whole takes about three hours
    of one core, and a stopped run resumes when you repeat the command.

    Example:

        gridbalance results --task GridBalance-v0 --agent greedy --agent ppo --seeds 1
    """
    from agents.learning.settings import MAX_TRAINING_STEPS
    from experiments.evaluation import open_executor
    from experiments.fitting import account
    from experiments.reproduce.baselines.run import make_results
    from experiments.reproduce.baselines.scope import ALL_AGENTS, CHOOSABLE_AGENTS, SMALL_TASKS, Scope
    from grid_env.readers.history import read_history

    if sampled_days is not None:
        whole_number("--sampled-days", sampled_days, 1, episodes)
    scope = Scope(
        tasks=_chosen("--task", task, SMALL_TASKS),
        agents=_chosen("--agent", agent, CHOOSABLE_AGENTS) if agent else ALL_AGENTS,
        seeds=whole_number("--seeds", seeds, 1, _MAX_SEEDS),
        episodes=episodes,
        sampled_days=sampled_days,
        steps=None if steps is None else whole_number("--steps", steps, 1, MAX_TRAINING_STEPS),
    )
    measured = read_history(history, read_options) if history else None
    if measured:
        say(account.describe_history(measured), sys.stderr)
    with open_executor(workers, scheduler) as executor:
        make_results(
            scope, out, executor, history=measured, page=page, overwrite=overwrite, brief=brief, update=update
        )
    print(printable(f"Results: {out / 'results.md'}"))


def _chosen(option: str, names: list[str] | None, choices: tuple[str, ...]) -> tuple[str, ...]:
    """Return the names in the order of `choices`, or all the choices if none is named."""
    wanted = [one_of(option, name, choices) for name in names or choices]
    return tuple(choice for choice in choices if choice in wanted)
