"""Running independent work items on any executor, and saving the record of each as it ends."""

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
_MOST_IN_FLIGHT = 2048  # enough to fill a large cluster, and few enough to cancel at once
_POLL_SECONDS = 0.5


@dataclass(frozen=True)
class WorkItem:
    """A call that any worker can make, and that returns a record of arrays."""

    owner: str  # when one item fails, its owner's others are dropped
    name: str  # unique among its owner's items
    function: Callable[..., Record]
    arguments: tuple[Any, ...]
    bar: str | None = None  # the progress bar that it advances
    size: int = 1  # by how much it advances its bar
    saved: bool = True
    asked_by: str | None = None  # the option to blame if the item is refused; the run then stops
    progress_file: Path | None = None  # where a long item leaves the fraction that it has done
    methods: tuple[str, ...] = ()  # those of methods.py that its record rests on
    work_folder: Path | None = None  # where a long item keeps its work, until its record has been saved

    @property
    def key(self) -> str:
        """The name under which its record is kept and saved."""
        return f"{self.name} of {self.owner}"


class Runner:
    """Runs work items, and collects their records and the first failure of each owner."""

    def __init__(
        self, executor: Executor, checkpoint: Checkpoint | None = None, progress: Progress | None = None
    ) -> None:
        self.checkpoint = checkpoint
        self.failures: dict[str, AgentError] = {}
        self._executor = executor
        self._display = _Display(progress) if progress else None
        self._records: dict[str, Record] = {}
        self._running: dict[Future[Record], WorkItem] = {}
        self._ended: queue.SimpleQueue[Future[Record]] = queue.SimpleQueue()

    def run(self, items: Iterable[WorkItem]) -> None:
        """Return once each item has ended, was found saved, or was dropped with its owner."""
        wanted = [item for item in items if item.owner not in self.failures and not self.has(item)]
        waiting = deque(self._without_saved(wanted))
        try:
            while waiting or self._running:
                if waiting and len(self._running) < _MOST_IN_FLIGHT and self._ended.empty():
                    self._submit(waiting.popleft())
                    continue
                with suppress(queue.Empty):
                    self._collect(self._ended.get(timeout=_POLL_SECONDS))
                if self._display:
                    self._display.follow(self._running.values())
        finally:
            self._drop(list(self._running))

    @property
    def in_process(self) -> bool:
        """Whether items run here, one after another."""
        return isinstance(self._executor, InProcess)

    @property
    def notes(self) -> list[str]:
        """The sentences on saved work that was done again."""
        return self.checkpoint.notes if self.checkpoint else []

    def has(self, item: WorkItem) -> bool:
        """Return whether an item has ended well."""
        return item.key in self._records

    def record(self, item: WorkItem) -> Record:
        """Return the record of an item that has ended well."""
        return self._records[item.key]

    def joined(self, items: Iterable[WorkItem]) -> Record:
        """Return the items' records end to end, in the order given and not that in which they ended.

        Progress that an earlier release saved has fewer columns, and only those that all records have are kept.
        """
        records = [self.record(item) for item in items]
        columns = [column for column in records[0] if all(column in record for record in records)]
        return {column: np.concatenate([record[column] for record in records]) for column in columns}

    def _without_saved(self, items: list[WorkItem]) -> list[WorkItem]:
        """Take the records that the checkpoint holds, and return the items that are left to do."""
        if self._display:
            self._display.expect(items)
        for item in items:
            if self.checkpoint and item.saved:
                record = self.checkpoint.load(item.key, item.methods)
                if record is not None:
                    self._keep(item, record)
        left = [item for item in items if not self.has(item)]
        if self._display:
            self._display.tell_of_saved_work(self.notes, done=len(items) - len(left), total=len(items))
        return left

    def _submit(self, item: WorkItem) -> None:
        if item.owner in self.failures:
            return
        if item.work_folder:
            with writing_to(item.work_folder):
                item.work_folder.mkdir(parents=True, exist_ok=True)
        try:
            if self.in_process:
                future = self._executor.submit(item.function, *item.arguments)
            else:
                future = self._executor.submit(run_if_same_code, OWN_CODE, item.function, *item.arguments)
        except Exception as error:  # Dask raises several kinds once its scheduler has gone
            raise _workers_lost(error) from error
        self._running[future] = item
        future.add_done_callback(self._ended.put)

    def _collect(self, future: Future[Record]) -> None:
        """Save and keep the record of an item that has ended, or note its failure."""
        item = self._running.pop(future, None)
        if item is None:  # it has been dropped
            return
        try:
            record = _result_of(future)
        except AgentError as failure:
            self._fail(item, failure)
            return
        loaded_files = json.loads(str(record.pop("code", "{}")))
        if self.checkpoint:
            self.checkpoint.note_code(loaded_files)
            if item.saved:
                self.checkpoint.save(item.key, record, item.methods)
        self._keep(item, record)

    def _keep(self, item: WorkItem, record: Record) -> None:
        self._records[item.key] = record
        if item.work_folder:
            discard_folder(item.work_folder)
        if self._display:
            self._display.complete(item)

    def _fail(self, item: WorkItem, failure: AgentError) -> None:
        if failure.refused and item.asked_by:
            raise InputError(f"{item.asked_by}: {failure.message}") from None
        self.failures[item.owner] = failure
        self._drop([future for future, other in self._running.items() if other.owner == item.owner])

    def _drop(self, futures: list[Future[Record]]) -> None:
        for future in futures:
            del self._running[future]
            future.cancel()


class _Display:
    """Shows on progress bars how far the work items have come."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._bars: dict[str, TaskID] = {}
        self._totals: Counter[str] = Counter()
        self._done: Counter[str] = Counter()
        self._notes_told = 0

    def expect(self, items: list[WorkItem]) -> None:
        """Add these items to the totals of their bars."""
        for item in items:
            if not item.bar:
                continue
            if item.bar not in self._bars:
                self._bars[item.bar] = self._progress.add_task(printable(item.bar))
            self._totals[item.bar] += item.size
            self._progress.update(self._bars[item.bar], total=self._totals[item.bar])

    def tell_of_saved_work(self, notes: list[str], *, done: int, total: int) -> None:
        """Print the notes that are new, and how many items were found saved."""
        for note in notes[self._notes_told :]:
            self._progress.console.print(note)
        self._notes_told = len(notes)
        if done:
            self._progress.console.print(f"Resuming: {done:,} of {total:,} pieces of work are already done.")

    def follow(self, running: Iterable[WorkItem]) -> None:
        """Move the bars of the long items, which report in a file. Such items are submitted before all others."""
        under_way: dict[str, float] = {}
        for item in running:
            if not (item.progress_file and item.bar):
                break
            with suppress(OSError, ValueError):
                fraction = float(item.progress_file.read_text())
                under_way[item.bar] = under_way.get(item.bar, 0.0) + fraction * item.size
        for bar, amount in under_way.items():
            self._progress.update(self._bars[bar], completed=self._done[bar] + amount)

    def complete(self, item: WorkItem) -> None:
        """Count an item as done."""
        if item.bar:
            self._done[item.bar] += item.size
            self._progress.update(self._bars[item.bar], completed=self._done[item.bar])


def _result_of(future: Future[Record]) -> Record:
    """Return an item's record. Raise `AgentError` if the item is at fault, and `InputError` if the workers are."""
    try:
        return future.result()
    except (CancelledError, BrokenExecutor, OSError) as error:
        raise _workers_lost(error) from None
    except (ImportError, OtherReleaseError) as error:
        raise _workers_differ(error) from None
    except Exception as error:
        if type(error).__name__ == "KilledWorker":  # Dask's word for an item on which workers keep dying
            raise AgentError("every worker that ran it died") from None
        raise


def _workers_lost(error: BaseException) -> InputError:
    cause = str(error)[:200] or type(error).__name__
    return InputError(f"the workers or their scheduler were lost ({cause}); repeat the command to resume")


def _workers_differ(error: Exception) -> InputError:
    missing_module = getattr(error, "name", None)
    if missing_module and not missing_module.startswith(OWN_PACKAGES):
        cause = f"lacks {missing_module}"
    else:
        cause = "runs other code of gridbalance"
    return InputError(
        f"a worker {cause}; install this release of gridbalance on each, and repeat the command"
    )
