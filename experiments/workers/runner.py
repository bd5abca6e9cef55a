"""Running independent tasks on any executor, saving each as it ends."""

import json
import queue
from collections import Counter, deque
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rich.progress import Progress, TaskID

from experiments.workers.checkpoint import Checkpoint
from experiments.workers.executors import InProcess
from experiments.workers.failures import AgentError
from experiments.workers.provenance import OWN_CODE, OWN_PACKAGES, OtherReleaseError, run_if_same_code
from grid_env import InputError
from grid_env._util.exceptions import printable
from grid_env._util.files import writing_to
from grid_env._util.scratch import discard_folder

Record = dict[str, NDArray[Any]]
_IN_FLIGHT = 2048  # enough to fill a large cluster, and few enough to cancel at once


@dataclass(frozen=True)
class WorkItem:
    """A call that any worker can make, and that returns a record of arrays."""

    owner: str  # when one task fails, its owner's others are dropped
    name: str  # unique among its owner's tasks
    function: Callable[..., Record]
    arguments: tuple[Any, ...]
    bar: str | None = None  # the progress bar that it advances
    size: int = 1
    saved: bool = True
    asked_by: str | None = None  # the option to blame if the task is refused; the run then stops
    progress_file: Path | None = None  # where a long task leaves the fraction that it has done
    methods: tuple[str, ...] = ()  # those of methods.py that its record rests on
    work_folder: Path | None = None  # where a long task keeps its work, until its record has been saved

    @property
    def key(self) -> str:
        """The name under which its record is kept and saved."""
        return f"{self.name} of {self.owner}"


class Runner:
    """Collects the records of tasks, and the first failure of each owner."""

    def __init__(
        self, executor: Executor, checkpoint: Checkpoint | None = None, progress: Progress | None = None
    ) -> None:
        self.checkpoint = checkpoint
        self.failures: dict[str, AgentError] = {}
        self._executor, self._progress = executor, progress
        self._records: dict[str, Record] = {}
        self._bars: dict[str, TaskID] = {}
        self._totals: Counter[str] = Counter()
        self._told_notes = 0
        self._running: dict[Future[Record], WorkItem] = {}
        self._ended: queue.SimpleQueue[Future[Record]] = queue.SimpleQueue()

    def run(self, tasks: Iterable[WorkItem]) -> None:
        """Return once each task has ended, was found saved, or was dropped with its owner."""
        waiting = deque(self._not_done([task for task in tasks if task.owner not in self.failures]))
        try:
            while waiting or self._running:
                if waiting and len(self._running) < _IN_FLIGHT and self._ended.empty():
                    self._submit(waiting.popleft())
                    continue
                with suppress(queue.Empty):
                    self._finish(self._ended.get(timeout=0.5))
                self._show_long_tasks()
        finally:
            self._drop(list(self._running))

    @property
    def in_process(self) -> bool:
        """Whether tasks run here, one after another."""
        return isinstance(self._executor, InProcess)

    @property
    def notes(self) -> list[str]:
        """The sentences on saved work that was done again."""
        return self.checkpoint.notes if self.checkpoint else []

    def has(self, task: WorkItem) -> bool:
        """Whether the task has ended well."""
        return task.key in self._records

    def record(self, task: WorkItem) -> Record:
        """What a task that ended well returned."""
        return self._records[task.key]

    def joined(self, tasks: Iterable[WorkItem]) -> Record:
        """The tasks' records end to end, in the order given and not that in which they ended.

        Progress that an earlier release saved has fewer columns, and only those that all records have are kept.
        """
        records = [self.record(task) for task in tasks]
        columns = [column for column in records[0] if all(column in record for record in records)]
        return {column: np.concatenate([record[column] for record in records]) for column in columns}

    def _not_done(self, tasks: list[WorkItem]) -> list[WorkItem]:
        tasks = [task for task in tasks if task.key not in self._records]
        for task in tasks:
            if task.bar and self._progress:
                if task.bar not in self._bars:
                    self._bars[task.bar] = self._progress.add_task(printable(task.bar))
                self._totals[task.bar] += task.size
                self._progress.update(self._bars[task.bar], total=self._totals[task.bar])
        for task in tasks:
            record = self.checkpoint.load(task.key, task.methods) if self.checkpoint and task.saved else None
            if record is not None:
                self._keep(task, record)
        if self._progress:
            for note in self.notes[self._told_notes :]:
                self._progress.console.print(note)
            self._told_notes = len(self.notes)
        left = [task for task in tasks if task.key not in self._records]
        if self._progress and len(left) < len(tasks):
            self._progress.console.print(
                f"Resuming: {len(tasks) - len(left):,} of {len(tasks):,} pieces of work are already done."
            )
        return left

    def _submit(self, task: WorkItem) -> None:
        if task.owner not in self.failures:
            if task.work_folder:
                with writing_to(task.work_folder):
                    task.work_folder.mkdir(parents=True, exist_ok=True)
            try:
                guard = () if self.in_process else (run_if_same_code, OWN_CODE)
                future = self._executor.submit(*guard, task.function, *task.arguments)
            except Exception as error:  # Dask raises several kinds once its scheduler has gone
                raise _lost(error) from error
            self._running[future] = task
            future.add_done_callback(self._ended.put)

    def _finish(self, future: Future[Record]) -> None:
        if (task := self._running.pop(future, None)) is None:
            return
        try:
            record = future.result()
        except AgentError as failure:
            return self._fail(task, failure)
        except (CancelledError, BrokenExecutor, OSError) as error:
            raise _lost(error) from None
        except (ImportError, OtherReleaseError) as error:
            missing = getattr(error, "name", None) or "experiments"
            cause = (
                "runs other code of gridbalance" if missing.startswith(OWN_PACKAGES) else f"lacks {missing}"
            )
            raise InputError(
                f"a worker {cause}; install this release of gridbalance on each, and repeat the command"
            ) from None
        except Exception as error:
            if type(error).__name__ != "KilledWorker":  # Dask's word for a task on which workers keep dying
                raise
            return self._fail(task, AgentError("every worker that ran it died"))
        code = json.loads(str(record.pop("code", "{}")))
        if self.checkpoint and code:
            self.checkpoint.note_code(code)
        if self.checkpoint and task.saved:
            self.checkpoint.save(task.key, record, task.methods)
        self._keep(task, record)

    def _keep(self, task: WorkItem, record: Record) -> None:
        self._records[task.key] = record
        if task.work_folder:
            discard_folder(task.work_folder)
        if task.bar and self._progress:
            if task.progress_file:
                self._progress.update(self._bars[task.bar], completed=task.size)
            else:
                self._progress.advance(self._bars[task.bar], task.size)

    def _fail(self, task: WorkItem, failure: AgentError) -> None:
        if failure.refused and task.asked_by:
            raise InputError(f"{task.asked_by}: {failure.message}")
        self.failures[task.owner] = failure
        self._drop([future for future, other in self._running.items() if other.owner == task.owner])

    def _drop(self, futures: list[Future[Record]]) -> None:
        for future in futures:
            del self._running[future]
            future.cancel()

    def _show_long_tasks(self) -> None:
        if not self._progress:
            return
        for task in self._running.values():  # such tasks are submitted first
            if not (task.progress_file and task.bar):
                break
            with suppress(OSError, ValueError):
                done = float(task.progress_file.read_text()) * task.size
                self._progress.update(self._bars[task.bar], completed=done)


def _lost(error: BaseException) -> InputError:
    cause = str(error)[:200] or type(error).__name__
    return InputError(f"the workers or their scheduler were lost ({cause}); repeat the command to resume")
