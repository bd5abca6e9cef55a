"""Checks that several commands make of their options."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from experiments.cli.spelling import with_flags
from grid_env import InputError
from grid_env.errors import printable


@contextmanager
def named_as_flags(*names: str) -> Iterator[None]:
    """Report a mistake in one of these Python arguments under the name of its command-line option."""
    try:
        yield
    except InputError as error:
        raise type(error)(with_flags(str(error), [f"--{name.replace('_', '-')}" for name in names])) from None


@contextmanager
def agent_failures(prefix: str = "") -> Iterator[None]:
    """An exception in an agent ends the command with its message and traceback, and exit status 1."""
    from experiments.running.failures import AgentError

    try:
        yield
    except AgentError as error:
        for line in f"{prefix}{error}".splitlines():
            typer.echo(printable(line.expandtabs()), err=True)
        raise typer.Exit(1) from None


def check_free(out: Path, overwrite: bool, inputs: Iterable[Path | None] = ()) -> None:
    """Refuse an output file that would replace a folder, a pipe or device, an input, or, unasked, anything else."""
    try:
        if not out.exists():
            return
        if out.is_dir():
            raise InputError(f"--out: {out} is a folder; name a file")
        if not out.is_file():
            raise InputError(f"--out: {out} is not a regular file; name one")
        if any(path and path.exists() and out.samefile(path) for path in inputs):
            raise InputError(f"--out: {out} is one of the inputs; name another file")
    except OSError as error:
        raise InputError(f"--out: {out}: {error.strerror}") from None
    if not overwrite:
        raise InputError(f"--out: {out} already exists; add --overwrite to replace it")
