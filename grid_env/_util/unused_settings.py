"""Warnings of settings that were given, and that have no effect where they stand."""

import warnings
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
