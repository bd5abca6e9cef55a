"""What is told of suspect values and gaps."""

import re

import gymnasium as gym
import numpy as np
import pytest

from experiments.evaluation import evaluate
from grid_env import ConditionalChain, WindChain
from grid_env.history.suspects import describe_gaps, find_suspects
from grid_env.readers.history import read_history, replay_days
from tests.experiments.forecasting.histories import SPIKE
from tests.hand_made_history import NAN, history_of


def suspects_with(rows):
    forecast = 1000 + 100 * np.sin(np.arange(9600) / 9)
    actual = forecast + 5
    actual[rows] = -300
    return find_suspects(history_of(actual - forecast, forecast=forecast))


@pytest.mark.parametrize(
    ("rows", "value", "finding"),
    [
        (
            slice(50, 51),
            9000,
            "1 actual value(s) far from both neighbours, in 1 place: 2024-01-01 12:30 UTC (9,000 MW)",
        ),
        (slice(50, 53), 9000, "3 actual value(s) above three times"),
        (slice(50, 58), 0, "8 actual value(s) zero after a sudden drop"),
        (slice(50, 52), -300, "2 actual value(s) below zero"),
        (slice(50, 110), 1010, "60 actual value(s) unchanged"),
    ],
)
def test_suspects(rows, value, finding):
    forecast = 1000 + 100 * np.sin(np.arange(960) / 9)
    actual = forecast + 5
    assert find_suspects(history_of(actual - forecast, forecast=forecast)) == []
    actual[rows] = value
    (found,) = find_suspects(history_of(actual - forecast, forecast=forecast))
    assert found.startswith(finding)


def test_a_suspect_is_told_with_each_of_its_places():
    assert suspects_with([0, 96, 97, 98, 9599]) == [
        "5 actual value(s) below zero, in 3 places: 2024-01-01 00:00 UTC (-300 MW); "
        "2024-01-02 00:00 to 2024-01-02 00:30 UTC (starting at -300 MW); 2024-04-09 23:45 UTC (-300 MW). "
        "These values are kept; to leave them out, empty their cells"
    ]


@pytest.mark.parametrize(
    ("places", "days", "rest"),
    [
        (5, "01-01 01-02 01-03 01-04 01-05", None),
        (6, "01-01 01-02 01-03 01-04 01-05 01-06", None),
        (7, "01-01 01-02 01-03 01-04 01-05 01-07", "and 2 more"),
        (80, "01-01 01-02 01-03 01-04 01-05 03-20", "and 75 more"),
    ],
)
def test_of_many_suspect_places_the_first_five_and_the_last_are_listed(places, days, rest):
    (found,) = suspects_with(48 + 96 * np.arange(places))
    assert f"in {places} places" in found and re.findall(r"2024-(\S+) 12:00 UTC", found) == days.split()
    assert re.findall(r"and \d+ more", found) == [rest] * bool(rest)


def test_a_wrong_unit_and_gaps_are_reported():
    history = history_of([3000, NAN, 3001, NAN, NAN, 3002])
    assert "units" in find_suspects(history)[-1]
    assert "3 row(s) in 2 gap(s)" in describe_gaps(history)
    assert "30 min from 2024-01-01 00:45 UTC" in describe_gaps(history)


def test_measured_wind_raises_no_false_alarm_about_its_unit(measured_data):
    for path in measured_data.glob("belgium-2*.csv.gz"):
        assert not [line for line in find_suspects(read_history(path)) if "unit" in line]


@pytest.mark.parametrize(
    "function",
    [
        WindChain.fit,
        ConditionalChain.fit,
        lambda history: replay_days(history, 300, 288),
        lambda history: evaluate("greedy", "three-node", history=history),
        lambda history: gym.make("GridBalance-v0", history=history),
    ],
)
def test_functions_that_return_no_warnings_raise_them(function):
    with pytest.warns(UserWarning, match="999,999"):
        function(read_history(SPIKE))
