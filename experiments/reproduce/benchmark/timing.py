"""Timing, and the rows of the benchmark's table."""

import math
import multiprocessing
import os
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from experiments.reporting.text import duration
from experiments.workers.processes import end_with

Result = TypeVar("Result")


@dataclass(frozen=True)
class Row:
    """A measurement, what it is held against, and its target."""

    work: str
    measured: str
    against: str = ""
    ratio: float | None = None
    at_least: float | None = None
    at_most: float | None = None

    @classmethod
    def of_times(cls, work: str, ours: float, rival: str, theirs: float, **target: float) -> "Row":
        """Return a row of our seconds and a rival's. The ratio is our speed-up or, under `at_most`, our slowdown."""
        ratio = ours / theirs if "at_most" in target else theirs / ours
        return cls(work, duration(ours), f"{rival}: {duration(theirs)}", ratio, **target)

    @property
    def met(self) -> bool:
        """Whether the ratio meets the target. A row that lacks either does."""
        if self.ratio is None:
            return True
        return (self.at_least or 0) <= self.ratio <= (self.at_most or math.inf)

    def markdown(self) -> str:
        """Return the row as a line of the table, which is marked if it misses its target."""
        target = self._target_text()
        if not self.met:
            target += " missed"
        return f"| {self.work} | {self.measured} | {self.against} | {self._ratio_text()} | {target} |"

    def _ratio_text(self) -> str:
        if self.ratio is None:
            return ""
        return f"{self.ratio:,.0f}×" if self.ratio >= 100 else f"{self.ratio:.3g}×"

    def _target_text(self) -> str:
        if self.at_least:
            return f"≥ {self.at_least:,g}×"
        if self.at_most:
            return f"≤ {self.at_most:,g}×"
        return ""


HEADER = "| work | measured | against | ratio | target |\n|---|---|---|---|---|"


def seconds(work: Callable[[], object]) -> float:
    """Return the wall-clock time of one call."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(*works: Callable[[], object], rounds: int = 7) -> list[float]:
    """Return each work's median seconds. They take turns, so that all meet the same load."""
    for work in works:  # a round for warming up
        work()
    times_by_round = []
    for _ in range(rounds):
        times_by_round.append([seconds(work) for work in works])
    return [statistics.median(times) for times in zip(*times_by_round, strict=True)]


def in_fresh_process(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a function where nothing is loaded yet, so that its peak memory is its own."""
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, initializer=end_with, initargs=(os.getpid(),)) as pool:
        return pool.submit(function, *arguments).result()


def peak_megabytes() -> float:
    """Return the most memory that this process has held, or NaN on Windows."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would report the parent's peak too
        _, _, after_label = status.read_text().partition("VmHWM:")
        kibibytes = int(after_label.split()[0])
        return kibibytes * 1024 / 1e6
    if sys.platform == "win32":
        return math.nan
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
