"""`gridbalance record`: an agent's days as a Minari data set."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import checks, options
from grid_env._util.exceptions import printable

_LABELS = "Add the exact value (Q) of every action to each step's info, where the optimum can be computed."


def command(
    agent: options.Agent,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The data set's folder.")],
    scenario: options.Scenario = options.DEFAULT_SCENARIO,
    episodes: Annotated[
        int, typer.Option(metavar="N", help="The number of days (episodes) to record.")
    ] = 100,
    seed: Annotated[
        int,
        typer.Option(
            metavar="N", help="The random seed of the days. With any seed, they differ from those of compare."
        ),
    ] = 0,
    levels: options.Levels = None,
    action_grid: options.ActionGrid = "fixed",
    labels: Annotated[bool, options.switch(_LABELS)] = True,
    overwrite: options.Overwrite = False,
) -> None:
    """Record an agent's days as a data set for offline reinforcement learning.

    The data set is in Minari's format, and holds each step's observation, action
    and reward. It needs the minari extra.

    Example:

        gridbalance record --agent greedy --out datasets/greedy-v0
    """
    from experiments.evaluation import record
    from experiments.evaluation.minari_store import place_in_store
    from experiments.workers.progress import Bars

    model = options.load_model(scenario, levels, action_grid)
    with checks.agent_failures(f"{agent} failed: "), Bars() as bars:
        bar = bars.add_task("recording", total=None)
        dataset = record(
            agent,
            model,
            out=out,
            episodes=episodes,
            seed=seed,
            labels=labels,
            overwrite=overwrite,
            progress=lambda done, total: bars.update(bar, completed=done, total=total),
        )
    labelled = dataset.storage.metadata["has_action_values"]
    note = (
        ", with exact action values"
        if labelled
        else ", without action values, since the optimum cannot be computed here" * labels
    )
    days = f"{dataset.total_episodes:,} day{'s' * (dataset.total_episodes > 1)}"
    print(f"Recorded {days} of {dataset.total_steps:,} steps in all{note}.")
    if place_in_store(out) is None:
        call = f"minari.MinariDataset({str(out / 'data')!r})"
    else:
        call = f"minari.load_dataset({dataset.id!r})"
    print(printable(f"Load them with: {call}"))
