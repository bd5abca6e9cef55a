"""Publishers' real files and their right readings. These skip where the measurements are absent."""

import numpy as np
import pytest

from grid_env._util.clock import spell_time
from grid_env.history.record import ACTUAL, FORECAST, LOAD
from grid_env.readers.history.merge import merge_sources
from grid_env.readers.history.reader import read_files

SMARD_FORECAST, SMARD_ACTUAL = "smard-forecast-hourly-2023-2024.csv", "smard-actual-2024.csv"


@pytest.fixture(scope="module")
def export(measured_data):
    read = {}

    def sources(name):
        if name not in read:
            read[name] = read_files([measured_data / "exports" / name])
        return read[name]

    return sources


@pytest.mark.parametrize(
    ("name", "count", "start", "means"),
    [
        ("entsoe-new-wind-nl-2025-01-24.csv", 96, "2025-01-23 23:00", {FORECAST: 3359.62, ACTUAL: 2084.30}),
        ("entsoe-old-forecast-de-2018.csv", 8836, "2018-09-30 22:00", {FORECAST: 12691.38}),
        ("entsoe-old-load-de-2019.csv", 35040, "2018-12-31 23:00", {LOAD: 57356.40}),
        (SMARD_FORECAST, 17544, "2022-12-31 23:00", {FORECAST: 13162.15}),
        (SMARD_ACTUAL, 35136, "2023-12-31 23:00", {ACTUAL: 12739.68}),
        ("smard-english-actual-hourly-2025.csv", 8766, "2024-12-31 23:00", {ACTUAL: 12204.21}),
        ("tennet-2006-03.csv", 2972, "2006-02-28 23:00", {FORECAST: 1719.78, ACTUAL: 1621.51}),
        ("tennet-2006-10.csv", 2980, "2006-09-30 22:00", {FORECAST: 2450.22, ACTUAL: 1761.51}),
    ],
)
def test_exports(export, name, count, start, means):
    assert {source.quantity: round(source.values_mw.mean(), 2) for source in export(name)} == means
    for source in export(name):
        assert (len(source.values_mw), spell_time(source.span[0])) == (count, f"{start} UTC")
        np.testing.assert_array_equal(np.diff(source.start_seconds), source.length_seconds[:-1])


def test_smards_hourly_forecast_against_its_quarter_hours(export):
    error = merge_sources(export(SMARD_FORECAST) + export(SMARD_ACTUAL), "refuse").error_mw
    assert len(error) == 35136
    assert error.mean() == pytest.approx(-51.45, abs=0.005)
    assert error.std() == pytest.approx(1622.0, abs=0.05)
