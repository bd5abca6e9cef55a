"""`gridbalance fit`: from measured wind to a chain."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli.history_options import with_read_options
from grid_env.errors import InputError

if TYPE_CHECKING:
    from experiments.history import ReadOptions


@with_read_options
def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Forecast and measured wind.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results.")],
    states: Annotated[int, typer.Option(help="Number of error values in the chain.")] = 41,
    step_seconds: Annotated[float, typer.Option(help="The chain's step.")] = 300,
    *,
    read_options: "ReadOptions",
) -> None:
    """Fit the wind chain to measured data."""
    from experiments.history import read_history
    from experiments.history.chain_fit import fit_chain

    if (path := out / "wind-chain.json").exists():
        raise InputError(f"{path}: already exists")
    fit_chain(read_history(files, read_options), states=states, step_seconds=step_seconds).save(path)
