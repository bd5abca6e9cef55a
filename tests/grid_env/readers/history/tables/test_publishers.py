"""Each publisher's layouts, on ordinary days and on those of 23 and 25 hours."""

import numpy as np
import pytest

from grid_env._util.exceptions import InputError
from grid_env.readers.history import ReadOptions, read_history
from tests.grid_env.readers.history import layouts
from tests.grid_env.readers.history.layouts import (
    AUTUMN,
    SPRING,
    WINTER,
    assert_reads_as,
    smard,
    truth,
    write,
)


def smard_files(style):
    return lambda data: [smard(data, quantity, style) for quantity in ("actual", "load", "forecast")]


LAYOUTS = {
    "tidy": lambda data: [layouts.tidy(data)],
    "entsoe-new": lambda data: [layouts.entsoe_new(data)],
    "entsoe-new-utc": lambda data: [layouts.entsoe_new(data, "UTC")],
    "entsoe-long": lambda data: [layouts.entsoe_long(data), layouts.entsoe_old_forecast(data)],
    "entsoe-old": lambda data: [
        layouts.entsoe_old_forecast(data),
        layouts.entsoe_old_actual(data),
        layouts.entsoe_old_load(data),
    ],
    "entsoe-always-cet": lambda data: [
        layouts.entsoe_old_forecast(data),
        layouts.entsoe_old_actual(data, "CET"),
    ],
    **{f"smard-{style}": smard_files(style) for style in ("new", "english", "uhrzeit", "anfang")},
    "tennet": lambda data: [layouts.tennet(data)],
    "tennet-92-positions": lambda data: [layouts.tennet(data, pad_spring=False)],
}


def write_all(folder, files):
    return [write(folder / f"{number}.csv", lines) for number, lines in enumerate(files)]


@pytest.mark.parametrize(("day", "rows"), [("2024-02-01", 192), (SPRING, 188), (AUTUMN, 196)])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_needs_no_option_and_no_telling_name(tmp_path, layout, day, rows):
    data = truth(day, days=2)
    files = LAYOUTS[layout](data)
    history = read_history(write_all(tmp_path, files))
    assert len(history.table) == rows
    assert_reads_as(history, data)
    if len(files) == 3 or layout == "tidy":
        np.testing.assert_array_equal(history.load_mw, data.load)
    else:
        assert history.load_mw is None


@pytest.mark.parametrize("layout", ["tidy", "entsoe-new", "smard-uhrzeit", "tennet"])
def test_options_for_open_files_leave_a_publishers_file_alone(tmp_path, layout):
    data = truth("2024-02-01")
    options = ReadOptions(timezone="Asia/Tokyo", date_order="year-first", decimal="point", unit="GW")
    assert_reads_as(read_history(write_all(tmp_path, LAYOUTS[layout](data)), options), data)


def test_smard_columns_outrank_a_misleading_file_name(tmp_path):
    data = truth()
    paths = [
        write(tmp_path / f"{a}.csv", smard(data, b))
        for a, b in (("forecast", "actual"), ("actual", "forecast"))
    ]
    assert_reads_as(read_history(paths), data)


def test_smard_with_wind_alone_goes_by_file_name_or_option(tmp_path):
    data = truth()

    def save(name, quantity):
        cells = (line.split(";") for line in smard(data, quantity))
        return write(tmp_path / name, [";".join([*row[:2], row[-1]]) for row in cells])

    named = [save("Prognostizierte_Erzeugung.csv", "forecast"), save("Realisierte_Erzeugung.csv", "actual")]
    assert_reads_as(read_history(named), data)
    first, second = save("a.csv", "forecast"), save("b.csv", "actual")
    with pytest.raises(InputError, match=r"a\.csv: nothing says whether.*forecast_file.*actual_file"):
        read_history([first, second])
    assert_reads_as(read_history([first, second], ReadOptions(forecast_file=first, actual_file=second)), data)


def test_offshore_and_total(tmp_path):
    data = truth()
    paths = write_all(tmp_path, [layouts.entsoe_old_forecast(data), layouts.entsoe_old_actual(data)])
    assert_reads_as(read_history(paths, ReadOptions(wind="offshore")), data.assign(forecast=40, actual=60))
    total = data.assign(forecast=data.forecast + 40, actual=data.actual + 60)
    assert_reads_as(read_history(paths, ReadOptions(wind="total")), total)


def test_new_entsoe_files_name_their_kind_in_the_file_name_only(tmp_path):
    data = truth()
    onshore = write(tmp_path / "GUI_WIND_SOLAR_GENERATION_FORECAST_ONSHORE.csv", layouts.entsoe_new(data))
    offshore = write(
        tmp_path / "GUI_WIND_SOLAR_GENERATION_FORECAST_OFFSHORE.csv", layouts.entsoe_new(data / 4)
    )
    assert_reads_as(read_history([onshore, offshore], ReadOptions(wind="total")), data * 1.25)
    with pytest.raises(InputError, match="wind=offshore"):
        read_history([offshore])
    with pytest.raises(InputError, match="`wind=total` needs both onshore and offshore wind"):
        read_history([onshore], ReadOptions(wind="total"))


def test_tennet_has_no_offshore_forecast(tmp_path):
    with pytest.raises(InputError, match="found no offshore wind forecast"):
        read_history([write(tmp_path / "a.csv", layouts.tennet(truth()))], ReadOptions(wind="offshore"))


def test_several_areas_need_a_choice(tmp_path):
    data = truth(WINTER)
    belgian = [line.replace("BZN|NL", "BZN|BE") for line in layouts.entsoe_new(data * 2)[1:]]
    path = write(tmp_path / "a.csv", layouts.entsoe_new(data) + belgian)
    with pytest.raises(InputError, match=r"'BZN\|NL', 'BZN\|BE'.*where=Area="):
        read_history([path])
    assert_reads_as(read_history([path], ReadOptions(area="be")), data * 2)


def test_a_marked_autumn_hour_needs_no_twin(tmp_path):
    data = truth(AUTUMN)
    lines = layouts.entsoe_new(data)
    del lines[9:13]
    data.iloc[8:12] = np.nan
    assert_reads_as(read_history([write(tmp_path / "a.csv", lines)]), data)


def test_old_smard_saved_by_an_english_spreadsheet_is_refused(tmp_path):
    lines = [line.rstrip("0") if "." in line[-4:] else line for line in smard(truth(), "actual", "uhrzeit")]
    with pytest.raises(InputError, match=r"in SMARD's files the point in .* separates thousands"):
        read_history([write(tmp_path / "a.csv", lines)])


def test_tennet_months_pasted_together_with_totals(tmp_path):
    data = truth(days=2)
    lines = [*layouts.tennet(data[:96]), "Summe;4656;1;2;0", *layouts.tennet(data[96:])]
    assert_reads_as(read_history([write(tmp_path / "a.csv", lines, "latin-1")]), data)
