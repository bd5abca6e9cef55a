"""From the parameters that messages name to the command line's flags.

Code outside this package writes a parameter as `name` or `name=value`, in backticks, or begins a message with "name: ".
"""

import json
import re
import shlex
import sys
from collections.abc import Collection, Iterable
from typing import Any

from grid_env._util.exceptions import PARAMETER, printable

FLAGS: dict[str, set[str]] = {}  # each command's, filled in as the application is built
_LEADING_NAME = r"^(?P<name>\w+)(?=: )"


def note_flags(commands: dict[str, Any]) -> None:
    """Remember the long options of each command."""
    for name, command in commands.items():
        FLAGS[name] = set()
        for parameter in command.params:
            FLAGS[name].update(flag for flag in parameter.opts if flag.startswith("--"))


def as_flag(parameter: str) -> str:
    """Return the flag that stands for a parameter."""
    return "--" + parameter.replace("_", "-")


def with_flags(text: str, command_flags: Collection[str] = ()) -> str:
    """Return `text` for the terminal, with parameters as flags whose values are quoted for a shell.

    A leading name is translated only if it is among the running command's flags.
    """
    all_flags = set().union(*FLAGS.values())
    text = printable(text)
    text = re.sub(_LEADING_NAME, lambda match: _spelled(match, command_flags), text)
    return re.sub(PARAMETER, lambda match: _spelled(match, all_flags), text)


def _spelled(parameter: re.Match[str], flags: Collection[str]) -> str:
    """Return a parameter as its flag with any value, or unchanged if that is not among `flags`."""
    flag = as_flag(parameter["name"])
    if flag not in flags:
        return parameter[0]
    value = parameter.groupdict().get("value")
    return flag if value is None else f"{flag} {shlex.quote(value)}"


def say(lines: Iterable[str], file: Any = None) -> None:
    """Print lines of our own, which may hold a user's names and line breaks of ours."""
    for line in "\n".join(lines).split("\n"):
        print(with_flags(line), file=file, flush=True)


def print_json(summary: dict[str, Any]) -> None:
    """Print a summary with options spelt as flags, and repeat its warnings where a person will see them."""
    warnings = [with_flags(warning) for warning in summary["warnings"]]
    notes = [with_flags(note) for note in summary["notes"]]
    print(json.dumps(summary | {"warnings": warnings, "notes": notes}, indent=1))
    say([f"Warning: {warning}" for warning in summary["warnings"]], sys.stderr)
