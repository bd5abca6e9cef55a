"""Evenly spaced times, and how sources of any resolution are laid on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from grid_env._util.array_types import Floats, Ints
from grid_env._util.clock import spell_duration, spell_time
from grid_env._util.exceptions import BudgetError, InputError
from grid_env.history.record import LABELS, Source, name_sources
from grid_env.readers.history.options import Overlap

MAX_ROWS = 6_000_000
_SAME_MW = 1e-6


@dataclass(frozen=True)
class Timeline:
    """Rows of equal length. Times are in seconds since 1970."""

    start: int
    interval: int
    rows: int

    @property
    def end(self) -> int:
        """The time at which the last row ends."""
        return self.start + self.rows * self.interval

    def reaching(self, start: int, end: int) -> "Timeline":
        """Return the rows of the same grid that cover another span."""
        start -= (start - self.start) % self.interval
        return Timeline(start, self.interval, math.ceil((end - start) / self.interval))

    def seconds(self) -> Ints:
        """Return the start of each row."""
        return np.arange(self.start, self.end, self.interval)

    def index(self) -> pd.DatetimeIndex:
        """Return the index of a history's table on these rows."""
        return pd.DatetimeIndex(self.seconds().astype("datetime64[s]"), tz="UTC", name="time_utc")

    def spell_row(self, row: int) -> str:
        """Return a row's time, for a message."""
        return spell_time(self.start + row * self.interval)


def combine(sources: Sequence[Source], timeline: Timeline, overlap: Overlap) -> Floats:
    """Return one quantity on a timeline. Its parts are added, and a gap in any of them is a gap."""
    if timeline.rows > MAX_ROWS:
        raise _too_long(sources, timeline, timeline.interval)
    by_part: dict[str, list[Source]] = {}
    for source in sources:
        by_part.setdefault(source.part, []).append(source)
    total = _overlay(by_part.pop("", []), timeline, overlap)
    if not by_part:
        return total
    parts = [_overlay(part, timeline, overlap) for part in by_part.values()]
    added = np.round(np.sum(parts, axis=0), 9)
    differing = _differing_rows(total, added)
    if overlap == "refuse" and len(differing):
        raise InputError(
            f"{name_sources(sources)}: the total wind is not onshore plus offshore at "
            f"{timeline.spell_row(differing[0])}; `overlap=first` keeps the total"
        )
    return np.where(np.isnan(total), added, total)


def _differing_rows(left: Floats, right: Floats) -> Ints:
    return np.flatnonzero(np.abs(left - right) > _SAME_MW)


def _overlay(sources: Sequence[Source], timeline: Timeline, overlap: Overlap) -> Floats:
    """Return the values of sources that each cover some of a timeline."""
    values = np.full(timeline.rows, np.nan)
    source_of_row = np.zeros(timeline.rows, dtype=np.int32)
    for number, source in enumerate(sources):
        first_row, new = _resampled(source, timeline)
        window = slice(first_row, first_row + len(new))
        differing = _differing_rows(values[window], new)
        if overlap == "refuse" and len(differing):
            row = first_row + differing[0]
            raise InputError(
                f"{sources[source_of_row[row]].path} and {source.path} overlap and disagree on the "
                f"{LABELS[source.quantity]} at {len(differing):,} time(s), first at {timeline.spell_row(row)} "
                f"({values[row]:g} and {new[differing[0]]:g} MW); choose with `overlap=first` or `overlap=last`"
            )
        taken = ~np.isnan(new)
        if overlap != "last":
            taken &= np.isnan(values[window])
        values[window][taken] = new[taken]
        source_of_row[window][taken] = number
    return values


def _resampled(source: Source, timeline: Timeline) -> tuple[int, Floats]:
    """Return the first row that a source touches, and from there its mean over each row that it covers in full."""
    interval = timeline.interval
    source_start, source_end = source.span
    first_row = max(0, (source_start - timeline.start) // interval)
    end_row = min(timeline.rows, math.ceil((source_end - timeline.start) / interval))
    rows = end_row - first_row
    if rows <= 0:
        return 0, np.empty(0)

    # The source is sampled at a step that divides both its intervals and the timeline's.
    starts = source.start_seconds - (timeline.start + first_row * interval)
    lengths = source.length_seconds
    step = int(np.gcd.reduce(np.concatenate([starts, lengths, [interval]])))
    if rows * interval // step > MAX_ROWS:
        raise _too_long([source], timeline, step)
    times = np.arange(0, rows * interval, step)
    latest = np.searchsorted(starts, times, side="right") - 1
    covered = (latest >= 0) & (times < (starts + lengths)[latest])
    samples = source.values_mw[latest]
    if source.linear:
        adjoins_next = np.diff(starts) == lengths[:-1]  # the last value before a gap is held
        rises = np.append(np.where(adjoins_next, np.diff(source.values_mw), 0), 0)
        samples = samples + (rises / lengths)[latest] * (times - starts[latest])
    return first_row, np.where(covered, samples, np.nan).reshape(rows, -1).mean(axis=1)


def _too_long(sources: Sequence[Source], timeline: Timeline, interval: int) -> BudgetError:
    return BudgetError(
        f"{name_sources(sources)}: {spell_time(timeline.start)} to {spell_time(timeline.end)} in steps of "
        f"{spell_duration(interval)} is beyond the limit of {MAX_ROWS:,} rows; check those dates, or read a shorter "
        "span"
    )
