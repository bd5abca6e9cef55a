"""The day that `risk` predicts, on a local clock."""

import re

import pytest

from experiments.forecasting import risk
from experiments.forecasting.report.risk_lines import describe_risk
from grid_env import InputError
from tests.experiments.forecasting.histories import coming_day


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Chicago", "Asia/Kolkata"])
def test_a_local_day_has_the_risk_of_the_same_day_in_utc(zone):
    local = risk(coming_day(zone=zone), "three-node", paths=100, day_timezone=zone)
    assert local == risk(coming_day(), "three-node", paths=100) | {"day_timezone": zone}
    assert f"2027-03-02 {zone}" in next(describe_risk(local))


def test_a_local_day_without_its_zone_gets_advice_that_works():
    with pytest.raises(InputError, match="whole UTC day") as refusal:
        risk(day := coming_day(zone="Europe/Berlin"), "three-node")
    (zone,) = re.findall("`day_timezone=(.*?)`", str(refusal.value))
    assert risk(day, "three-node", paths=20, day_timezone=zone)["date"] == "2027-03-02"


@pytest.mark.parametrize(("date", "hours"), [("2027-03-28", 23), ("2027-10-31", 25)])
def test_a_day_on_which_the_clocks_change_is_refused_by_name(date, hours):
    with pytest.raises(InputError, match=f"{date} has {hours} hours in Europe/Berlin"):
        risk(coming_day(date, "Europe/Berlin", hours), "three-node", day_timezone="Europe/Berlin")
