"""A full disk ends a command in one message, also where it holds the command's own output."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from grid_env._util.exceptions import InputError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def reporting_full_disk() -> Iterator[None]:
    """Turn a write that finds no room into an `InputError`."""
    try:
        try:
            yield
        finally:
            sys.stdout.flush()
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        _drop_unwritten_output()
        raise InputError(f"{error.filename or 'the output'}: cannot be written: {error.strerror}") from None


def _drop_unwritten_output() -> None:
    """Discard output that cannot be written. Python would try once more as it ends, and complain."""
    try:
        sys.stdout.flush()
    except OSError:
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, sys.stdout.fileno())
