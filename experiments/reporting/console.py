"""Printing to a terminal, so that no user's name is read as markup or crashes a command."""

import sys

from rich.console import Console


def tolerate_any_encoding() -> None:
    """Let the output streams show a stand-in for a character that they lack, such as µ in an old console."""
    for stream in (sys.stdout, sys.stderr):
        is_strict = getattr(stream, "errors", None) in ("strict", "surrogateescape")
        if is_strict and hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")


def plain_console() -> Console:
    """Return a console that reads no markup or emoji codes in what it prints."""
    tolerate_any_encoding()
    return Console(markup=False, emoji=False, highlight=False)
