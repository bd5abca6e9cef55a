"""How a command's help is laid out: wrapped to the terminal, and with no type beside a switch."""

import inspect
from typing import Any

from typer.core import TyperGroup

from experiments.cli.unused_flags import WarningCommand


class Group(TyperGroup):
    """The list of commands."""

    def get_params(self, ctx: Any) -> list[Any]:
        """Return the options, as the help is to show them."""
        return _without_types_of_switches(super().get_params(ctx))


class Command(WarningCommand):
    """One command."""

    def get_params(self, ctx: Any) -> list[Any]:
        """Return the options and arguments, as the help is to show them."""
        return _without_types_of_switches(super().get_params(ctx))


def _without_types_of_switches(parameters: list[Any]) -> list[Any]:
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


def unwrapped(text: str) -> str:
    """Return a docstring with each paragraph but the indented examples on one line, for the terminal to wrap."""
    paragraphs = inspect.cleandoc(text).split("\n\n")
    return "\n\n".join(each if each.startswith(" ") else each.replace("\n", " ") for each in paragraphs)
