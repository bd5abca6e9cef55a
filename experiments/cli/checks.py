"""Checks that several commands make of their options."""

from collections.abc import Iterator
from contextlib import contextmanager

import typer

from experiments.cli.spelling import with_flags
from grid_env import InputError
from grid_env._util.exceptions import printable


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
    from experiments.workers.failures import AgentError

    try:
        yield
    except AgentError as error:
        for line in f"{prefix}{error}".splitlines():
            typer.echo(printable(line.expandtabs()), err=True)
        raise typer.Exit(1) from None
