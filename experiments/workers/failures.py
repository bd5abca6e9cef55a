"""How a task's failure travels from a worker to the user."""

import sysconfig
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from grid_env import InputError

_ROOT = Path(__file__).parents[2]
_OURS = tuple(str(_ROOT / package) for package in ("agents", "experiments", "grid_env"))
_STANDARD_LIBRARY = sysconfig.get_path("stdlib"), "<frozen"


class AgentError(Exception):
    """An agent could not be built or run. The error holds only text and arrays, so that it can always be pickled.

    `traceback` is the agent's own. `refused` is True if gridbalance itself rejected the agent, for a wrong option or
    a model that the agent cannot handle. `days` holds the results of the days that it had finished, with their
    numbers as `episode`.
    """

    def __init__(self, message: str, traceback: str = "", refused: bool = False) -> None:
        super().__init__(message, traceback, refused)
        self.message, self.traceback, self.refused = message, traceback, refused
        self.days: dict[str, Any] = {}

    def __str__(self) -> str:
        return f"{self.message}\n{self.traceback}".rstrip()


@contextmanager
def reported(when: Callable[[], str] = str, *, users_code: bool = False) -> Iterator[None]:
    """Turn whatever an agent raises, a call of `sys.exit` included, into an `AgentError`."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise _describe(error, when(), users_code) from None


def _describe(error: BaseException, when: str, users_code: bool) -> AgentError:
    report = traceback.TracebackException.from_exception(error)
    theirs = [index for index, frame in enumerate(report.stack) if users_code and _is_theirs(frame.filename)]
    if isinstance(error, InputError) and not theirs:
        return AgentError(f"{error} ({when})" if when else str(error), refused=True)
    if theirs or isinstance(error, SyntaxError):
        del report.stack[: theirs[0] if theirs else None]
    summary = next(line for line in report.format_exception_only() if not line.startswith(" ")).strip()
    return AgentError(f"{summary[:300]} ({when or 'before its first day'})", "".join(report.format()))


def _is_theirs(file: str) -> bool:
    return not file.startswith(_OURS) and ("site-packages" in file or not file.startswith(_STANDARD_LIBRARY))
