"""A history with exactly the errors that a test gives."""

import numpy as np
import pandas as pd

from grid_env.history.record import ACTUAL, FORECAST
from grid_env.readers.history import History

NAN = np.nan


def history_of(error, start="2024-01-01", interval=900, forecast=1000.0, load=None):
    index = pd.date_range(start, periods=len(error), freq=f"{interval}s", tz="UTC")
    table = pd.DataFrame({FORECAST: forecast, ACTUAL: forecast + np.array(error, dtype=float)}, index=index)
    return History(table, interval, None if load is None else pd.Series(load, index=index, dtype=float))
