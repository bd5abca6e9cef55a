"""A day's forecasts and its day-ahead plan."""

from dataclasses import dataclass

import numpy as np

from grid_env._util.array_types import Floats


@dataclass(frozen=True)
class DayAhead:
    """The day-ahead plan: the load, the forecasts and each device's planned power, in the grid's MW.

    Each array but `outlook` has a row for the start of the day, and one for the end of each step.

    - `load_mw`, [steps + 1, nodes]: the load at each node.
    - `forecast_mw`, [steps + 1, farms]: the forecast of each wind farm, then of each solar farm. An economic dispatch
      may curtail these. If `series_errors` models the error of demand, a last column of zeros stands for it.
    - `storage_mw`, [steps + 1, batteries]: each battery's planned power. Positive power charges it.
    - `required_mw`, [steps + 1]: what the generators must supply together, which is the load minus the forecasts plus
      the planned charging.
    - `dispatch_mw`, [steps + 1, generators]: each generator's planned output.
    - `outlook`: what the error model knows about the day in advance, as in `ErrorModel.outlooks`, or None.
    - `shift_mw`, `gain`, [steps + 1, farms]: a farm's forecast error is `shift_mw` plus `gain` times the value of the
      error model's Markov chains. Both are None if the chains give the error directly.
    """

    load_mw: Floats
    forecast_mw: Floats
    storage_mw: Floats
    required_mw: Floats
    dispatch_mw: Floats
    outlook: Floats | None = None
    shift_mw: Floats | None = None
    gain: Floats | None = None


def shift_and_gain(day: DayAhead, step: int, count: int) -> tuple[Floats, Floats]:
    """Return `count` rows of a day's `shift_mw` and `gain` from `step` on. Beyond the day, the nearest row repeats."""
    assert day.shift_mw is not None and day.gain is not None
    rows = np.arange(step, step + count).clip(0, len(day.gain) - 1)
    return day.shift_mw[rows], day.gain[rows]
