import numpy as np
import pytest

from experiments.forecasting import reserve
from tests.experiments.forecasting.reserves.histories import (
    ACTUALS,
    AUTUMN,
    DAY,
    TABLE,
    WIND_COLUMNS,
    all_series,
    scored,
    sizes,
    wind,
)


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    return scored(tmp_path_factory.mktemp("year"), wind(), "2021-05-01/2022-05-15", target=0.1)


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_fixed_reserve_is_the_quantile_of_the_days_that_are_over(year):
    shortfall = (TABLE["wind_forecast_mw"] - TABLE["wind_actual_mw"]).resample("D").max()
    expected = np.quantile(shortfall[:"2022-04-29"].iloc[-365:], 0.9, method="weibull")
    assert year[1].loc["2022-05-01", "fixed_up_mw"] == pytest.approx(expected)


def test_a_day_has_the_same_size_alone_without_its_actuals_and_in_a_period(year):
    table = TABLE.loc[:DAY, WIND_COLUMNS].copy()
    table.loc["2021-11-30 12:00Z":, "wind_actual_mw"] = np.nan
    assert sizes(table, target=0.1) == pytest.approx(tuple(year[1].loc[DAY, ["up_mw", "down_mw"]]), rel=1e-9)


def test_later_actuals_move_no_size_of_a_period_not_even_through_the_input_check(tmp_path):
    table = AUTUMN[WIND_COLUMNS].copy()
    table.loc["2021-10-05 03:00Z", "wind_actual_mw"] = 1e6
    first = scored(tmp_path, table, f"2021-11-20/{DAY}")[1]
    table.loc["2021-11-30 12:00Z":, "wind_actual_mw"] *= 5
    summary, second = scored(tmp_path, table, f"2021-11-20/{DAY}")
    assert first[["up_mw", "down_mw"]].equals(second[["up_mw", "down_mw"]])
    assert first.loc[DAY, "needed_down_mw"] < second.loc[DAY, "needed_down_mw"]
    assert "beyond ten times" in summary["warnings"][0] in (tmp_path / "summary.json").read_text()
    assert "beyond ten times" in (tmp_path / "report.html").read_text()


def test_needs_are_summed_over_the_series_on_local_days_even_of_25_hours(tmp_path):
    _, days = scored(tmp_path, all_series(), "2021-10-30/2021-11-01", day_timezone="Europe/Berlin")
    shortfall = TABLE.filter(like="forecast") @ [1, 1, -1] - TABLE[ACTUALS] @ [1, 1, -1]
    local = shortfall.tz_convert("Europe/Berlin")["2021-10-30":"2021-11-01"].resample("D")
    assert list(local.size()) == [24, 25, 24]
    np.testing.assert_allclose(days["needed_up_mw"], local.max().clip(0))
    np.testing.assert_allclose(days["needed_down_mw"], (-local.min()).clip(0))
    assert sizes(all_series(), "2021-03-28", day_timezone="Europe/Berlin", target=0.05)[0] > 0


def test_a_period_says_which_days_it_left_out():
    table = TABLE.loc[:"2021-03-10", WIND_COLUMNS].copy()
    table.loc["2021-03-05 03:00Z", "wind_actual_mw"] = np.nan
    summary = reserve(table, period="2020-12-30/9999-12-31", target=0.1)
    assert summary["dates"] == ["2021-03-03", "2021-03-10"] and summary["days"] == 7
    assert list(summary["left_out"].values())[:2] == [61, 1] and "outside the history" in summary["left_out"]
