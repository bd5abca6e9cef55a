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

from experiments.download.fetch import Service, default_cache
from grid_env._util.clock import DAY_SECONDS, spell_time
from grid_env._util.exceptions import BudgetError, InputError
from grid_env._util.files import write_text
from grid_env.history.measured_days import read_period
from grid_env.history.record import ACTUAL, FORECAST, LOAD, read_kinds

BASE_URL = "https://www.smard.de/app"
CREDIT = "Source: Bundesnetzagentur | SMARD.de"
REGIONS = ("DE", "DE-LU", "AT", "LU", "50Hertz", "Amprion", "TenneT", "TransnetBW")
MAX_DAYS, MAX_CHUNKS = 11_000, 2_000
_SERIES = {
    "wind": {FORECAST: 123, ACTUAL: 4067},
    "solar": {"solar_forecast_mw": 125, "solar_actual_mw": 4068},
    "load": {"load_forecast_mw": 411, "load_actual_mw": 410},
}
_FILTERS = {LOAD: 410} | {name: number for pair in _SERIES.values() for name, number in pair.items()}
_RESOLUTIONS = {"quarterhour": 900, "hour": 3600}
_WEEK_MS = 7 * DAY_SECONDS * 1000


@dataclass(frozen=True)
class Download:
    """What was written, and what it took."""

    table: pd.DataFrame
    interval_seconds: int
    chunks: int
    cached: int  # of those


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
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9-]{0,30}", region):
        raise InputError(f"region: must be a name such as {', '.join(REGIONS)}, got {region[:60]!r}")
    region = next((known for known in REGIONS if known.lower() == region.lower()), region)
    first, last = (int(np.datetime64(date, "s").astype(np.int64)) for date in read_period(period or "") or ())
    if (days := (last - first) // DAY_SECONDS + 1) > MAX_DAYS:
        raise BudgetError(f"period: has {days:,} days, beyond the limit of {MAX_DAYS:,}")
    service, out = Service(base_url, default_cache() / "smard" if cache is None else Path(cache)), Path(out)
    written = f"written to {os.path.realpath(out)}"
    taken = InputError(f"out: {out} already exists; name another file, or pass `overwrite` to replace a file")
    if out.exists() and not (out.is_file() and (overwrite or _digest(out) == service.recall(written))):
        raise taken
    earlier = pd.read_csv(out, index_col=0) if out.exists() and not overwrite else None
    resolution, indexes = _find_series(service, region, kinds)
    interval = _RESOLUTIONS[resolution]
    times = np.arange(first, last + DAY_SECONDS, interval)
    stamps = np.datetime_as_string(times.astype("datetime64[s]"), timezone="UTC")
    if earlier is not None and list(earlier.index) != list(stamps):
        raise taken
    chunks = [
        (quantity, start, end)
        for quantity, starts in indexes.items()
        for start, end in zip(
            starts, [*starts[1:], *(start + _WEEK_MS for start in starts[-1:])], strict=True
        )
        if start < (last + DAY_SECONDS) * 1000 and end > first * 1000
    ]
    columns, cached = {quantity: np.full(len(times), np.nan) for quantity in indexes}, 0
    for done, (quantity, start, end) in enumerate(chunks, 1):
        number = _FILTERS[quantity]
        path = f"chart_data/{number}/{region}/{number}_{region}_{resolution}_{start}.json"
        rows = None if overwrite else _rows(service.recall(path), interval)
        if rows is not None and _complete(rows, start, end, interval):
            cached += 1
        elif (reply := service.get(path)) is None:
            rows = np.zeros((0, 2))
        elif (rows := _rows(reply.get("series"), interval)) is None:
            raise InputError(
                f"{base_url}/{path}: the reply is not a series of times, {interval} s apart, and values"
            )
        elif fault := _fault(rows, interval):
            raise InputError(f"{base_url}/{path}: {fault}")
        else:
            service.remember(path, reply["series"])
        places = (rows[:, 0] // 1000 - first) // interval
        inside = (places >= 0) & (places < len(times)) & ~np.isnan(rows[:, 1])
        columns[quantity][places[inside].astype(np.int64)] = rows[inside, 1] * 3600 / interval  # from MWh
        if progress:
            progress(done, len(chunks))
    for kind in kinds:
        forecast, _ = _SERIES[kind]
        if np.isnan(columns[forecast]).all():
            weeks = indexes[forecast]
            span = " to ".join(spell_time(start / 1000)[:10] for start in weeks[:: len(weeks) - 1 or 1])
            raise InputError(
                f"period: SMARD has no {kind} forecast for {region} in it; its weeks begin from {span}"
            )
    table = pd.DataFrame(columns, pd.Index(stamps, name="time_utc")).round(6)
    if earlier is not None and (
        earlier.notna() & ~np.isclose(table.reindex_like(earlier), earlier, 1e-12)
    ).any(axis=None):
        raise InputError(
            f"out: {out} holds other values; name another file, or pass `overwrite` to replace it"
        )
    write_text(out, table.to_csv(lineterminator="\n"))
    service.remember(written, _digest(out))
    return Download(table, interval, len(chunks), cached)


def _digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"out: {path} cannot be read: {error.strerror}") from None


def _find_series(service: Service, region: str, kinds: tuple[str, ...]) -> tuple[str, dict[str, list[int]]]:
    """The finest resolution that has both series of each kind, and where each series' chunks start, in ms."""
    wanted = [name for kind in kinds for name in _SERIES[kind]] + [LOAD] * (
        "load" not in kinds and "wind" in kinds
    )
    lacking = list(kinds)
    for resolution in _RESOLUTIONS:
        indexes = {}
        for quantity in wanted:
            path = f"chart_data/{_FILTERS[quantity]}/{region}/index_{resolution}.json"
            if (reply := service.get(path)) is None:
                continue
            starts = reply.get("timestamps")
            if not isinstance(starts, list) or not all(
                type(each) is int and 0 < each < 10**13 for each in starts
            ):
                raise InputError(f"{path}: the reply is not a list of timestamps")
            if len(starts) > MAX_CHUNKS:
                raise BudgetError(f"{path}: lists more than the limit of {MAX_CHUNKS:,} chunks")
            if starts:
                indexes[quantity] = sorted(set(starts))
        if not (absent := [kind for kind in kinds if _SERIES[kind].keys() - indexes.keys()]):
            return resolution, indexes
        lacking = min(lacking, absent, key=len)
    if lacking[0] != "wind":
        raise InputError(f"errors: SMARD has no forecast and actual of {lacking[0]} for {region!r}")
    raise InputError(
        f"region: SMARD has no onshore forecast and generation for {region!r}; it has {', '.join(REGIONS)} and others"
    )


def _rows(series: Any, interval: int) -> np.ndarray | None:
    """[rows, 2]: ms and MWh, with NaN for what is not published. None unless that is what `series` holds."""
    if not isinstance(series, list) or not all(
        isinstance(row, list)
        and len(row) == 2
        and type(row[0]) in (int, float)
        and 0 < row[0] < 10**13
        and not row[0] % (1000 * interval)
        and (row[1] is None or (type(row[1]) in (int, float) and abs(row[1]) < 1e9))
        for row in series
    ):
        return None
    return np.array(series, np.float64).reshape(-1, 2)


def _fault(rows: np.ndarray, interval: int) -> str:
    """Why a chunk's values cannot be taken as the energy of one interval each. Empty if they can."""
    known = np.unique(rows[~np.isnan(rows[:, 1])], axis=0)
    steps = np.diff(known[:, 0]) / 1000
    if (steps == 0).any():
        return f"the reply has two values for {spell_time(known[np.argmin(steps), 0] / 1000)}"
    hourly = steps == 3600
    if interval < 3600 and (hourly[2:] & hourly[1:-1] & hourly[:-2]).any():
        return "the reply has hourly rows among quarter-hours, so the length of their intervals is unknown"
    return ""


def _complete(rows: np.ndarray, start_ms: int, end_ms: int, interval: int) -> bool:
    """Whether a chunk has one value for every time from its start to its end."""
    return not np.isnan(rows).any() and np.array_equal(
        rows[:, 0], np.arange(start_ms, end_ms, 1000 * interval)
    )
