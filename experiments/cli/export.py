"""`gridbalance export`: a tree MDP for the Storm model checker."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options
from grid_env._util.exceptions import printable
from grid_env._util.folders import check_file

_SOC = "The state of charge at the start, from 0 to 1. Give one value for all batteries, or repeat for each."
_ERROR = "The wind's forecast error at the start, in MW. Give one value for all farms, or repeat for each."


def command(
    horizon: Annotated[int, typer.Option(metavar="N", help="How many steps the tree looks ahead.")],
    out: Annotated[Path, typer.Option(metavar="FILE.drn", help="The file to write.")],
    scenario: options.Scenario = options.DEFAULT_SCENARIO,
    levels: options.Levels = None,
    action_grid: options.ActionGrid = "fixed",
    step: Annotated[int, typer.Option(metavar="K", help="The step of the day to start from.")] = 0,
    soc: Annotated[list[float] | None, typer.Option(metavar="X", help=_SOC)] = None,
    wind_error_mw: Annotated[list[float] | None, typer.Option(metavar="X", help=_ERROR)] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Export the tree planner's decision problem for the Storm model checker.

    The paper's planner builds a tree of all actions and forecast errors over the
    next few steps, which is a Markov decision process (MDP). This command writes
    one such tree in Storm's DRN format, and prints the values that Storm should
    find for it.

    Example:

        gridbalance export --horizon 2 --out tree.drn
    """
    from agents import TreePlanner, write_drn

    model = options.load_model(scenario, levels, action_grid)
    model.require_one_day("export")
    state = model.initial_state(
        step=step, soc=options.one_or_each(soc), wind_error_mw=options.one_or_each(wind_error_mw)
    )
    planner = TreePlanner(model, horizon, search="exhaustive")
    check_file(out, overwrite, [Path(scenario)])
    tree = planner.build_tree(state)
    write_drn(tree, out)
    least_cost = tree.solve().expected_cost
    least_risk = tree.solve(safety=True).failure_probability
    size = f"{tree.num_states:,} states and {tree.num_actions:,} actions"
    print(printable(f"Wrote {out}: a tree of {size}. Storm should find"))
    print(f'  R{{"cost"}}min=? [F "goal" | "violation"]  = {least_cost:.12g}')
    print(f'  Pmin=? [F "violation"]                   = {least_risk:.12g}')
