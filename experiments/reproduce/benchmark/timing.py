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
        """Our seconds beside a rival's. The ratio is our speed-up or, under `at_most`, our slowdown."""
        ratio = ours / theirs if "at_most" in target else theirs / ours
        return cls(work, duration(ours), f"{rival}: {duration(theirs)}", ratio, **target)

    @property
    def met(self) -> bool:
        return self.ratio is None or (self.at_least or 0) <= self.ratio <= (self.at_most or math.inf)

    def markdown(self) -> str:
        """As a line of the table, marked if it misses its target."""
        ratio = (
            "" if self.ratio is None else f"{self.ratio:,.0f}×" if self.ratio >= 100 else f"{self.ratio:.3g}×"
        )
        target = (
            f"≥ {self.at_least:,g}×" if self.at_least else f"≤ {self.at_most:,g}×" if self.at_most else ""
        )
        return f"| {self.work} | {self.measured} | {self.against} | {ratio} | {target}{'' if self.met else ' missed'} |"


HEADER = "| work | measured | against | ratio | target |\n|---|---|---|---|---|"


def seconds(work: Callable[[], object]) -> float:
    """The wall-clock time of one call."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(*works: Callable[[], object], rounds: int = 7) -> list[float]:
    """Each one's median time. They take turns, after a round for warming up, so that all meet the same load."""
    times = [[seconds(work) for work in works] for _ in range(rounds + 1)][1:]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def in_fresh_process(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a function where nothing is loaded yet, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), end_with, (os.getpid(),)) as pool:
        return pool.submit(function, *arguments).result()


def peak_megabytes() -> float:
    """The most memory that this process has held. NaN on Windows."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would report the parent's peak too
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    if sys.platform == "win32":
        return math.nan
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
