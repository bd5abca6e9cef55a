"""From the parameters that messages name to the command line's flags.

Code outside this package writes a parameter as `name` or `name=value`, in backticks, or begins a message with "name: ".
"""

import re
import shlex
from collections.abc import Collection, Iterable
from typing import Any

from grid_env._util.exceptions import PARAMETER, printable

FLAGS: dict[str, set[str]] = {}  # each command's, filled in as the application is built


def note_flags(commands: dict[str, Any]) -> None:
    """Remember the long options of each command."""
    for name, command in commands.items():
        FLAGS[name] = {
            flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")
        }


def with_flags(text: str, own: Collection[str] = ()) -> str:
    """Return `text` for the terminal, with parameters as flags whose values are quoted for a shell.

    A leading name is translated only if it is among the running command's flags, `own`.
    """

    def spell(match: re.Match[str], known: Collection[str]) -> str:
        flag, value = "--" + match["name"].replace("_", "-"), match.groupdict().get("value")
        if flag not in known:
            return match[0]
        if value is None:
            return flag
        return f"{flag} {shlex.quote(value)}"

    text = re.sub(r"^(?P<name>\w+)(?=: )", lambda match: spell(match, own), printable(text))
    return re.sub(PARAMETER, lambda match: spell(match, set().union(*FLAGS.values())), text)


def say(lines: Iterable[str], file: Any = None) -> None:
    """Print lines of our own, which may hold a user's names and line breaks of ours."""
    print(*map(with_flags, "\n".join(lines).split("\n")), sep="\n", file=file, flush=True)
