"""Gaps, and values that look like faults of measurement. They are reported, never changed."""

import numpy as np
from numpy.typing import NDArray

from grid_env.readers.history.intervals import spell_duration
from grid_env.readers.history.record import ACTUAL, FORECAST, LABELS, History, spell_time

_STUCK_SECONDS = 12 * 3600
_SPIKE_SHARE = 0.25  # of the 99th percentile
_SPIKE_STEPS = 10  # times the median step


def runs(flags: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first row and the length of each run of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def describe_gaps(history: History) -> str:
    """How much is missing, and where, in a line."""
    starts, lengths = runs(np.isnan(history.error_mw))
    if not len(starts):
        return "none"
    longest, interval = lengths.argmax(), history.interval_seconds
    return (
        f"{lengths.sum():,} row(s) in {len(starts):,} gap(s), never bridged; the longest lasts "
        f"{spell_duration(lengths[longest] * interval)} from "
        f"{spell_time(history.start_seconds + starts[longest] * interval)}"
    )


def find_suspects(history: History) -> list[str]:
    """Values that look wrong, as lines for the user. Nothing is removed."""
    findings = []
    for quantity in (FORECAST, ACTUAL):
        values = history.table[quantity].to_numpy()
        for what, flags in _flag(values, history.interval_seconds).items():
            if flags.any():
                row = int(flags.argmax())
                findings.append(
                    f"{flags.sum():,} {LABELS[quantity]} value(s) {what}, first {values[row]:,.6g} MW at "
                    f"{spell_time(history.start_seconds + row * history.interval_seconds)}"
                )
    forecast, actual = history.table.dropna().mean()[[FORECAST, ACTUAL]]
    if not forecast / 2 <= actual <= 2 * forecast:
        findings.append(
            f"the mean forecast is {forecast:,.6g} MW and the mean actual {actual:,.6g}: check that they "
            "are for one area and that the units are right"
        )
    return findings


def _flag(values: NDArray[np.float64], interval_seconds: int) -> dict[str, NDArray[np.bool_]]:
    high = np.nanpercentile(np.abs(values), 99, method="lower")
    before, after = np.diff(values, prepend=np.nan), np.diff(values, append=np.nan)
    steps = np.abs(before[~np.isnan(before)])
    large = max(_SPIKE_SHARE * high, _SPIKE_STEPS * np.median(steps) if len(steps) else 0)
    stuck = np.zeros(len(values), dtype=bool)
    starts, lengths = runs(before == 0)
    long = (lengths + 1) * interval_seconds >= _STUCK_SECONDS
    for start, length in zip(starts[long], lengths[long], strict=True):
        stuck[start - 1 : start + length] = True
    spike = (before * after < 0) & (np.minimum(np.abs(before), np.abs(after)) > large)
    dropout = np.zeros(len(values), dtype=bool)
    starts, lengths = runs(values == 0)
    sudden = np.abs(before[starts]) > large / 2
    for start, length in zip(starts[sudden], lengths[sudden], strict=True):
        dropout[start : start + length] = True
    return {
        "below zero": values < -0.01 * high,
        "far from both neighbours": spike,
        "above three times the 99th percentile": (values > 3 * high) & ~spike,
        "zero after a sudden drop": dropout & ~spike,
        "unchanged for 12 hours or more": stuck & ~dropout,
    }
