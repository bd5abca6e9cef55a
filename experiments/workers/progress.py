"""Progress bars on the error stream, and how to go on after Ctrl-C."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Column

from experiments.workers.checkpoint import Checkpoint
from grid_env._util.exceptions import printable

_QUIET_SECONDS = 15.0


class Bars(Progress):
    """Bars in a terminal. Anywhere else, such as in a batch job's log, a plain line now and then."""

    def __init__(self) -> None:
        console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
        name = TextColumn(
            "{task.description}", markup=False, table_column=Column(max_width=36, overflow="fold")
        )
        super().__init__(
            name,
            BarColumn(),
            TaskProgressColumn(),
            TimeRemainingColumn(),
            console=console,
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
        )
        self._last_line_at = time.monotonic()

    def update(self, task_id: TaskID, **changes: Any) -> None:
        """Set a bar's progress or total."""
        super().update(task_id, **changes)
        if self.console.is_terminal or time.monotonic() - self._last_line_at < _QUIET_SECONDS:
            return
        self._last_line_at = time.monotonic()
        unfinished = [bar for bar in self.tasks if not bar.finished]
        if unfinished:
            self.console.print(
                "; ".join(f"{bar.description}: {bar.percentage:.0f}% done" for bar in unfinished)
            )


def progress_bar(bars: Progress | None, name: str) -> Callable[[int, int], None] | None:
    """Add a bar, and return the function that takes how much is done and the total. Without bars, return None."""
    if bars is None:
        return None
    bar = bars.add_task(name, total=None)
    return lambda done, total: bars.update(bar, completed=done, total=total)


@contextmanager
def show_progress(checkpoint: Checkpoint, shown: bool) -> Iterator[Progress | None]:
    """Yield the bars, or None if they are not `shown`. After Ctrl-C, say how to resume."""
    if not shown:
        yield None
        return
    bars = Bars()
    folder = printable(str(checkpoint.out))
    bars.console.print(f"Working in {folder}")
    if checkpoint.damaged:
        bars.console.print("The settings of the saved progress are damaged, so its work is done again.")
    try:
        with bars:
            yield bars
    except KeyboardInterrupt:
        if not checkpoint.is_empty():
            bars.console.print(f"Stopped. The work so far is saved in {folder}; the same command resumes it.")
        raise
