"""`gridbalance verify`: an agent's expected cost and failure probability, without sampling."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import checks, options
from grid_env._util.threads import THREADS_VARIABLE, usable_cores

_AGENT = (
    "The agent. `gridbalance compare --help` lists the names. It must be deterministic, and must not remember "
    "earlier steps."
)
_MAX_LEFT_OUT = "The total probability of rare states that may be left out, for speed."
_OUT = "The folder for the results. By default a new runs/verify-N."
_EQUAL_RISK = "Also say how much more the agent costs than the best policy that fails at most as often."
_RESOLUTION = (
    "Treat the batteries' stored energy as lying on points this many MWh apart. By default it is exact, "
    "unless that would take too many points."
)


def command(
    agent: Annotated[str, typer.Option(metavar="NAME", help=_AGENT)],
    scenario: options.Scenario = options.DEFAULT_SCENARIO,
    levels: options.Levels = None,
    action_grid: options.ActionGrid = "fixed",
    max_left_out: Annotated[float, typer.Option(metavar="P", help=_MAX_LEFT_OUT)] = 1e-6,
    resolution_mwh: Annotated[float | None, typer.Option(metavar="X", help=_RESOLUTION)] = None,
    as_json: options.AsJson = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help=_OUT)] = None,
    overwrite: options.Overwrite = False,
    wrapper: options.Wrappers = None,
    line_limits: options.LineLimits = True,
    threads: options.Threads = None,
    equal_risk: Annotated[bool, typer.Option("--equal-risk", help=_EQUAL_RISK)] = False,
) -> None:
    """Compute an agent's expected cost and failure probability without sampling.

    It follows every possible course of the wind through the day, apart from very
    rare ones, so the results have no sampling noise. It also plots when, and in
    which states, the agent fails. It works on small grids whose forecast is the
    same every day.

    A day's cost is its frequency deviation, summed over the nodes and over time. A
    day fails if the frequency or a line's flow passes its limit, which ends it and
    adds a penalty to the cost. J is the paper's measure of the deviation, on the
    days that do not fail. Throughput is the energy through the batteries, and
    reserve the energy by which the generators depart from their plan.

    Example:

        gridbalance verify --agent greedy
    """
    from experiments.evaluation.report.verification_lines import describe
    from experiments.evaluation.verifying import run_verification

    model = options.load_model(scenario, levels, action_grid, line_limits)
    if threads is None and THREADS_VARIABLE not in os.environ:
        threads = usable_cores()
    with checks.agent_failures(f"{agent} failed: "), options.using_threads(threads):
        summary = run_verification(
            agent,
            model,
            out=out,
            overwrite=overwrite,
            wrappers=wrapper,
            equal_risk=equal_risk,
            max_left_out=max_left_out,
            resolution_mwh=resolution_mwh,
        )
    print(json.dumps(summary, indent=1) if as_json else describe(summary))
