"""How a work item's failure travels from a worker to the user."""

import sysconfig
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from grid_env import InputError
from grid_env.model.delivery import delivery_reported

_ROOT = Path(__file__).parents[2]
_OURS = tuple(str(_ROOT / package) for package in ("agents", "experiments", "grid_env"))
_STANDARD_LIBRARY = (sysconfig.get_path("stdlib"), "<frozen")


class AgentError(Exception):
    """An agent could not be built or run. The error holds only text and arrays, so that it can always be pickled.

    `traceback` is the agent's own. `refused` is True if gridbalance itself rejected the agent, for a wrong option or
    a model that the agent cannot handle. `days` holds the results of the days that it had finished, with their
    numbers as `episode`.
    """

    def __init__(self, message: str, traceback: str = "", refused: bool = False) -> None:
        super().__init__(message, traceback, refused)
        self.message = message
        self.traceback = traceback
        self.refused = refused
        self.days: dict[str, Any] = {}

    def __str__(self) -> str:
        return f"{self.message}\n{self.traceback}".rstrip()


@contextmanager
def reported(when: Callable[[], str] = str, *, users_code: bool = False) -> Iterator[None]:
    """Turn whatever an agent raises, a call of `sys.exit` included, into an `AgentError`.

    `when` says how far the agent had come. With `users_code`, an `InputError` is no refusal of ours if it passed
    through a user's function. The block's environments do not warn of their reserve, since the run does that once.
    """
    try:
        with delivery_reported():
            yield
    except (Exception, SystemExit) as error:
        raise _as_agent_error(error, when(), users_code) from None


def _as_agent_error(error: BaseException, when: str, users_code: bool) -> AgentError:
    report = traceback.TracebackException.from_exception(error)
    first_users_frame = _first_users_frame(report.stack) if users_code else None
    if first_users_frame is not None:
        del report.stack[:first_users_frame]
    elif isinstance(error, InputError):
        return AgentError(f"{error} ({when})" if when else str(error), refused=True)
    elif isinstance(error, SyntaxError):  # it names the user's file itself
        report.stack.clear()
    headline = next(line for line in report.format_exception_only() if not line.startswith(" ")).strip()
    return AgentError(f"{headline[:300]} ({when or 'before its first day'})", "".join(report.format()))


def _first_users_frame(stack: traceback.StackSummary) -> int | None:
    """Return the place of the first frame that is neither ours nor the standard library's."""
    for place, frame in enumerate(stack):
        is_standard = frame.filename.startswith(_STANDARD_LIBRARY) and "site-packages" not in frame.filename
        if not is_standard and not frame.filename.startswith(_OURS):
            return place
    return None
