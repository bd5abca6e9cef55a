"""Measured wind, solar and load: reading them from users' files, and replaying their days."""

from grid_env.history.measured_days import MeasuredDays, replay_days
from grid_env.history.record import History, Series
from grid_env.readers.history.options import ReadOptions
from grid_env.readers.history.reader import read_forecast, read_history
from grid_env.readers.history.series import read_series

__all__ = [
    "History",
    "MeasuredDays",
    "ReadOptions",
    "Series",
    "read_forecast",
    "read_history",
    "read_series",
    "replay_days",
]
