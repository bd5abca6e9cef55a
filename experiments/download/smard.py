"""Onshore wind, solar and load from SMARD, the Bundesnetzagentur's platform, as a tidy history."""

import hashlib
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.download.fetch import Service
from experiments.download.smard_api import (
    COLUMNS,
    REGIONS,
    Listing,
    Readings,
    cached_week,
    fetch_week,
    find_listing,
)
from grid_env._util.array_types import Floats, Ints
from grid_env._util.clock import DAY_SECONDS, spell_time
from grid_env._util.exceptions import BudgetError, InputError
from grid_env._util.files import cache_folder, write_text
from grid_env.history.measured_days import read_period
from grid_env.history.record import read_kinds

BASE_URL = "https://www.smard.de/app"
CREDIT = "Source: Bundesnetzagentur | SMARD.de"
MAX_DAYS = 11_000


@dataclass(frozen=True)
class Download:
    """The table that was written, and how many weekly files it took."""

    table: pd.DataFrame
    interval_seconds: int
    chunks: int  # the weekly files, of all columns together
    cached: int  # those of them that came from the cache


def download_smard(
    region: str,
    period: Any,
    out: str | os.PathLike[str],
    *,
    base_url: str = BASE_URL,
    cache: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], object] | None = None,
    errors: Any = "wind",
) -> Download:
    """Download forecasts and measurements from SMARD.de, and write them to the CSV file `out`, in MW and UTC.

    `period` is the first and the last UTC day, such as "2019-01-01/2019-12-31". `errors` names the series to fetch:
    one or more of wind, solar and load. Values that were not published are left empty.

    `out` is replaced only once the download is complete. Without `overwrite`, a repeated call may only fill the gaps
    in the file that it wrote. With it, any file is replaced and every week is fetched again, since SMARD revises its
    figures. The result has the data as `table`.
    """
    kinds = read_kinds(errors)
    region = _read_region(region)
    start_seconds, end_seconds = _read_span(period)
    service = Service(base_url, cache_folder() / "smard" if cache is None else Path(cache))
    out = Path(out)
    earlier = _earlier_table(out, service, overwrite)

    listing = find_listing(service, region, kinds)
    seconds = np.arange(start_seconds, end_seconds, listing.interval_seconds)
    stamps = np.datetime_as_string(seconds.astype("datetime64[s]"), timezone="UTC")
    if earlier is not None and list(earlier.index) != list(stamps):
        raise _already_exists(out)

    weeks = listing.weeks_between(1000 * start_seconds, 1000 * end_seconds)
    columns = {column: np.full(len(seconds), np.nan) for column in listing.week_starts_ms}
    num_cached = 0
    for done, week in enumerate(weeks, 1):
        readings = None if overwrite else cached_week(service, listing, week)
        if readings is None:
            readings = fetch_week(service, listing, week)
        else:
            num_cached += 1
        _fill_in(columns[week.column], seconds, readings, listing.interval_seconds)
        if progress:
            progress(done, len(weeks))

    table = pd.DataFrame(columns, pd.Index(stamps, name="time_utc")).round(6)
    for kind in kinds:
        _check_has_forecast(table, kind, listing)
    if earlier is not None:
        _check_keeps_values(table, earlier, out)
    write_text(out, table.to_csv(lineterminator="\n"))
    service.remember(_digest_name(out), _digest(out))
    return Download(table, listing.interval_seconds, len(weeks), num_cached)


def _read_region(region: str) -> str:
    """Return a region's name, in SMARD's letter case if it is one that we know."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9-]{0,30}", region):
        raise InputError(f"region: must be a name such as {', '.join(REGIONS)}, got {region[:60]!r}")
    spellings = {known.lower(): known for known in REGIONS}
    return spellings.get(region.lower(), region)


def _read_span(period: Any) -> tuple[int, int]:
    """Return the midnights at which a period starts and ends, in seconds since 1970."""
    dates = read_period(period or "")
    first_day, last_day = np.array(dates, "datetime64[D]").astype(np.int64).tolist()
    num_days = last_day - first_day + 1
    if num_days > MAX_DAYS:
        raise BudgetError(f"period: has {num_days:,} days, beyond the limit of {MAX_DAYS:,}")
    return first_day * DAY_SECONDS, (last_day + 1) * DAY_SECONDS


def _fill_in(column_mw: Floats, seconds: Ints, readings: Readings, interval_seconds: int) -> None:
    """Write a week's published energies into a column, whose rows begin at `seconds`, as mean powers."""
    rows = (readings.time_ms // 1000 - seconds[0]) // interval_seconds
    wanted = (rows >= 0) & (rows < len(seconds)) & ~np.isnan(readings.energy_mwh)
    column_mw[rows[wanted].astype(np.int64)] = readings.energy_mwh[wanted] * 3600 / interval_seconds


def _check_has_forecast(table: pd.DataFrame, kind: str, listing: Listing) -> None:
    column = COLUMNS[kind].forecast
    if table[column].notna().any():
        return
    starts_ms = listing.week_starts_ms[column]
    first_and_last = sorted({starts_ms[0], starts_ms[-1]})
    dates = [spell_time(start_ms / 1000).split()[0] for start_ms in first_and_last]
    raise InputError(
        f"period: SMARD has no {kind} forecast for {listing.region} in it; its weeks begin from {' to '.join(dates)}"
    )


def _earlier_table(out: Path, service: Service, overwrite: bool) -> pd.DataFrame | None:
    """Return the table in `out` whose values must be kept, if any. Only our own download may be there unasked."""
    if not out.exists():
        return None
    if not out.is_file():
        raise _already_exists(out)
    if overwrite:
        return None
    if _digest(out) != service.recall(_digest_name(out)):
        raise _already_exists(out)
    return pd.read_csv(out, index_col=0)


def _check_keeps_values(table: pd.DataFrame, earlier: pd.DataFrame, out: Path) -> None:
    """Refuse a table that does more to the earlier one than fill its gaps."""
    is_same = np.isclose(table.reindex_like(earlier), earlier, rtol=1e-12)
    changed = earlier.notna() & ~is_same
    if changed.any(axis=None):
        raise InputError(
            f"out: {out} holds other values; name another file, or pass `overwrite` to replace it"
        )


def _already_exists(out: Path) -> InputError:
    return InputError(f"out: {out} already exists; name another file, or pass `overwrite` to replace a file")


def _digest_name(out: Path) -> str:
    """Return the name under which the cache keeps the digest of what was last written to `out`."""
    return f"written to {os.path.realpath(out)}"


def _digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"out: {path} cannot be read: {error.strerror}") from None
