import json

import numpy as np
import pandas as pd
import pytest

from experiments.forecasting import reserve
from experiments.forecasting.reserves.blocks import block_edges, lengths_in_hours
from experiments.forecasting.reserves.description import describe_reserve
from grid_env import ScenarioError
from grid_env.history.record import ACTUAL
from grid_env.scenario.daily_reserve import DailyReserve
from tests.experiments.forecasting.reserves.histories import (
    ACTUALS,
    DAY,
    TABLE,
    all_series,
    changed,
    scored,
    wind,
    without_images,
)

SHORTFALL = TABLE.filter(like="forecast") @ [1, 1, -1] - TABLE[ACTUALS] @ [1, 1, -1]
QUICK = {"window_days": 70, "target": 0.1}
SIZES = ["up_mw", "down_mw"]


def blocks_of(tmp_path, history, **options):
    """Return the summary, and its blocks.csv."""
    with without_images():
        summary = reserve(history, out=tmp_path, overwrite=True, **options)
    return summary, pd.read_csv(tmp_path / "blocks.csv", parse_dates=["start", "end"])


def assert_needs_are_those_of_the_rows(blocks):
    assert blocks["start"][1:].tolist() == blocks["end"][:-1].tolist()
    for block in blocks.itertuples():
        rows = SHORTFALL[(SHORTFALL.index >= block.start) & (SHORTFALL.index < block.end)]
        assert len(rows) == block.hours
        needs = max(rows.max(), 0), max(-rows.min(), 0)
        assert (block.needed_up_mw, block.needed_down_mw) == pytest.approx(needs)


@pytest.mark.parametrize(
    ("date", "zone", "block_hours", "lengths"),
    [
        ("2021-03-28", "Europe/Berlin", 4, [3, 4, 4, 4, 4, 4]),
        ("2021-10-31", "Europe/Berlin", 2, [2, 3] + [2] * 10),
        ("2021-03-28", "Europe/Berlin", 1, [1, 1, 0] + [1] * 21),
        ("2021-09-05", "America/Santiago", 12, [11, 12]),  # midnight is skipped
        ("2021-04-03", "America/Santiago", 12, [12, 13]),
        ("2021-10-03", "Australia/Lord_Howe", 8, [7.5, 8, 8]),
        ("2021-03-28", "Antarctica/Troll", 1, [1, 0, 0] + [1] * 21),
    ],
)
def test_the_block_in_which_the_clocks_change_is_shorter_or_longer(date, zone, block_hours, lengths):
    day = np.datetime64(date).astype(int).item()
    assert lengths_in_hours(block_edges(day, zone, block_hours)).tolist() == lengths


@pytest.mark.parametrize(
    ("date", "block_hours", "count", "hours"),
    [("2021-10-31", 4, 18, 73), pytest.param("2021-03-28", 1, 71, 71, marks=pytest.mark.slow)],
)
def test_a_period_scores_the_blocks_of_local_days_and_a_day_alone_has_the_same(
    tmp_path, date, block_hours, count, hours
):
    options = {"block_hours": block_hours, "day_timezone": "Europe/Berlin", **QUICK}
    period = f"{np.datetime64(date) - 1}/{np.datetime64(date) + 1}"
    summary, blocks = blocks_of(tmp_path, all_series(), period=period, **options)
    assert (summary["days"], summary["blocks"], len(blocks), blocks["hours"].sum()) == (
        3,
        count,
        count,
        hours,
    )
    assert_needs_are_those_of_the_rows(blocks)
    for way in ("up", "down"):
        missing = blocks[f"needed_{way}_mw"] - blocks[f"{way}_mw"]
        assert summary[way]["short_blocks"] == (missing > 0).sum()
        assert summary[way]["short_rate"] == pytest.approx((missing > 0).mean())
        assert summary[way]["pinball_loss"] == pytest.approx(np.maximum(0.9 * missing, -0.1 * missing).mean())
        means = {row["local_time"]: row[way]["mean_mw"] for row in summary["by_block"]}
        assert means == pytest.approx(blocks.groupby("local_time")[f"{way}_mw"].mean().to_dict())

    one_day, alone = blocks_of(tmp_path, all_series(), date=date, **options)
    of_date = blocks[blocks["start"].dt.tz_convert("Europe/Berlin").dt.strftime("%F") == date]
    pd.testing.assert_frame_equal(alone, of_date[alone.columns].reset_index(drop=True))
    listed = [block["up_mw"] for block in one_day["blocks"]]
    assert listed == pytest.approx(alone["up_mw"].tolist())
    assert listed == one_day["curve"]["up"][0]["block_reserve_mw"]


def test_the_whole_days_sizes_stay_and_are_all_that_a_scenario_reads(tmp_path):
    period = "2021-11-29/2021-12-01"
    _, with_blocks = scored(tmp_path, wind(), period, block_hours=6, **QUICK)
    assert DailyReserve.load(tmp_path / "days.csv").up_mw == pytest.approx(with_blocks["up_mw"].tolist())
    with pytest.raises(ScenarioError, match=r"each block of hours.*name the days\.csv"):
        DailyReserve.load(tmp_path / "blocks.csv")
    _, without = scored(tmp_path, wind(), period, **QUICK)
    assert with_blocks.equals(without) and not (tmp_path / "blocks.csv").exists()


def test_one_block_of_24_hours_is_the_whole_day():
    plain = reserve(wind(), date=DAY, **QUICK)
    summary = reserve(wind(), date=DAY, block_hours=24, **QUICK)
    (block,) = summary.pop("blocks")
    assert summary | {"block_hours": None} == plain
    assert [block[key] for key in SIZES] == [plain[key] for key in SIZES]


def test_no_actual_after_the_decision_moves_a_block_and_one_before_it_does():
    def blocks(first, last, factor):
        history = changed(all_series(), slice(first, last), ACTUAL, lambda actual: actual * factor)
        return reserve(history, date=DAY, block_hours=12, **QUICK)["blocks"]

    plain = blocks(DAY, None, 1)
    assert blocks("2021-11-30 12:00Z", None, 3) == plain
    assert blocks("2021-11-30 11:00Z", "2021-11-30 11:00Z", 0.9) != plain


def test_solar_needs_reserve_by_day_and_the_largest_unit_holds_in_every_block():
    options = {"date": DAY, "errors": "solar", "block_hours": 4, **QUICK}
    night, _, noon, *_ = reserve(all_series(), **options)["blocks"]
    assert night["up_mw"] == 0 and night["down_mw"] < 0.02 * noon["down_mw"]
    assert noon["up_mw_interval"][0] < noon["up_mw"] < noon["up_mw_interval"][1]

    summary = reserve(all_series(), largest_unit_mw=10, reserve_price=9, battery_price=1, **options)
    floored_night, _, floored_noon, *_ = summary["blocks"]
    assert (floored_night["up_mw"], floored_noon["up_mw"]) == (10, noon["up_mw"])
    assert "in 2 of the 6 blocks" in summary["notes"][0]
    cheapest = summary["cheapest"]["up"]
    assert min(cheapest["block_reserve_mw"]) == 10 and cheapest["battery_mwh"] > 0
    assert cheapest["cost"] == pytest.approx(
        9 * np.mean(cheapest["block_reserve_mw"]) + cheapest["battery_mwh"]
    )
    assert "Each block's reserve in the cheapest mix" in "\n".join(describe_reserve(summary))


@pytest.mark.slow
def test_over_a_year_every_block_meets_the_target_and_beats_its_fixed_size(tmp_path):
    summary = reserve(all_series(), period="2021-05-01/2022-05-15", target=0.1, block_hours=4, out=tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["blocks"] == 6 * 380
    for way in ("up", "down"):
        assert 0.08 < summary[way]["short_rate"] < 0.12 and summary[way]["loss_over_fixed"] < 0.9
        assert all(0.06 < row[way]["short_rate"] < 0.14 for row in summary["by_block"])
        assert all(0.02 < row[way]["short_rate"] < 0.11 for row in summary["battery"])
    fixed = pd.read_csv(tmp_path / "blocks.csv", index_col="start").loc["2022-05-01T08:00:00Z", "fixed_up_mw"]
    needs = SHORTFALL[:"2022-04-29"].between_time("08:00", "11:00").resample("D").max()
    assert fixed == pytest.approx(np.quantile(needs.iloc[-365:], 0.9, method="weibull"))
