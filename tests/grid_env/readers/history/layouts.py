"""Small files in the publishers' layouts, filled with made-up numbers whose right reading is known."""

from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd

BERLIN = "Europe/Berlin"
QUARTER = pd.Timedelta("15min")
SPRING, AUTUMN, WINTER = "2024-03-31", "2024-10-27", "2024-01-15"


def truth(day=WINTER, days=1, interval="15min"):
    """Whole local days. Values are multiples of 4, so they are whole in MWh per quarter hour too."""
    start = pd.Timestamp(day, tz=BERLIN)
    end = (pd.Timestamp(day) + pd.Timedelta(days=days)).tz_localize(BERLIN)
    times = pd.date_range(start, end, freq=interval, inclusive="left").tz_convert("UTC")
    step = np.arange(len(times))
    forecast = 4 * np.rint(1200 + 1000 * np.sin(step / 17))
    return pd.DataFrame(
        {
            "forecast": forecast,
            "actual": forecast + 4 * np.rint(90 * np.sin(step / 5) + step % 7),
            "load": 4 * np.rint(12000 - 2000 * np.cos(step * 2 * np.pi / 96)),
        },
        index=times,
    )


def assert_reads_as(history, expected):
    assert [time.timestamp() for time in history.table.index] == [time.timestamp() for time in expected.index]
    np.testing.assert_array_equal(history.table.to_numpy(), expected[["forecast", "actual"]].to_numpy())


def rows_of(data, zone=BERLIN):
    """Each row's local start and end, forecast, actual and load."""
    length = data.index[1] - data.index[0]
    starts, ends = data.index.tz_convert(zone), (data.index + length).tz_convert(zone)
    return list(zip(starts, ends, data.forecast, data.actual, data.load, strict=True))


def write(path, lines, encoding="utf-8"):
    path.write_bytes(("\n".join(lines) + "\n").encode(encoding))
    return path


def write_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def german(value, decimals=2):
    return f"{value:,.{decimals}f}".translate(str.maketrans(",.", ".,"))


def tidy(data):
    rows = [f"{t:%Y-%m-%dT%H:%M:%SZ},{f},{a},{load}" for t, _, f, a, load in rows_of(data, "UTC")]
    return ["time_utc,wind_forecast_mw,wind_actual_mw,load_mw", *(row.replace("nan", "") for row in rows)]


def plain(data, stamp="%Y-%m-%d %H:%M", header="time,forecast,actual", number="{:g}".format, separator=","):
    rows = [separator.join([t.strftime(stamp), number(f), number(a)]) for t, _, f, a, _ in rows_of(data)]
    return [header.replace(",", separator), *rows]


def entsoe_new(data, zone=BERLIN):
    def stamp(time):
        near_change = zone == BERLIN and (time - 5 * QUARTER).dst() != (time + 5 * QUARTER).dst()
        return f"{time:%d/%m/%Y %H:%M:%S}" + (f" ({time:%Z})" if near_change else "")

    label = "CET/CEST" if zone == BERLIN else "UTC"
    return [f'"MTU ({label})","Area","Day-ahead (MW)","Intraday (MW)","Current (MW)","Actual (MW)"'] + [
        f'"{stamp(start)} - {stamp(end)}","BZN|NL","{f:.2f}","{f + 9:.2f}"," ","{a:.2f}"'
        for start, end, f, a, _ in rows_of(data, zone)
    ]


def entsoe_long(data):
    lines = ['"MTU (CET/CEST)","Area","Production Type","Generation (MW)"']
    for kind, share in (("Biomass", 0.1), ("Solar", 0.2), ("Wind Offshore", 0.25), ("Wind Onshore", 1)):
        for line, actual in zip(entsoe_new(data)[1:], data.actual, strict=True):
            lines.append(f'{line.split(",")[0]},"BZN|DE-LU","{kind}","{actual * share:.2f}"')
    return lines


def _old_ranges(data):
    """Each row's range by the wall clock, and empty rows for the skipped hour."""
    previous = None
    for start, _, *values in rows_of(data):
        start = start.tz_localize(None)
        for time in pd.date_range(previous + QUARTER, start, freq=QUARTER)[:-1] if previous else ():
            yield f"{time:%d.%m.%Y %H:%M} - {time + QUARTER:%d.%m.%Y %H:%M}", "", "", ""
        yield f"{start:%d.%m.%Y %H:%M} - {start + QUARTER:%d.%m.%Y %H:%M}", *(f"{v:.0f}" for v in values)
        previous = start


def entsoe_old_forecast(data):
    columns = [
        f'"Generation - {kind}  [MW] {when}/ BZN|DE-LU"'
        for kind in ("Solar", "Wind Offshore", "Wind Onshore")
        for when in ("Day Ahead", "Intraday ")
    ]
    rows = [
        f'"{time}","n/e","N/A","{f and 40}","n/e","{f}","{f and 7}"' for time, f, _, _ in _old_ranges(data)
    ]
    return [",".join(['"MTU (CET/CEST)"', *columns]), *rows]


def entsoe_old_actual(data, mark="CET/CEST"):
    header = (
        '"Area","MTU","Hydro Pumped Storage  - Actual Consumption [MW]",'
        '"Wind Offshore  - Actual Aggregated [MW]","Wind Onshore  - Actual Aggregated [MW]"'
    )
    rows = [f'"BZN|DE-LU","{time} ({mark})","n/e","{a and 60}","{a}"' for time, _, a, _ in _old_ranges(data)]
    return [header, *rows]


def entsoe_old_load(data):
    header = '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|DE-LU","Actual Total Load [MW] - BZN|DE-LU"'
    return [header, *(f'"{time}","{load and 1}","{load}"' for time, _, _, load in _old_ranges(data))]


def smard(data, quantity, style="new"):
    """Energy per interval. The styles are new, english, and the older uhrzeit and anfang."""
    hours = (data.index[1] - data.index[0]) / pd.Timedelta("1h")
    names = {
        "forecast": ["Gesamt", "Wind Offshore", "Wind Onshore"],
        "actual": ["Biomasse", "Wind Offshore", "Wind Onshore"],
        "load": ["Residuallast", "Pumpspeicher", "Gesamt (Netzlast)"],
    }[quantity]
    if style == "english":
        english = {"Gesamt": "Total", "Biomasse": "Biomass", "Residuallast": "Residual load"}
        english |= {"Pumpspeicher": "Hydro pumped storage", "Gesamt (Netzlast)": "Total (grid load)"}
        names = [english.get(name, name.capitalize()) for name in names]
    time, suffix, stamp = {
        "new": ("Datum von;Datum bis", " [MWh] Originalauflösungen", "{0:%d.%m.%Y %H:%M};{1:%d.%m.%Y %H:%M}"),
        "english": (
            "Start date;End date",
            " [MWh] Calculated resolutions",
            "{0:%b %d, %Y %I:%M %p};{1:%b %d, %Y %I:%M %p}",
        ),
        "uhrzeit": ("Datum;Uhrzeit", "[MWh]", "{0:%d.%m.%Y;%H:%M}"),
        "anfang": ("Datum;Anfang;Ende", " [MWh]", "{0:%d.%m.%Y;%H:%M};{1:%H:%M}"),
    }[style]
    number = {"new": german, "english": "{:,.2f}".format}.get(style, lambda value: german(value, 0))
    lines = [";".join([time, *(name + suffix for name in names)])]
    for (start, end, *_), value in zip(rows_of(data), data[quantity], strict=True):
        if end.utcoffset() > start.utcoffset():  # SMARD's own slip in spring
            end = datetime(2024, 3, 30, 2)
        lines.append(f"{stamp.format(start, end)};-;{number(100 * hours)};{number(value * hours)}")
    return lines


def tennet(data, pad_spring=True):
    lines = ["Windenergieeinspeisung;;;;", "2024 März;;;;", ";;;;"]
    lines.append("Datum;Position;prognostiziert [MW];tatsächlich [MW];Anteil Offshore [MW];")
    for date, day in data.groupby(data.index.tz_convert(BERLIN).date):
        pairs = list(zip(day.forecast, day.actual, strict=True))
        if len(pairs) == 92 and pad_spring:
            pairs[8:8] = [(0, 0)] * 4
        lines += [f"{date if n == 1 else ''};{n};{f:.0f};{a:.0f};0;;" for n, (f, a) in enumerate(pairs, 1)]
    return lines
