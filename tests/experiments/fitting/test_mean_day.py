"""The mean day of load and forecast."""

import numpy as np
import pytest

from experiments.fitting.mean_day import DayChoice, mean_day
from grid_env import InputError
from tests.hand_made_history import history_of


def week(start):
    """A load of 1000 times the weekday's number, plus the hour in UTC."""
    hours = np.arange(7 * 24)
    return history_of(hours % 5, start, 3600, load=1000 * (hours // 24 + 1) + hours % 24)


@pytest.mark.parametrize(
    ("start", "choice", "midnight_load"),
    [
        ("2024-01-01", DayChoice(), 3000),
        ("2024-07-01", DayChoice(), 3000),
        ("2024-01-01", DayChoice(weekdays="Sat,sunday"), 6500),
        ("2024-01-01", DayChoice(weekdays="7-2"), 3333),
        ("2024-01-29", DayChoice(months="feb", weekdays="all"), 5500),
        ("2024-01-01", DayChoice(weekdays="tue", timezone="Europe/Berlin"), 1023),
    ],
)
def test_mean_day(start, choice, midnight_load):
    day = mean_day(week(start), choice)
    assert day.whole and day.profile.time_seconds == tuple(range(0, 86_400, 3600))
    assert day.profile.load_mw[0] == midnight_load
    assert set(day.profile.wind_forecast_mw) == {1000}


def test_mean_day_keeps_the_digits_of_a_small_grid():
    assert mean_day(history_of([1, 2], load=[0.4321, 2.5]), DayChoice()).profile.load_mw == (0.432, 2.5)


def test_mean_day_refusals():
    with pytest.raises(InputError, match=r"months.*no load and forecast in months jul"):
        mean_day(week("2024-01-01"), DayChoice(months="jul"))
    with pytest.raises(InputError, match="months: '13'"):
        DayChoice(months="1,13")
