"""Where work items run: this process, local processes, or a Dask cluster."""

import logging
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from experiments.workers.processes import LocalProcesses
from grid_env import InputError
from grid_env._util.arguments import whole_number
from grid_env._util.threads import usable_cores, usable_threads

MAX_WORKERS = 1024
_CONNECT_SECONDS = 10


class InProcess(Executor):
    """Makes each call at once, where a debugger can follow it."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        """Make the call, and return a future that is already done."""
        future: Future[Any] = Future()
        try:
            future.set_result(function(*arguments, **keywords))
        except Exception as error:
            future.set_exception(error)
        return future


@contextmanager
def open_executor(workers: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    """Open an executor for `compare`, `evaluate` or `backtest`, in a `with` block.

    It starts `workers` local processes, by default as many as fill the cores. With 0, the work is done in this
    process. With `scheduler`, an address or a scheduler file, it connects to a running Dask cluster instead. Leaving
    the block stops the local processes, and whatever they were running.
    """
    if scheduler is not None:
        if workers is not None:
            raise InputError(
                "workers: is for local processes; with `scheduler` the cluster's workers are used"
            )
        with _quiet_client(), _connect(scheduler) as client:
            yield client.get_executor(pure=False)
        return
    if workers is None:
        workers = max(usable_cores() // usable_threads(None), 1)
    else:
        workers = whole_number("workers", workers, 0, MAX_WORKERS)
    executor = LocalProcesses(workers) if workers else InProcess()
    try:
        yield executor
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def _quiet_client() -> Iterator[None]:
    """Silence Dask's client. It logs pages of tracebacks when its scheduler goes, which the runner says in a line."""
    loggers = [logging.getLogger(name) for name in ("distributed.client", "tornado.application")]
    were_disabled = [logger.disabled for logger in loggers]
    for logger in loggers:
        logger.disabled = True
    try:
        yield
    finally:
        for logger, disabled in zip(loggers, were_disabled, strict=True):
            logger.disabled = disabled


def _connect(scheduler: str) -> Any:
    """Return a Dask client for a scheduler's address or file."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('`scheduler`: needs Dask; install it with pip install "dask[distributed]"') from None
    is_file = scheduler.endswith(".json")
    if not scheduler.strip() or (is_file and not Path(scheduler).is_file()):
        raise InputError(f"scheduler: {scheduler!r} is neither an address nor an existing scheduler file")
    where: dict[str, Any] = {"scheduler_file": scheduler} if is_file else {"address": scheduler}
    try:
        client = Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, KeyError, RuntimeError, TypeError) as error:
        raise InputError(f"scheduler: cannot reach a Dask scheduler at {scheduler}: {error}") from None
    if not client.nthreads():
        print(f"The cluster at {scheduler} has no workers yet; waiting for them.", file=sys.stderr)
    return client
