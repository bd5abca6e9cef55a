"""How several commands report a mistake in an option, and an agent's failure."""

from collections.abc import Iterator
from contextlib import contextmanager

import typer

from experiments.cli.spelling import as_flag, with_flags
from grid_env import InputError
from grid_env._util.exceptions import printable


@contextmanager
def named_as_flags(*names: str) -> Iterator[None]:
    """Report a mistake in one of these Python arguments under the name of its command-line option."""
    try:
        yield
    except InputError as error:
        message = with_flags(str(error), [as_flag(name) for name in names])
        raise type(error)(message) from None


@contextmanager
def agent_failures(prefix: str = "") -> Iterator[None]:
    """End the command on an exception in an agent, with its message and traceback, and exit status 1."""
    from experiments.workers.failures import AgentError

    try:
        yield
    except AgentError as error:
        for line in f"{prefix}{error}".splitlines():
            typer.echo(printable(line.expandtabs()), err=True)
        raise typer.Exit(1) from None
