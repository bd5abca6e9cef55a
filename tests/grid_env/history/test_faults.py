"""No gap hides a suspect stretch, and none is taken for a change of unit."""

import numpy as np
import pytest

from grid_env.history import record
from grid_env.history.suspects import find_suspects
from grid_env.readers.history import History, Series, read_history
from grid_env.readers.history.merge.nights import with_dark_nights
from tests.made_up_wind import made_up_series

SERIES = made_up_series(120, minutes=60).clip(lower=0)
WIND = SERIES.filter(like="wind")
FORECAST, ACTUAL = 0, 1
BOTH = [FORECAST, ACTUAL]


def findings(table, kind="wind"):
    """What is found in the history that the reader would make of an hourly table."""
    table = table.set_axis([record.FORECAST, record.ACTUAL], axis=1)
    if kind == "wind":
        return find_suspects(History(table, 3600))
    if kind == "solar":
        table = with_dark_nights(table, 3600)
    series = (Series(kind, kind, table),)
    return find_suspects(History(record.total_wind(series), 3600, series=series))


def about_units(table, kind="wind"):
    return [line for line in findings(table, kind) if "unit" in line]


@pytest.mark.parametrize("columns", [[FORECAST], [ACTUAL], BOTH])
@pytest.mark.parametrize("hours", [1, 30, 600])
@pytest.mark.parametrize("kind", ["wind", "solar", "load"])
@pytest.mark.slow
def test_a_change_of_unit_is_found_across_any_gap_and_the_gap_alone_is_none(kind, hours, columns):
    table, change = SERIES.filter(like=kind).copy(), 80 * 24
    table.iloc[change - hours : change, columns] = np.nan
    assert not about_units(table, kind)
    for factor in (0.001, 1000) if kind == "solar" else (0.001, 0.25, 4, 1000):
        changed = table.copy()
        changed.iloc[change:] *= factor
        assert about_units(changed, kind), factor


@pytest.mark.parametrize(
    ("stretch", "gap"), [(slice(0, 48), slice(48, 99)), (slice(-48, None), slice(-99, -48))]
)
def test_two_days_in_gigawatts_are_found_at_either_end(stretch, gap):
    table = WIND.copy()
    table.iloc[stretch] /= 1000
    table.iloc[gap] = np.nan
    assert about_units(table)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda table: table.iloc[:, ACTUAL] / 5, "out of all proportion"),
        (lambda table: table.iloc[0, ACTUAL], "unchanged for 12 hours"),
        (lambda table: table.iloc[:, FORECAST], "equal to the forecast"),
    ],
)
def test_a_bad_stretch_is_found_though_gaps_cut_it_up(spoil, words):
    table = WIND.copy()
    table.iloc[500:700, ACTUAL] = spoil(table.iloc[500:700])
    table.iloc[503:700:4, ACTUAL] = np.nan
    assert any(words in line for line in findings(table))


@pytest.mark.parametrize("column", BOTH)
@pytest.mark.parametrize("times", [8, 1000])
def test_one_spike_brings_one_warning(column, times):
    table, calmest = WIND.copy(), int(WIND.iloc[:, FORECAST].rolling(24, center=True).mean().argmin())
    table.iloc[calmest, column] = times * table.iloc[:, column].quantile(0.99)
    (new,) = set(findings(table)) - set(findings(WIND))
    assert new.startswith("1 ") and "unit" not in new


def test_real_weather_beside_gaps_is_no_change_of_unit(measured_data):
    for name in ("germany-onshore-2016-2019", "belgium-2018-2021"):
        history = read_history(measured_data / f"{name}.csv.gz")
        lost = np.random.default_rng(0).random(history.table.shape) < 0.02
        found = find_suspects(history.with_tables(lambda table, lost=lost: table.mask(lost)), load=False)
        assert not [line for line in found if "unit" in line]
