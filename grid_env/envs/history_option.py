"""The environments' argument `history`, and those that go with it."""

import warnings
from typing import TYPE_CHECKING, Any

from grid_env._util.exceptions import InputError
from grid_env._util.unused_settings import warn_unused
from grid_env.model.model import Model

if TYPE_CHECKING:
    from grid_env.history.measured_days import MeasuredDays


def read_measured(
    model: Model, history: Any, period: Any, data_scale: float | None, read_options: Any = None
) -> "MeasuredDays | None":
    """Return the measured days that these arguments name, or None. What is left out, and why, comes as a warning."""
    if history is None:
        for name, value in (("period", period), ("data_scale", data_scale)):
            if value is not None:
                raise InputError(f"{name}: applies to a history; give `history` too")
        if read_options:
            warn_unused("read_options: has no effect without `history`")
        return None
    if model.scenario.daily_reserve:
        raise InputError(
            f"history: the reserve of {model.scenario.name} differs by day, but an environment keeps the same "
            "reserve on all days; play it with `compare` or `backtest`, or make each day's environment from "
            "`scenario.with_reserve`"
        )
    from grid_env.replay.days import measured_days  # here, so that only a history loads pandas

    measured = measured_days(model, history, period, data_scale, read_options)
    if measured is not history:
        remarks = " ".join([*measured.warnings, measured.account(), *measured.notes]).strip()
        if remarks:
            warnings.warn(f"history: {len(measured.dates):,} days will be played. {remarks}", stacklevel=3)
    return measured
