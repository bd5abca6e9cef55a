"""`gridbalance record`: an agent's days as a Minari data set."""

from pathlib import Path
from typing import Annotated, Any

import typer
from gymnasium.spaces import Box

from experiments.cli import checks, options
from grid_env._util.exceptions import printable

_EPISODES = "The number of days (episodes) to record."
_SEED = "The random seed of the days. With any seed, they differ from those of compare."
_LABELS = "Add the exact value (Q) of every action to each step's info, where the optimum can be computed."


def command(
    agent: options.Agent,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The data set's folder.")],
    scenario: options.Scenario = options.DEFAULT_SCENARIO,
    episodes: Annotated[int, typer.Option(metavar="N", help=_EPISODES)] = 100,
    seed: Annotated[int, typer.Option(metavar="N", help=_SEED)] = 0,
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
    from experiments.workers.progress import Bars, progress_bar

    model = options.load_model(scenario, levels, action_grid)
    with checks.agent_failures(f"{agent} failed: "), Bars() as bars:
        dataset = record(
            agent,
            model,
            out=out,
            episodes=episodes,
            seed=seed,
            labels=labels,
            overwrite=overwrite,
            progress=progress_bar(bars, "recording"),
        )
    print(_what_was_recorded(dataset, labels))
    print(printable(f"Load them with: {_loading_call(dataset, out)}"))


def _what_was_recorded(dataset: Any, wanted_labels: bool) -> str:
    days = "days" if dataset.total_episodes > 1 else "day"
    line = f"Recorded {dataset.total_episodes:,} {days} of {dataset.total_steps:,} steps in all"
    if dataset.storage.metadata["has_action_values"]:
        return f"{line}, with exact action values."
    if wanted_labels and isinstance(dataset.action_space, Box):
        return f"{line}, without action values, since continuous actions cannot be listed."
    if wanted_labels:
        return f"{line}, without action values, since the optimum cannot be computed here."
    return f"{line}."


def _loading_call(dataset: Any, out: Path) -> str:
    """Return the Python call that loads the data set."""
    from experiments.evaluation.minari_store import place_in_store

    if place_in_store(out) is None:
        return f"minari.MinariDataset({str(out / 'data')!r})"
    return f"minari.load_dataset({dataset.id!r})"
