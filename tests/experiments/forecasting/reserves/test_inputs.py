"""The report states every input behind its figures."""

import html
import inspect
import re

import pytest

from experiments.forecasting import reserve
from tests.experiments.forecasting.reserves.histories import AUTUMN, DAY, without_images
from tests.made_up_wind import save

# Each argument, with a value that is not its default, and the way in which the report writes it.
SHARED = {
    "target": (0.0725, "7.25%"),
    "block_hours": (12, "12 h"),
    "errors": ("wind,load", "wind, load"),
    "decided_at": ("09:15", "09:15"),
    "day_timezone": ("Europe/Lisbon", "Europe/Lisbon"),
    "largest_unit_mw": (1.125, "1.125 MW"),  # too small to set a size
    "window_days": (71, "71"),
    "refit_days": (17, "17"),
    "read_options": ({"overlap": "last", "timezone": "UTC"}, "timezone=UTC; overlap=last"),
}
ONE_DAY = {"date": (DAY, DAY), "reserve_price": (1217.25, "1,217.25"), "battery_price": (0, "0")}
PERIOD = {"period": ("2021-12-09/2022-01-05", "2021-12-09 to 2022-01-05")}


def stated_inputs(folder):
    page = (folder / "report.html").read_text()
    return dict(re.findall(r"<code>(\w+)</code></td><td[^>]*>(.*?)</td>", page))


def test_these_tests_know_every_argument():
    others = {"history", "out", "overwrite"}
    assert {*SHARED, *ONE_DAY, *PERIOD, *others} == set(inspect.signature(reserve).parameters)


@pytest.mark.parametrize("arguments", [SHARED | ONE_DAY, SHARED | PERIOD], ids=["day", "period"])
def test_the_report_states_each_argument(tmp_path, arguments):
    with without_images():
        reserve(AUTUMN, out=tmp_path, **{name: given for name, (given, _) in arguments.items()})
    assert stated_inputs(tmp_path) == {name: written for name, (_, written) in arguments.items()}


def test_the_commands_report_states_how_the_file_was_read_and_which_days_count(cli, tmp_path):
    path = save(AUTUMN.assign(region="<b>North"), tmp_path / "regions.csv")
    flags = "--where", "region=<b>North", "--unit", "MW", "--block-hours", 12, "--out", tmp_path
    with without_images():
        status, printed, _ = cli("reserve", path, "--date", DAY, *flags)
    assert status == 0 and "12:00 to 24:00" in printed
    stated = stated_inputs(tmp_path)
    assert stated["read_options"] == html.escape("unit=MW; where=region=<b>North")
    assert (stated["reserve_price"], stated["window_days"]) == ("none", "730")
    page = (tmp_path / "report.html").read_text()
    assert "81 whole days from 2021-09-10 to 2021-11-29" in page and "Time zone: UTC" in page
