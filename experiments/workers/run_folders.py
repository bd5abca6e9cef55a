"""Choosing a run's folder, and locking it so that one run at a time writes there."""

import itertools
import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from grid_env import InputError
from grid_env._util.scratch import sweep

RUNS = Path("runs")
_LOCK_FILE = ".gridbalance.lock"


def lock_folder(stack: ExitStack, out: Path) -> Path:
    """Lock a folder until `stack` closes, and return it. The system frees the lock however the process ends."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        stack.enter_context(FileLock(out / _LOCK_FILE, timeout=0))
    except Timeout:
        raise InputError(
            f"out: another run is writing to {out}; wait for it, or choose another folder"
        ) from None
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"out: {out} is a file, or lies under one, and must be a folder") from None
    except OSError as error:
        raise InputError(f"out: {out} cannot be written: {error.strerror or error}") from None
    sweep(out)
    return out


def lock_numbered_folder(stack: ExitStack, command: str, can_resume: Callable[[Path], bool]) -> Path:
    """Lock and return the last of the folders runs/COMMAND-N that can be resumed, or else a new one."""
    numbers = _numbers_taken(command)
    for number in sorted(numbers, reverse=True):
        out = RUNS / f"{command}-{number}"
        with suppress(InputError):  # another run holds it, or a later release wrote it
            if can_resume(out):
                return lock_folder(stack, out)
    return lock_folder(stack, _make_numbered_folder(command, max(numbers, default=0) + 1))


def remove_if_bare(out: Path) -> None:
    """Remove a folder that holds nothing but its lock."""
    with suppress(OSError):
        if all(path.name == _LOCK_FILE for path in out.iterdir()):
            (out / _LOCK_FILE).unlink(missing_ok=True)
            out.rmdir()


def _numbers_taken(command: str) -> list[int]:
    matches = (re.fullmatch(rf"{command}-(\d+)", path.name) for path in RUNS.glob(f"{command}-*"))
    return [int(match[1]) for match in matches if match]


def _make_numbered_folder(command: str, first_number: int) -> Path:
    for number in itertools.count(first_number):
        out = RUNS / f"{command}-{number}"
        try:
            out.mkdir(parents=True)
            break
        except OSError as error:
            if out.exists():  # another run has just taken this number
                continue
            raise InputError(f"{out}: cannot be made: {error.strerror}; name a folder with `out`") from None
    return out
