"""Warnings of settings that were given, and that have no effect where they stand."""

import warnings
from collections.abc import Iterator
from typing import Any


class UnusedSettingWarning(UserWarning):
    """A setting has no effect. The message names it and the reason."""


def warn_unused(message: str) -> None:
    """Warn of a setting without effect. By default Python shows each message only once."""
    warnings.warn(message, UnusedSettingWarning, stacklevel=1)


def warn_of_daily_reserve(scenario: Any) -> None:
    """Warn that a day without a date is played or solved with the generators' own reserve."""
    if scenario.daily_reserve:
        warn_unused(
            f"{scenario.name}: daily_reserve: has no effect here, because only a measured day has a date. The "
            "generators hold their own reserve_up_mw and reserve_down_mw"
        )


def unused_fields(scenario: Any) -> Iterator[str]:
    """Yield a message for each field of a `Scenario` that is set, and that its other fields leave without effect."""
    if scenario.daily_reserve_share != 1 and not scenario.daily_reserve:
        yield "daily_reserve_share: has no effect without a daily_reserve"
    if scenario.forecast_scale != 1 and not (scenario.wind_model or scenario.series_errors):
        yield "forecast_scale: has no effect without a wind_model or series_errors"
    if scenario.line_margin and not scenario.has_costs:
        yield "line_margin: has no effect unless the generators have a cost"
    elif scenario.line_margin and not (scenario.joint_errors or scenario.series_errors):
        yield "line_margin: has no effect without joint_errors or series_errors"
    if not scenario.has_costs and any(line.continuous_mw for line in scenario.lines):
        yield "lines: continuous_mw: has no effect unless the generators have a cost"
    if scenario.year and scenario.year.solar_mw:
        if any(any(farm.forecast_mw) for farm in scenario.solar_farms):
            yield "solar_farms: forecast_mw: has no effect, because the year has solar curves"
        return
    for field in ("forecast_share", "region"):
        if any(getattr(farm, field) != 1 for farm in scenario.solar_farms):
            yield f"solar_farms: {field}: has no effect without a year that has solar curves"
