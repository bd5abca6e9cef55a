"""Local worker processes that outlive a crash of any one of them.

`ProcessPoolExecutor` breaks as a whole when one process dies, cannot say whose task did it, and leaves its
processes behind when its own is killed. A user's agent may crash, so each process here has its own pipe.
"""

import faulthandler
import multiprocessing
import multiprocessing.resource_tracker
import os
import queue
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from multiprocessing.connection import wait
from typing import Any

from experiments.evaluation.failures import AgentError

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_ATTEMPTS = 2  # a process that was killed from outside is no fault of its task
_EXIT_SECONDS = 3
_starting = threading.Lock()


class LocalProcesses(Executor):
    """Persistent processes, started as they are needed, each with one thread for BLAS and torch."""

    def __init__(self, workers: int) -> None:
        self._threads = ThreadPoolExecutor(workers)
        self._workers = [_Worker() for _ in range(workers)]
        self._free: queue.LifoQueue[_Worker] = queue.LifoQueue()  # the last one used is the warmest
        for worker in self._workers:
            self._free.put(worker)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return self._threads.submit(self._call, (function, arguments, keywords))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """With `cancel_futures`, tasks that are running are stopped too."""
        self._threads.shutdown(wait=not cancel_futures, cancel_futures=cancel_futures)
        processes = [process for worker in self._workers if (process := worker.close())]
        for process in processes:
            process.join(_EXIT_SECONDS)
            process.kill()
            process.join()
        self._threads.shutdown()

    def __exit__(self, *exception: Any) -> None:
        self.shutdown(cancel_futures=exception[0] is not None)

    def _call(self, task: Any) -> Any:
        worker = self._free.get()
        worker.busy = True
        try:
            return worker.call(task)
        finally:
            worker.busy = False
            self._free.put(worker)


class _Worker:
    def __init__(self) -> None:
        self._process: Any = None
        self._closed = self.busy = False

    def call(self, task: Any) -> Any:
        for _ in range(_ATTEMPTS):
            process = self._running_process()
            try:
                self._pipe.send(task)
                if self._pipe not in wait([self._pipe, process.sentinel]):
                    raise EOFError
                succeeded, outcome = self._pipe.recv()
            except (EOFError, OSError):
                process.join()
                self._pipe.close()
                self._process = None
                continue
            if succeeded:
                return outcome
            raise outcome
        code = process.exitcode or 0
        how = (
            f"was stopped by signal {-code} ({signal.strsignal(-code)})"
            if code < 0
            else f"exited with status {code}"
        )
        raise AgentError(f"its worker process {how}, on each of {_ATTEMPTS} attempts")

    def close(self) -> Any:
        """Tell the process to end, and return it. An idle one may tidy up first."""
        with _starting:
            self._closed, process = True, self._process
        if process and self.busy:
            process.kill()
        elif process:
            self._pipe.close()
        return process

    def _running_process(self) -> Any:
        context = multiprocessing.get_context("spawn")
        with _starting:
            if self._closed:
                raise RuntimeError("the workers have been shut down")
            if self._process:
                return self._process
            self._pipe, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs,))
            # The libraries read these as they load, which is before any code of ours runs in the new process.
            before = {name: os.environ[name] for name in _THREAD_LIMITS if name in os.environ}
            os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
            try:
                _start_deaf_to_interrupts(process)
            finally:
                for name in _THREAD_LIMITS:
                    del os.environ[name]
                os.environ.update(before)
            theirs.close()
            self._process = process
        return process


def _start_deaf_to_interrupts(process: Any) -> None:
    """Ctrl-C reaches the whole process group, and only the main process should answer it."""
    if hasattr(signal, "pthread_sigmask"):
        multiprocessing.resource_tracker.ensure_running()  # starting it would lift the mask
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # this thread's mask is inherited
    process.start()


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    faulthandler.enable()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    while True:
        try:
            function, arguments, keywords = pipe.recv()
        except (EOFError, OSError):
            return
        try:
            outcome = True, function(*arguments, **keywords)
        except BaseException as error:
            outcome = False, error
        for stream in (sys.stdout, sys.stderr):
            stream.flush()  # the process may end by being killed, which would lose what an agent printed
        pipe.send(outcome)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
