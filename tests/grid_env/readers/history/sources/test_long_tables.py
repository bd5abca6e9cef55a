"""Tables with several rows for one time: what is chosen, what is added up, and what is refused."""

import numpy as np
import pandas as pd
import pytest

from grid_env import InputError
from tests.grid_env.readers.history.tidy_table import FORECAST, SECONDS, TIDY, TRUTH, notes, same


def csv(table, **options):
    return table.to_csv(index=False, **options)


def long_table(column, shares, **more):
    parts = [
        TIDY.assign(**{column: name, **more}, **dict((TRUTH * share).reset_index(drop=True).items()))
        for name, share in shares.items()
    ]
    return pd.concat(parts).sort_values("time_utc", kind="stable")


def test_rows_of_one_time_are_chosen_and_regions_are_summed(read_saved):
    regions = {"North": 0.25, "South": 0.75}
    table = pd.concat(
        [long_table("Region", regions, Shore="Onshore"), long_table("Region", {"Sea": 9}, Shore="Offshore")]
    )
    for options in ({}, {"overlap": "first"}):
        with pytest.raises(
            InputError, match=r"several rows for one time.*'Region' \('North', 'South', 'Sea'\); 'Shore'"
        ):
            read_saved(table, **options)
    history = read_saved(table, where={"shore": "onshore"})
    same(history)
    assert "summed 2 parts for each time: North, South" in notes(history)
    same(read_saved(table, where=["Region=South"]), TRUTH * 0.75)
    same(read_saved(table, where=["Region=South", "Region=North"]))
    same(read_saved(table, where="Region=*", wind="total"), TRUTH * 10)
    assert (
        read_saved(table.iloc[np.arange(len(table)) != 4], where="Shore=Onshore").table.iloc[2].isna().all()
    )
    for where, cause in (
        ("Region=*", "'Shore' are not parts"),
        ("Region=East", "no row has 'East'"),
        ("Zone=1", "no column 'Zone'"),
    ):
        with pytest.raises(InputError, match=cause):
            read_saved(table if "Zone" not in where else TIDY, where=where)


@pytest.mark.parametrize(
    ("column", "shares", "cause"),
    [
        ("Fuel", {"Wind": 1, "Solar": 2}, "not parts of one quantity"),
        ("Plant", {"Wind park": 1, "Solar park": 2}, "not parts of one quantity"),
        ("Version", {1: 1, 2: 1.1}, "not parts of one quantity"),
        ("Region", {"North": 0.4, "South": 0.6, "Total": 1}, "not parts of one quantity"),
        ("Region", {"North": 0.4, "South": 0.6, "Atlantis": 1}, "'Atlantis' is the sum of the other rows"),
    ],
)
def test_what_does_not_add_up_is_refused(read_saved, column, shares, cause):
    with pytest.raises(InputError, match=cause):
        read_saved(long_table(column, shares, Country="X"), where="Country=X")


def test_another_source_or_area_is_not_taken_for_the_wind(read_saved):
    with pytest.raises(InputError, match="holds 'Solar' and not wind, according to its column 'Source'"):
        read_saved(TIDY.set_axis(["time", "forecast", "actual"], axis=1).assign(Source="Solar"))
    with pytest.raises(InputError, match="found no onshore wind"):
        read_saved({"unix_seconds": SECONDS, "forecast_values": FORECAST, "production_type": "solar"})
    files = TIDY.iloc[:, :2].assign(Area="BZN|DK1"), TIDY.iloc[:, ::2].assign(Area="BZN|DK2")
    with pytest.raises(InputError, match=r"'BZN\|DK1'.*'BZN\|DK2'"):
        read_saved(*files)
    same(read_saved(*files, area="*"))
    same(read_saved(files[0].assign(Area="BZN|DE-LU"), files[1].assign(Area="Germany (DE)")))
    header = ",Solar,Wind Onshore,Wind Onshore\n,Actual Aggregated,Actual Aggregated,Actual Consumption\n"
    rows = TIDY.assign(wind_forecast_mw=0, own=3)
    assert read_saved(TIDY.iloc[:, :2], header + csv(rows, header=False)).load_mw is None
