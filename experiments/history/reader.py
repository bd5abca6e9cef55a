"""The one reader of measured wind."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from experiments.history.options import ReadOptions
from experiments.history.record import ACTUAL, FORECAST, LOAD, History
from grid_env.errors import InputError


def read_history(paths: Sequence[Path], options: ReadOptions = ReadOptions()) -> History:  # noqa: B008
    """Read tidy histories into one."""
    try:
        table = pd.concat(pd.read_csv(path, index_col="time_utc", parse_dates=True) for path in paths)
    except (OSError, ValueError) as error:
        raise InputError(f"{', '.join(map(str, paths))}: cannot be read: {error}") from None
    interval = table.sort_index().index.to_series().diff().min()
    table = table.sort_index().asfreq(interval).reindex(columns=[FORECAST, ACTUAL, LOAD])
    return History(table, int(interval.total_seconds()))
