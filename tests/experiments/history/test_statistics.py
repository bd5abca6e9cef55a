"""The chain, the replayed days, the mean day and the diagnostics, on histories whose answers are known."""

import re
from datetime import UTC
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments.fitting.mean_day import DayChoice, mean_day
from experiments.fitting.quality import assess
from grid_env._util.exceptions import BudgetError, InputError
from grid_env.history.record import ACTUAL, FORECAST
from grid_env.history.suspects import describe_gaps, find_suspects
from grid_env.readers.history import History, replay_days
from grid_env.uncertainty.chain import WindChain

NAN = np.nan


def history_of(error, start="2024-01-01", interval=900, forecast=1000.0, load=None):
    index = pd.date_range(start, periods=len(error), freq=f"{interval}s", tz="UTC")
    table = pd.DataFrame({FORECAST: forecast, ACTUAL: forecast + np.array(error, dtype=float)}, index=index)
    return History(table, interval, None if load is None else pd.Series(load, index=index, dtype=float))


def test_chain_worked_by_hand():
    chain = WindChain.fit(history_of([0, 30, NAN, -10, -10]), states=5)
    assert chain.error_mw == (-10, 0, 10, 20, 30)
    moves = {tuple(move): chain.counts[move[0]][move[1]] for move in np.argwhere(chain.counts).tolist()}
    assert moves == {(0, 0): 3, (1, 2): 1, (2, 3): 1, (3, 4): 1}
    np.testing.assert_allclose(chain.probabilities().sum(axis=1), 1)


@settings(max_examples=60)
@given(
    st.lists(st.one_of(st.integers(-500, 500), st.just(NAN)), min_size=2, max_size=30),
    st.sampled_from([60, 300, 420, 900, 1800]),
    st.integers(2, 12),
)
def test_chain_counts_each_step_that_touches_no_gap(error, step, states):
    error = [-501, 0, 503, *error]
    times = range(0, (len(error) - 1) * 900 + 1, step)
    steps = sum(
        not np.isnan(error[start // 900 : -(-end // 900) + 1]).any() for start, end in pairwise(times)
    )
    chain = WindChain.fit(history_of(error), states=states, step_seconds=step)
    assert np.sum(chain.counts) == steps
    assert len(chain.error_mw) == states and 0 in chain.error_mw


def test_zero_is_a_state_even_if_the_error_has_one_sign():
    assert WindChain.fit(history_of([20, 30, 40]), states=5).error_mw == (0, 10, 20, 30, 40)


@pytest.mark.parametrize(
    ("error", "options", "cause"),
    [
        ([0, 0, 0], {}, "equal throughout"),
        ([1, NAN, 2], {}, "no transition"),
        ([1, 2], {"states": 1}, "states"),
        ([1, 2], {"step_seconds": NAN}, "step_seconds"),
        ([1, 2] * 20, {"step_seconds": 0.001}, "step_seconds.*beyond the limit"),
    ],
)
def test_chains_that_cannot_be_fitted(error, options, cause):
    with pytest.raises(InputError, match=cause):
        WindChain.fit(history_of(error), **options)


def test_replay_takes_whole_utc_days_and_skips_those_with_gaps():
    error = np.arange(4 + 3 * 96 + 10.0)
    error[4 + 96 + 50] = NAN
    days = replay_days(history_of(error, start="2023-12-31 23:00"), 300, 288)
    assert (days.dates, days.skipped) == (("2024-01-01", "2024-01-03"), 1)
    np.testing.assert_allclose(days.error_mw, np.array([[4], [196]]) + np.arange(289) / 3)


@pytest.mark.parametrize("after", [[], [NAN, 500.0]])
def test_without_its_closing_midnight_a_day_holds_its_last_value(after):
    days = replay_days(history_of([*range(96), *after]), 300, 288)
    np.testing.assert_allclose(days.error_mw, [np.minimum(np.arange(289) / 3, 95)])


def test_episodes_shorter_and_longer_than_a_day():
    history = history_of(np.arange(3 * 96.0))
    np.testing.assert_array_equal(replay_days(history, 3600, 1).error_mw, [[0, 4], [96, 100], [192, 196]])
    np.testing.assert_array_equal(replay_days(history, 86_400, 2).error_mw, [[0, 96, 192], [96, 192, 287]])


def test_replay_refusals():
    with pytest.raises(InputError, match="no whole UTC day"):
        replay_days(history_of(np.ones(96), start="2023-12-31 23:00"), 300, 288)
    with pytest.raises(BudgetError, match="beyond the limit"):
        replay_days(history_of(np.ones(96 * 300)), 1, 86_400)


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


def test_quality_of_a_process_that_is_a_chain():
    """An error of ±100 that flips with probability 0.1 has the autocorrelation 0.8 to the power of the lag."""
    history = history_of(100 * (-1.0) ** np.cumsum(np.random.default_rng(0).random(40_000) < 0.1))
    quality = assess(history, WindChain.fit(history, states=3, step_seconds=900), UTC)
    for traits in (quality.data, quality.chain):
        np.testing.assert_allclose(traits.autocorrelation[:9], 0.8 ** np.arange(9), atol=0.02)
        np.testing.assert_allclose(traits.shares, [0.5, 0, 0.5], atol=0.02)
        assert (traits.deviation_mw, traits.change_mw[1]) == pytest.approx((100, 200 * 0.1**0.5), rel=0.02)


def test_quality_finds_the_time_of_day_of_jumps():
    history = history_of(np.repeat([0, 300, 0, 300], 96), start="2024-01-01 06:00")
    quality = assess(history, WindChain.fit(history), UTC)
    jumps = dict(zip(quality.jump_seconds, quality.jump_mw, strict=True))
    assert jumps.pop(6 * 3600) == 300 and not any(jumps.values())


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


def suspects_with(rows):
    forecast = 1000 + 100 * np.sin(np.arange(9600) / 9)
    actual = forecast + 5
    actual[rows] = -300
    return find_suspects(history_of(actual - forecast, forecast=forecast))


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
