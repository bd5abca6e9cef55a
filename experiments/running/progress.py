"""Progress bars on the error stream, and how to go on after Ctrl-C."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Column

from experiments.running.checkpoint import Checkpoint
from grid_env.errors import printable


@contextmanager
def show_progress(checkpoint: Checkpoint, shown: bool) -> Iterator[Progress | None]:
    """Yields the bars, or None if they are not `shown`. After Ctrl-C it says how to resume."""
    if not shown:
        yield None
        return
    console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
    name = TextColumn("{task.description}", markup=False, table_column=Column(max_width=36, no_wrap=True))
    folder = printable(str(checkpoint.out))
    console.print(f"Working in {folder}")
    columns = name, BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    try:
        with Progress(
            *columns, console=console, transient=True, refresh_per_second=4, redirect_stdout=False
        ) as bars:
            yield bars
    except KeyboardInterrupt:
        if not checkpoint.is_empty():
            console.print(f"Stopped. The work so far is saved in {folder}; the same command resumes it.")
        raise
