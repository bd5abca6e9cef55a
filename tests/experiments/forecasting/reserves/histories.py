"""A made-up history for the tests of `reserve`, which work out its needs a second time."""

from functools import cache
from unittest import mock

import pandas as pd

from experiments.forecasting import reserve
from grid_env.readers.history import read_series
from tests.made_up_wind import made_up_series

TABLE = made_up_series(500, minutes=60)
DAY = "2021-12-01"
AUTUMN = TABLE.loc["2021-09-10":"2021-12-10"]  # enough to size DAY, and quick to read
ALL = "wind,solar,load"
ACTUALS = list(TABLE.filter(like="actual"))
WIND_COLUMNS = ["wind_forecast_mw", "wind_actual_mw"]


@cache
def all_series():
    return read_series(TABLE, errors=ALL)


def wind():
    return all_series().only(["wind"])


def changed(history, rows, column, change):
    """Return a copy of a history in which `change` has been applied to some rows of a column."""

    def change_table(table):
        table = table.copy()
        table.loc[rows, column] = change(table.loc[rows, column])
        return table

    return history.with_tables(change_table)


def sizes(history, date=DAY, **options):
    summary = reserve(history, date=date, **options)
    return summary["up_mw"], summary["down_mw"]


def without_images():
    """Return a context in which a report's figures are not rendered, which is most of a short run's time."""
    return mock.patch("experiments.forecasting.reserves.report.png", return_value=b"")


def scored(tmp_path, history, period, **options):
    """Return the summary of a period, and its days.csv."""
    with without_images():
        summary = reserve(history, period=period, out=tmp_path, overwrite=True, **options)
    return summary, pd.read_csv(tmp_path / "days.csv", index_col="date")
