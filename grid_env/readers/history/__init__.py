"""Measured wind, solar and load: reading them from users' files, and replaying their days.

`reader.py` takes the files through six stages, each of which is a folder:

1. `files` turns the bytes of any format into sheets of text.
2. `tables` finds a sheet's header and its data rows, and recognises the publisher.
3. `times` finds the columns that hold the time, and places each row in UTC.
4. `columns` chooses the columns of the forecast, the actual and the load.
5. `sources` reads each chosen column into a `Source`, in MW.
6. `merge` puts the sources of all files on one timeline, which is the `History`.

All stages ask `cells` what a piece of text says. `series.py` runs them once for each farm, for solar and for the load.
"""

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
