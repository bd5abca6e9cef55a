import json

import pandas as pd
import pytest

from tests.experiments.forecasting.reserves.histories import (
    AUTUMN,
    DAY,
    WIND_COLUMNS,
    sizes,
    without_images,
)
from tests.made_up_wind import save


def test_one_days_files_name_the_columns_and_hold_its_need_once_it_is_known(cli, tmp_path):
    table = AUTUMN[WIND_COLUMNS]
    both = pd.concat([table.add_prefix("<b>onshore_"), table.add_prefix("offshore_")], axis=1)
    with without_images():
        status, _, said = cli(
            "reserve", save(both, tmp_path / "both.csv"), "--date", DAY, "--out", tmp_path / "a"
        )
    assert status == 0 and "only the onshore wind is read; --wind total" in said
    report = (tmp_path / "a" / "report.html").read_text()
    assert "both.csv: &lt;b&gt;onshore_wind_actual_mw" in report and "offshore" not in report
    needs = ["needed_up_mw", "needed_down_mw"]
    known = pd.read_csv(tmp_path / "a" / "days.csv").loc[0, needs].tolist()
    shortfall = table.loc[DAY] @ [1, -1]
    assert known == pytest.approx([max(shortfall.max(), 0), max(-shortfall.min(), 0)], abs=0.1)


def test_the_command_prints_writes_and_keeps_earlier_results(cli, tmp_path):
    files = [save(AUTUMN.filter(like=kind), tmp_path / f"<b>{kind}.csv") for kind in ("wind", "load")]
    arguments = "reserve", *files, "--date", DAY, "--errors", "wind,load", "--out", tmp_path / "day"
    status, printed, _ = cli(*arguments, "--json", "--reserve-price", 200, "--battery-price", 60)
    summary = json.loads(printed)
    assert status == 0 and (summary["up_mw"], summary["down_mw"]) == sizes(AUTUMN, errors="wind,load")
    assert summary["up_mw_interval"][0] < summary["up_mw"] < summary["up_mw_interval"][1]
    assert summary["cheapest"]["up"]["cost"] == min(point["cost"] for point in summary["curve"]["up"])
    assert json.loads((tmp_path / "day" / "summary.json").read_text())["format_version"] == 1
    report = (tmp_path / "day" / "report.html").read_text()
    assert report.count("<img") == 2 and "Intraday trading" in report
    status, _, message = cli(*arguments)
    assert status == 2 and "--overwrite" in message
    status, printed, _ = cli(
        "reserve", files[0], "--period", "2021-11-21/2021-11-29", "--out", tmp_path / "period"
    )
    assert (tmp_path / "period" / "report.html").read_text().count("<img") == 2
    assert status == 0 and "upward, square root" in printed and "Intraday trading" in printed
    assert "The pinball loss weighs" in (tmp_path / "period" / "report.html").read_text()
    assert "The pinball loss weighs" not in printed
