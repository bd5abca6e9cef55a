"""`reserve`, on made-up histories whose needs are worked out here a second time."""

import json

import numpy as np
import pandas as pd
import pytest

from experiments.forecasting import reserve
from experiments.forecasting.reserves.battery import trade_off
from experiments.forecasting.reserves.regression import tail
from grid_env import InputError
from grid_env.readers.history import read_series
from tests.made_up_wind import made_up_series, save

TABLE = made_up_series(500, minutes=60)
ALL = "wind,solar,load"
HISTORY = read_series(TABLE, errors=ALL)
WIND = HISTORY.only(["wind"])
DAY = "2021-12-01"
ACTUALS = list(TABLE.filter(like="actual"))


def sizes(history=WIND, date=DAY, **options):
    summary = reserve(history, date=date, **options)
    return summary["up_mw"], summary["down_mw"]


def scored(tmp_path, history, period, **options):
    summary = reserve(history, period=period, out=tmp_path, overwrite=True, **options)
    return summary, pd.read_csv(tmp_path / "days.csv", index_col="date")


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    return scored(tmp_path_factory.mktemp("year"), WIND, "2021-05-01/2022-05-15", target=0.1)


def test_over_a_period_it_meets_the_target_and_beats_a_fixed_reserve(year):
    summary, days = year
    assert summary["days"] == len(days) == 380 and summary["warnings"] == []
    for way in ("up", "down"):
        needed, own = days[f"needed_{way}_mw"], summary[way]
        losses = [
            np.where(needed > held, 0.9 * (needed - held), 0.1 * (held - needed)).mean()
            for held in (days[f"{way}_mw"], days[f"fixed_{way}_mw"], days[f"square_root_{way}_mw"])
        ]
        assert [rule[way]["pinball_loss"] for rule in summary["rules"].values()] == pytest.approx(losses)
        assert own["short_days"] == (needed > days[f"{way}_mw"]).sum()
        assert 0.07 < own["short_rate"] < 0.13 and own["short_rate_interval"][0] < 0.1
        assert own["loss_over_fixed"] == pytest.approx(losses[0] / losses[1]) and losses[0] < 0.85 * losses[1]
        assert all(0.04 < row[way]["short_rate"] < 0.14 for row in summary["battery"])
        for rows in (summary["coverage"]["by_level"], summary["coverage"]["by_season"]):
            assert sum(row[way]["short_days"] for row in rows) == own["short_days"]
        assert all(0.06 < row[way] < 0.14 for row in summary["coverage"]["band_by_level"])
    assert summary["coverage"]["by_season"][0]["days"] == 90


def test_the_fixed_reserve_is_the_quantile_of_the_days_that_are_over(year):
    shortfall = (TABLE["wind_forecast_mw"] - TABLE["wind_actual_mw"]).resample("D").max()
    expected = np.quantile(shortfall[:"2022-04-29"].iloc[-365:], 0.9, method="weibull")
    assert year[1].loc["2022-05-01", "fixed_up_mw"] == pytest.approx(expected)


def test_a_day_has_the_same_size_alone_without_its_actuals_and_in_a_period(year):
    table = TABLE.loc[:DAY].copy()
    table.loc["2021-11-30 12:00Z":, ACTUALS] = np.nan
    assert sizes(table, target=0.1) == pytest.approx(tuple(year[1].loc[DAY, ["up_mw", "down_mw"]]), rel=1e-9)


@pytest.mark.parametrize(
    ("options", "decision"),
    [
        ({}, "2021-11-30 12:00Z"),
        ({"decided_at": "24:00", "refit_days": 1}, "2021-12-01 00:00Z"),
        ({"decided_at": "09:30", "day_timezone": "America/Chicago"}, "2021-11-30 15:00Z"),
        ({"day_timezone": "Asia/Kolkata"}, "2021-11-30 06:00Z"),
    ],
)
def test_no_actual_after_the_decision_moves_a_size_and_one_before_it_does(options, decision):
    def summary(first, hours, factor):
        table = TABLE.copy()
        table.loc[first : first + pd.Timedelta(hours=hours), ACTUALS] *= factor
        return reserve(table, date=DAY, errors=ALL, **options)

    decision = pd.Timestamp(decision)
    plain = summary(decision, 0, 1)
    assert summary(decision, 9000, 1000) == plain
    assert summary(decision - pd.Timedelta(hours=2), 0, 0.9)["up_mw"] != plain["up_mw"]


def test_later_actuals_move_no_size_of_a_period_not_even_through_the_input_check(tmp_path):
    table = TABLE.copy()
    table.loc["2021-10-05 03:00Z", "wind_actual_mw"] = 1e6
    first = scored(tmp_path, table, f"2021-11-20/{DAY}")[1]
    table.loc["2021-11-30 12:00Z":, "wind_actual_mw"] *= 5
    summary, second = scored(tmp_path, table, f"2021-11-20/{DAY}")
    assert first[["up_mw", "down_mw"]].equals(second[["up_mw", "down_mw"]])
    assert first.loc[DAY, "needed_down_mw"] < second.loc[DAY, "needed_down_mw"]
    assert "beyond ten times" in summary["warnings"][0] in (tmp_path / "summary.json").read_text()
    assert "beyond ten times" in (tmp_path / "report.html").read_text()


def test_needs_are_summed_over_the_series_on_local_days_even_of_25_hours(tmp_path):
    _, days = scored(tmp_path, HISTORY, "2021-10-30/2021-11-01", day_timezone="Europe/Berlin")
    shortfall = TABLE.filter(like="forecast") @ [1, 1, -1] - TABLE[ACTUALS] @ [1, 1, -1]
    local = shortfall.tz_convert("Europe/Berlin")["2021-10-30":"2021-11-01"].resample("D")
    assert list(local.size()) == [24, 25, 24]
    np.testing.assert_allclose(days["needed_up_mw"], local.max().clip(0))
    np.testing.assert_allclose(days["needed_down_mw"], (-local.min()).clip(0))
    assert sizes(HISTORY, "2021-03-28", day_timezone="Europe/Berlin", target=0.05)[0] > 0


def test_sizes_follow_the_unit_the_target_the_series_and_the_floor():
    up, down = sizes()
    assert sizes(WIND.scaled(0.001)) == pytest.approx((up / 1000, down / 1000))
    assert np.all(np.less(sizes(target=0.05), (up, down)))
    assert sizes(HISTORY, errors="wind") == (up, down) and sizes(HISTORY)[0] > up
    assert all(min(sizes(HISTORY, errors=kind)) > 0 for kind in ("solar", "load"))
    assert up <= TABLE.loc[DAY, "wind_forecast_mw"].max() - min(TABLE["wind_actual_mw"].min(), 0)
    floored = reserve(WIND, date=DAY, largest_unit_mw=2 * up)
    assert (floored["up_mw"], floored["down_mw"]) == (2 * up, down) and len(floored["curve"]["up"]) == 1
    assert "largest unit sets" in floored["notes"][0]


def test_one_days_files_name_the_columns_and_hold_its_need_once_it_is_known(year, cli, tmp_path):
    table = TABLE[["wind_forecast_mw", "wind_actual_mw"]]
    both = pd.concat([table.add_prefix("<b>onshore_"), table.add_prefix("offshore_")], axis=1)
    status, _, said = cli(
        "reserve", save(both, tmp_path / "both.csv"), "--date", DAY, "--out", tmp_path / "a"
    )
    assert status == 0 and "only the onshore wind is read; --wind total" in said
    report = (tmp_path / "a" / "report.html").read_text()
    assert "both.csv: &lt;b&gt;onshore_wind_actual_mw" in report and "offshore" not in report
    needs = ["needed_up_mw", "needed_down_mw"]
    known = pd.read_csv(tmp_path / "a" / "days.csv").loc[0, needs].tolist()
    assert known == pytest.approx(year[1].loc[DAY, needs].tolist(), abs=0.1)
    unmeasured = table.copy()
    unmeasured.loc[f"{DAY} 20:00" :, "wind_actual_mw"] = np.nan
    reserve(unmeasured, date=DAY, out=tmp_path / "b")
    assert pd.read_csv(tmp_path / "b" / "days.csv").loc[0, needs].isna().all()


def test_a_perfect_forecast_needs_no_reserve(tmp_path):
    table = TABLE.assign(wind_actual_mw=TABLE["wind_forecast_mw"])
    summary = reserve(table, date=DAY, out=tmp_path)
    assert summary["up_mw"] < 1e-3 and "equal to the forecast" in summary["warnings"][0]


@pytest.mark.parametrize("share", [0.05, 0.01])
def test_the_tail_is_passed_about_as_often_as_it_should_be(share):
    values = np.random.default_rng(0).normal(size=(3000, 230, 6)).max(axis=2)
    assert np.mean(values[:, 200:] > tail(values[:, :200], share)[:, None]) == pytest.approx(share, rel=0.2)


def test_the_curve_of_known_samples():
    """Day n falls short by n MW for six hours, so that 95 MW meet 5%, and each MW less takes 6 MWh."""
    samples = np.arange(1.0, 100)[:, None] * (np.arange(24) < 6)
    for prices, cheapest in (((5, 1), 95), ((7, 1), 19)):
        result = trade_off(samples, np.array([95.0, 0]), np.array([19.0, 0]), 0.05, prices)
        assert result["cheapest"]["up"]["reserve_mw"] == cheapest
    for point in result["curve"]["up"][1:]:
        assert point["battery_mw"] == pytest.approx(95 - point["reserve_mw"])
        assert point["battery_mwh"] == pytest.approx(6 * point["battery_mw"])
        assert point["battery_mwh_interval"][0] < point["battery_mwh"] < point["battery_mwh_interval"][1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"date": None}, "give either `date`"),
        ({"period": "2021-06-01/2021-07-01"}, "give either `date`"),
        ({"date": "2021-02-01"}, "too short: 2021-02-01 has 30 whole day(s)"),
        ({"date": "2030-01-01"}, "covers 0 of the 24 hours of 2030-01-01"),
        ({"date": "2022-05-15", "day_timezone": "Etc/GMT+3"}, "covers 21 of the 24 hours"),
        ({"date": None, "period": "2021-01-01/2021-02-01"}, "the history is too short"),
        ({"date": None, "period": "2030-01-01/2030-02-01"}, "no day from 2030-01-01"),
        ({"target": 0.0001}, "target: 0.0001 needs about 30,000 whole days of history, and has 333"),
        ({"target": 5}, "target: must be a number"),
        ({"decided_at": "noon"}, "decided_at: must be a time of day"),
        ({"errors": "solar"}, "without the forecast and the actual of solar"),
        ({"reserve_price": 1}, "needs `reserve_price`, `battery_price`"),
        ({"largest_unit_mw": -1}, "largest_unit_mw: must be"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(InputError) as error:
        reserve(WIND, **{"date": DAY} | options)
    assert words in str(error.value)


def test_a_period_says_which_days_it_left_out():
    table = TABLE.loc[:"2021-03-10"].copy()
    table.loc["2021-03-05 03:00Z", "wind_actual_mw"] = np.nan
    summary = reserve(table, period="2020-12-30/9999-12-31", target=0.1)
    assert summary["dates"] == ["2021-03-03", "2021-03-10"] and summary["days"] == 7
    assert list(summary["left_out"].values())[:2] == [61, 1] and "outside the history" in summary["left_out"]


def test_doubtful_sizes_carry_a_warning():
    def warnings(table=TABLE, **options):
        return " ".join(reserve(table, **{"date": DAY} | options)["warnings"])

    assert warnings() == ""
    assert "needs about 3,000 whole days of history, and has 333" in warnings(target=0.001)
    assert "On 2 day(s), first 2021-06-01" in warnings(date=None, period="2021-06-01/2021-06-02")
    stale, large = TABLE.copy(), TABLE.copy()
    stale.loc["2021-11-01":, ACTUALS] = np.nan
    assert "last whole day of measurements is 2021-10-31" in warnings(stale)
    large.loc[DAY, "wind_forecast_mw"] += 50_000
    assert "so the size is extrapolated" in warnings(large)
    large.loc[DAY, "wind_forecast_mw"] *= 1000
    with pytest.raises(InputError, match="Check its unit"):
        warnings(large)


def test_the_command_prints_writes_and_keeps_earlier_results(cli, tmp_path):
    files = [save(TABLE.filter(like=kind), tmp_path / f"<b>{kind}.csv") for kind in ("wind", "load")]
    arguments = "reserve", *files, "--date", DAY, "--errors", "wind,load", "--out", tmp_path / "day"
    status, printed, _ = cli(*arguments, "--json", "--reserve-price", 200, "--battery-price", 60)
    summary = json.loads(printed)
    assert status == 0 and (summary["up_mw"], summary["down_mw"]) == sizes(HISTORY, errors="wind,load")
    assert summary["up_mw_interval"][0] < summary["up_mw"] < summary["up_mw_interval"][1]
    assert summary["cheapest"]["up"]["cost"] == min(point["cost"] for point in summary["curve"]["up"])
    assert json.loads((tmp_path / "day" / "summary.json").read_text())["format_version"] == 1
    report = (tmp_path / "day" / "report.html").read_text()
    assert report.count("<img") == 2 and "Intraday trading" in report
    status, _, message = cli(*arguments)
    assert status == 2 and "--overwrite" in message
    status, printed, _ = cli("reserve", files[0], "--period", "2021-11-01/2021-11-09")
    assert status == 0 and "upward, square root" in printed and "Intraday trading" in printed
