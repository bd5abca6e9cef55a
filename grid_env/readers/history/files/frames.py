"""DataFrames as sheets of text."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from grid_env.readers.history.files.sheets import MAX_LINES, Row, Sheet, check_shape


def frame_sheet(frame: pd.DataFrame, name: str = "") -> Sheet:
    """Return a DataFrame as a sheet. Its index is a column too, unless it only counts the rows."""
    check_shape(*frame.shape)
    if frame.index.names != [None]:
        frame = frame.reset_index(allow_duplicates=True)
    elif not _counts_rows(frame.index):
        frame = frame.reset_index(names="time", allow_duplicates=True)
    has_names = not pd.api.types.is_integer_dtype(frame.columns)

    def rows() -> Iterator[Row]:
        if has_names:
            yield 1, [_column_name(label) for label in frame.columns]
        first_line = 2 if has_names else 1
        for line, values in enumerate(frame.itertuples(index=False, name=None), first_line):
            yield line, [cell_text(value) for value in values]

    return Sheet(rows, name, has_names=has_names)


def _counts_rows(index: pd.Index) -> bool:
    """Return whether an index holds whole numbers that are too small to be Unix times."""
    return pd.api.types.is_integer_dtype(index) and index.max() < MAX_LINES * 10


def _column_name(label: Any) -> str:
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def cell_text(value: Any) -> str:
    """Return a workbook's or a DataFrame's value as a file of text would have it."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NA or value != value:  # NaN and NaT differ from themselves
        return ""
    if isinstance(value, float):
        return _number_text(value)
    if isinstance(value, datetime):
        return _datetime_text(value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
    if isinstance(value, Decimal | np.floating):
        return _number_text(float(str(value)))
    return str(value)


def _number_text(number: float) -> str:
    text = repr(float(number)).removesuffix(".0")
    has_three_decimals = text[-4:-3] == "." and "e" not in text
    # A fourth decimal keeps the number 1.242 apart from the text "1.242", which may mean 1242.
    return text + "0" if has_three_decimals else text


def _datetime_text(moment: datetime) -> str:
    if moment.year <= 1904:  # a time of day of 24:00, which a workbook stores as its first day
        return "24:00" if moment.time() == time() else moment.time().isoformat()
    if moment.microsecond >= 500_000:  # round to the second
        moment += timedelta(milliseconds=500)
    return moment.isoformat(" ", "seconds")
