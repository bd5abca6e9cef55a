"""Local worker processes that outlive a crash of any one of them.

A pool breaks as a whole when one process dies, and cannot say whose task did it. A user's agent may crash, so
each process here is a pool of loky's own.
"""

import faulthandler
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
from typing import Any

import psutil
from loky import ProcessPoolExecutor
from loky.process_executor import TerminatedWorkerError

from experiments.workers.failures import AgentError
from grid_env._util.scratch import remove_lasting_folders, sweep_temporary_folders

_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}
# Without this, loky would take a worker's tables for a leak, and restart it.
_KEEP_TABLES = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
_ATTEMPTS = 2  # a process that was killed from outside is no fault of its task


class LocalProcesses(Executor):
    """Persistent processes, started as they are needed, each with one thread for BLAS and torch."""

    def __init__(self, workers: int) -> None:
        self._threads, self._closed = ThreadPoolExecutor(workers), False
        self._pools: list[Any] = [None] * workers
        self._starting = threading.Lock()
        self._free: queue.LifoQueue[int] = queue.LifoQueue()  # the last one used is the warmest
        for place in range(workers):
            self._free.put(place)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        """Run a task on the next free process."""
        return self._threads.submit(self._call, function, *arguments, **keywords)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """With `cancel_futures`, tasks that are running are stopped too."""
        self._threads.shutdown(wait=not cancel_futures, cancel_futures=cancel_futures)
        with self._starting:
            self._closed = True
        for place, pool in enumerate(self._pools):
            if pool:
                pool.shutdown(kill_workers=place not in self._free.queue)
        self._threads.shutdown()
        sweep_temporary_folders()  # those of the processes that have just ended

    def __exit__(self, *exception: Any) -> None:
        self.shutdown(cancel_futures=exception[0] is not None)

    def _call(self, /, *task: Any, **keywords: Any) -> Any:
        place = self._free.get()
        try:
            for _ in range(_ATTEMPTS):
                try:
                    return self._start(place, task, keywords).result()
                except TerminatedWorkerError as error:
                    self._pools[place], ending = None, re.search(r"{(\w+)\((-?\d+)\)", str(error))
        finally:
            self._free.put(place)
        how = "died"
        if ending:
            how = f"exited with status {ending[2]}" if ending[1] == "EXIT" else f"got {ending[1]}"
        raise AgentError(f"its worker process {how}, on each of {_ATTEMPTS} attempts")

    def _start(self, place: int, task: tuple[Any, ...], keywords: dict[str, Any]) -> Future[Any]:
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
            return self._pools[place].submit(*task, **keywords)


def _prepare(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    faulthandler.enable()
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]  # a kill must not lose what was printed
    end_with(parent)


def end_with(parent: int) -> None:
    """Have this process end, and remove its temporary files, once the process with the id `parent` has ended."""
    threading.Thread(target=_watch, args=[parent], daemon=True).start()


def _watch(parent: int) -> None:
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    try:
        remove_lasting_folders()
    finally:
        os._exit(1)
