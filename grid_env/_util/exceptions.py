"""Errors that a user can mend. The command line prints them as one message."""

import reprlib
from collections.abc import Callable
from typing import Any

# How a message names a parameter: `name` or `name=value`. The terminal and the reports each spell it their way.
PARAMETER = r"`(?P<whole>(?P<name>\w+)(?:=(?P<value>[^`]*))?)`"
TOO_LARGE = "On large grids, use the agent search, and compare's `lower_bound` in place of the optimum."


class InputError(ValueError):
    """A file, option or argument is wrong. The message names it and the cause."""


class ScenarioError(InputError):
    """A scenario, or a chain or profile that it names, is wrong."""


class BudgetError(InputError):
    """The work asked for is beyond a stated limit on size."""


def printable(text: str) -> str:
    """Return the text with its control characters spelled out, so that it can steer no terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def shown(value: Any, width: int = 60, form: Callable[[Any], str] = repr) -> str:
    """Return a wrong value as a message quotes it: short and printable, however large it is."""
    try:
        text = reprlib.repr(value) if isinstance(value, list | tuple | dict) else form(value)
    except ValueError:
        return "a number of thousands of digits"
    return printable(text if len(text) <= width else text[: width - 3] + "...")
