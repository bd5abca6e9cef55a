"""Local worker processes that outlive a crash of any one of them.

A pool breaks as a whole when one process dies, and cannot say whose work item did it. A user's agent may crash, so
each process here is a pool of loky's own.
"""

import faulthandler
import multiprocessing
import os
import queue
import re
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

import psutil
from loky import ProcessPoolExecutor
from loky.process_executor import TerminatedWorkerError

from experiments.workers.failures import AgentError
from grid_env._util.scratch import remove_lasting_folders, sweep_temporary_folders

_ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}
# Without this, loky would take a worker's tables for a leak, and restart it.
_KEEP_TABLES = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
_ATTEMPTS = 2  # a process that was killed from outside is no fault of its work item


class LocalProcesses(Executor):
    """Persistent processes, started as they are needed, each with one thread for BLAS and torch."""

    def __init__(self, workers: int) -> None:
        self._threads = ThreadPoolExecutor(workers)  # each waits for one process
        self._closed = False
        self._pools: list[Any] = [None] * workers
        self._starting = threading.Lock()
        self._free: queue.LifoQueue[int] = queue.LifoQueue()  # the last one used is the warmest
        for place in range(workers):
            self._free.put(place)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        """Make a call on the next free process."""
        return self._threads.submit(self._run, partial(function, *arguments, **keywords))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the processes. With `cancel_futures`, calls that are running are stopped too."""
        self._threads.shutdown(wait=not cancel_futures, cancel_futures=cancel_futures)
        with self._starting:
            self._closed = True
        for place, pool in enumerate(self._pools):
            if pool:
                is_busy = place not in self._free.queue
                pool.shutdown(kill_workers=is_busy)
        self._threads.shutdown()
        sweep_temporary_folders()  # those of the processes that have just ended

    def __exit__(self, *exception: Any) -> None:
        self.shutdown(cancel_futures=exception[0] is not None)

    def _run(self, call: Callable[[], Any]) -> Any:
        """Return the result of a call on a free process. If that process dies, a new one tries again."""
        place = self._free.get()
        try:
            for _ in range(_ATTEMPTS):
                try:
                    return self._start(place, call).result()
                except TerminatedWorkerError as error:
                    self._pools[place] = None
                    ending = _how_it_ended(error)
        finally:
            self._free.put(place)
        raise AgentError(f"its worker process {ending}, on each of {_ATTEMPTS} attempts")

    def _start(self, place: int, call: Callable[[], Any]) -> Future[Any]:
        with self._starting:
            if self._closed:
                raise RuntimeError("the workers have been shut down")
            if not self._pools[place]:
                self._pools[place] = ProcessPoolExecutor(
                    1, initializer=_prepare, initargs=[os.getpid()], env=_ONE_THREAD | _KEEP_TABLES
                )
            # Ctrl-C is for the main process, and a new one inherits this mask.
            if hasattr(signal, "pthread_sigmask"):
                signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            return self._pools[place].submit(call)


def _how_it_ended(error: TerminatedWorkerError) -> str:
    """Return the exit status or the signal that loky's message names, as a phrase."""
    match = re.search(r"{(?P<cause>\w+)\((?P<status>-?\d+)\)", str(error))
    if match is None:
        return "died"
    if match["cause"] == "EXIT":
        return f"exited with status {match['status']}"
    return f"got {match['cause']}"


def _prepare(parent: int) -> None:
    """Set up a new worker process. It prints line by line, so that a kill loses nothing that was printed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    faulthandler.enable()
    # A user's code may start processes of its own, and those know nothing of loky's way to start them.
    multiprocessing.set_start_method(None, force=True)
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    end_with(parent)


def end_with(parent: int) -> None:
    """Have this process end, and remove its temporary files, once the process with the id `parent` has ended."""
    threading.Thread(target=_exit_after, args=[parent], daemon=True).start()


def _exit_after(parent: int) -> None:
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    try:
        remove_lasting_folders()
    finally:
        os._exit(1)
