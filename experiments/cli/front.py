"""`gridbalance front`: the exact trade-off between the cost and another objective."""

import json
from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import checks, options

_OBJECTIVE = (
    "What to trade against the cost. throughput: the energy through the batteries, which wears them. reserve: the "
    "energy by which the generators depart from their plan. failure: the probability that the day fails."
)
_SOLVES = "The most points of the front to compute. Each is one optimisation of the whole day."
_OUT = "The folder for the results. By default a new runs/front-N."
_AGENTS = "An agent to compare with the front. `gridbalance compare --help` lists the names. Repeat for more."
_EPISODES = (
    "How many days to simulate for an agent whose results cannot be computed exactly, such as search or mpc."
)


def command(
    objective: Annotated[str, typer.Option(metavar="NAME", help=_OBJECTIVE)] = "throughput",
    scenario: options.Scenario = options.DEFAULT_SCENARIO,
    agent: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_AGENTS)] = None,
    levels: options.Levels = None,
    action_grid: options.ActionGrid = "fixed",
    solves: Annotated[int, typer.Option(metavar="N", help=_SOLVES)] = 40,
    episodes: Annotated[int, typer.Option(metavar="N", help=_EPISODES)] = 1000,
    as_json: options.AsJson = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help=_OUT)] = None,
    overwrite: options.Overwrite = False,
    threads: options.Threads = None,
) -> None:
    """Compute the best possible trade-off between the cost and a second objective.

    The result is the Pareto front: the least expected cost (frequency deviation)
    for each amount of the objective. The command plots it, and says how far each
    agent lies above it.

    Example:

        gridbalance front --objective throughput --agent greedy --out front
    """
    from experiments.trade_offs import front
    from experiments.trade_offs.report import describe_front

    model = options.load_model(scenario, levels, action_grid)
    with checks.agent_failures(), options.using_threads(threads):
        summary = front(
            model,
            objective,
            agent or (),
            out=out,
            solves=solves,
            episodes=episodes,
            overwrite=overwrite,
            progress=True,
        )
    print(json.dumps(summary, indent=1) if as_json else describe_front(summary))
