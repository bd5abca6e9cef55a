"""`gridbalance compare`: every agent on the same days."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli import options
from experiments.cli.history_options import with_read_options
from experiments.cli.spelling import say, with_flags
from grid_env._util.arguments import blamed_on
from grid_env._util.exceptions import InputError, printable

if TYPE_CHECKING:
    from grid_env import Model
    from grid_env.readers.history import MeasuredDays, ReadOptions

_AGENT = (
    "An agent to run. Repeat for more. Simple rules: idle, random, greedy, relief. Planners: tree (the paper's), "
    "mpc, search, optimal. Learners: ppo, maskable-ppo, dqn, sac, distilled, post-decision. A learner is "
    "trained first, unless you name its file, as in ppo:path=FILE. Your own: FILE.py:CLASS, or "
    "sb3:path=FILE for a Stable-Baselines3 model. Options follow a colon, as in tree:horizon=3, and "
    "shield=day forbids any agent's riskiest actions. By default idle, greedy, tree, optimal and ppo, or "
    "others on a large grid."
)
_EPISODES = (
    "The number of days (episodes). By default 1,000, or fewer on a large grid or a Year task. With "
    "--history, all of its whole days."
)
_HISTORY = (
    "Replay the measured forecast errors in this file, in place of sampled ones. Repeat for more files."
)
_BOUND = (
    "Compute an expected cost that no agent can beat, and each agent's gap to it. By default it stands in for "
    "the optimum where that cannot be computed, and comes with every --variant."
)
_SCALE = "The MW of the simulated grid that stand for one MW of the history. By default the scenario's."
_FORESIGHT = (
    "Compute the least cost of each day for someone who knows its wind in advance. It is on by default if "
    "you name no agent and the grid has at most one battery control."
)
_GAP = "Measure how much more each agent costs than the optimal policy, where that can be computed."
_SEED = "The random seed of the sampled days, and of any training."
_OUT = "The folder for the results. By default a new runs/compare-N."
_VARIANT = (
    "Another scenario to play on the same weather, such as one with a battery more. Repeat for more. Each gets its "
    "difference from --scenario, and its lower bound."
)
_TRACE = "Also write steps.csv, with a row for each agent, day and step. It may hold 50 million values."
_OUTAGES = "With --no-outages no generator or line trips. The weather stays the same."


@with_read_options
def command(
    agent: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_AGENT)] = None,
    scenario: options.Scenario = options.DEFAULT_SCENARIO,
    levels: options.Levels = None,
    action_grid: options.ActionGrid = "fixed",
    episodes: Annotated[int | None, typer.Option(metavar="N", help=_EPISODES)] = None,
    seed: Annotated[int, typer.Option(metavar="N", help=_SEED)] = 0,
    history: Annotated[list[Path] | None, typer.Option(metavar="FILE", help=_HISTORY)] = None,
    foresight: Annotated[bool | None, options.switch(_FORESIGHT, show_default=False)] = None,
    gap: Annotated[bool, options.switch(_GAP)] = True,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help=_OUT)] = None,
    overwrite: options.Overwrite = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    wrapper: options.Wrappers = None,
    period: options.Period = None,
    data_scale: Annotated[str | None, typer.Option(metavar="X", help=_SCALE)] = None,
    line_limits: options.LineLimits = True,
    outages: Annotated[bool, options.switch(_OUTAGES)] = True,
    lower_bound: Annotated[bool | None, options.switch(_BOUND, show_default=False)] = None,
    threads: options.Threads = None,
    errors: options.Errors = None,
    variant: Annotated[list[str] | None, typer.Option(metavar="FILE", help=_VARIANT)] = None,
    trace: Annotated[bool, typer.Option("--trace", help=_TRACE)] = False,
    *,
    read_options: "ReadOptions",
) -> None:
    """Run several agents on the same days, and compare their costs and failures.

    It prints a table, and writes an HTML report. A day's cost is its frequency
    deviation, summed over the nodes and over time, in Hz·h. A day fails if the
    frequency or a line's flow passes its limit, which adds a penalty to the cost.
    A stopped run resumes when you repeat the command.

    In the table, a gap is the cost above the optimum or the lower bound, as a share
    of that. "Above best" is the difference from the cheapest agent. "Penalty" is
    the part of the cost that failed days cause, and "worst line" the line that
    ended the most days, with their number. "Decision" is the time of one decision,
    and J the paper's measure of the deviation. Columns that do not fit are left to
    the report, which explains all figures.

    Example:

        gridbalance compare --agent greedy --agent tree:horizon=3 --episodes 100
    """
    from experiments.evaluation import compare, open_executor
    from experiments.evaluation.report.terminal import print_summary

    model = options.load_model(scenario, levels, action_grid, line_limits, outages)
    with blamed_on("--variant"):
        variants = {
            file: options.load_model(file, levels, model.action_grid, line_limits, outages)
            for file in variant or ()
        }
    scale = options.read_scale(data_scale)
    measured = None
    if history:
        measured = _measured_days(history, read_options, model, period, scale, errors)
    elif errors:
        raise InputError("errors: applies to a history; give `history` too")
    with options.using_threads(threads, workers), open_executor(workers, scheduler) as executor:
        summary = compare(
            agent,
            model,
            out=out,
            episodes=episodes,
            seed=seed,
            history=measured,
            foresight=foresight,
            gap=gap,
            executor=executor,
            overwrite=overwrite,
            progress=True,
            wrappers=wrapper,
            period=period,
            lower_bound=lower_bound,
            variants=variants,
            trace=trace,
            data_scale=None if history else scale,  # measured days already have theirs
        )
    print_summary(summary, with_flags)
    if summary["out"]:
        print(printable(f"Report: {Path(summary['out'], 'report.html')}"))
    if summary["errors"]:
        an_agent_crashed = any(error["traceback"] for error in summary["errors"])
        raise typer.Exit(1 if an_agent_crashed else 2)


def _measured_days(
    files: list[Path],
    read_options: "ReadOptions",
    model: "Model",
    period: str | None,
    scale: float | None,
    errors: str | None,
) -> "MeasuredDays":
    """Read the history, say on the error stream what it holds, and return its whole days."""
    from experiments.fitting import account
    from grid_env.replay.days import measured_days
    from grid_env.replay.plans import reads_load
    from grid_env.replay.series import history_for

    history = history_for(model, files, read_options, errors)
    days = measured_days(model, history, period, scale)
    skipped = f"; {days.skipped:,} more have a gap and are left out" if days.skipped else ""
    lines = [
        *account.describe_history(history, load=reads_load(model)),
        f"It holds {len(days.dates):,} whole UTC days{skipped}.\n",
    ]
    say(lines, sys.stderr)
    return days
