"""Several files, several resolutions."""

import numpy as np
import pandas as pd
import pytest

from grid_env._util.exceptions import InputError
from grid_env.readers.history import ReadOptions, read_history
from tests.grid_env.readers.history.layouts import (
    AUTUMN,
    BERLIN,
    assert_reads_as,
    plain,
    smard,
    tidy,
    truth,
    write,
)

DATA = truth(AUTUMN, days=4)
HOURLY = DATA.resample("1h").mean()
HELD = HOURLY.reindex(DATA.index, method="ffill")


@pytest.fixture
def read(tmp_path):
    def read_files(*files, **options):
        paths = [write(tmp_path / f"{number}.csv", lines) for number, lines in enumerate(files)]
        return read_history(paths, ReadOptions(timezone=BERLIN, **options))

    return read_files


def test_a_coarser_forecast_is_held_but_not_over_its_gap(read):
    forecast, expected = smard(HOURLY, "forecast"), DATA.assign(forecast=HELD.forecast)
    del forecast[11]
    expected.iloc[40:44, 0] = np.nan
    assert_reads_as(read(forecast, smard(DATA, "actual")), expected)


def test_an_hourly_forecast_on_each_hours_first_row(read):
    sparse = DATA.assign(forecast=HOURLY.forecast)
    assert_reads_as(read(tidy(sparse)), DATA.assign(forecast=HELD.forecast))


def test_a_finer_forecast_is_averaged(read):
    assert_reads_as(read(smard(DATA, "forecast"), smard(HOURLY, "actual")), HOURLY)


@pytest.mark.parametrize("style", ["new", "uhrzeit"])
def test_energy_follows_a_resolution_that_changes_within_a_file(read, style):
    hourly = (HOURLY // 4 * 4)[:48]
    forecast = smard(hourly, "forecast", style) + smard(DATA[192:], "forecast", style)[1:]
    expected = pd.concat([hourly.reindex(DATA.index[:192], method="ffill"), DATA[192:]]).forecast
    assert_reads_as(read(forecast, smard(DATA, "actual")), DATA.assign(forecast=expected))


def test_missing_rows_are_gaps_and_do_not_change_the_energys_interval(read):
    actual, expected = smard(DATA, "actual", "uhrzeit"), DATA.copy()
    del actual[101:111:2]
    expected.iloc[100:110:2, 1] = np.nan
    assert_reads_as(read(actual, smard(DATA, "forecast")), expected)


def test_parts_in_any_order_with_an_overlap_that_agrees(read):
    assert_reads_as(read(tidy(DATA[150:]), plain(DATA[:200])), DATA)


def test_an_overlap_that_disagrees(read):
    files = tidy(DATA[:200]), tidy(DATA[150:] + 8)
    with pytest.raises(InputError, match=r"0\.csv and .*1\.csv overlap and disagree.*50 time.*overlap"):
        read(*files)
    assert_reads_as(read(*files, overlap="first"), pd.concat([DATA[:200], DATA[200:] + 8]))
    assert_reads_as(read(*files, overlap="last"), pd.concat([DATA[:150], DATA[150:] + 8]))


def test_the_history_is_the_span_that_both_share(read):
    history = read(smard(DATA[:300], "forecast"), smard(DATA[100:], "actual"), smard(truth(), "load"))
    assert_reads_as(history, DATA[100:300])
    np.testing.assert_array_equal(history.load_mw, truth().load)
    with pytest.raises(InputError, match="no time in common: the forecast runs from 2024-10-26 22:00 UTC"):
        read(smard(DATA[:100], "forecast"), smard(DATA[100:], "actual"))
