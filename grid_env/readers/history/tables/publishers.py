"""What a publisher's layout implies and its files do not say."""

import re
from dataclasses import dataclass

from grid_env.history.record import ACTUAL, FORECAST
from grid_env.readers.history.cells import names
from grid_env.readers.history.options import DateOrder, Decimal
from grid_env.readers.history.tables.table import Table

_GERMANY = "Europe/Berlin"
_SMARD_TIME = {"datum", "datum von", "date", "start date"}
_SMARD_VALUE = re.compile(
    r"(originalaufl|berechnete aufl)\S*sung|(original|calculated) resolution"
    r"|^(wind o(n|ff)shore|photovoltai(k|cs)|gesamt|(gesamt \()?netzlast\)?|(total \()?grid load\)?) ?\[mwh\]$"
)
_SMARD_FORECAST_ONLY = re.compile(r"(gesamt|total|sonstige|other|photovoltai\w+ [ua]nd wind) ?\[")
_TENNET_VALUE = re.compile(r"prognostiziert \[|anteil offshore|offshore contr")
_RTS_FARM = re.compile(r"\d+ wind \d+")


@dataclass(frozen=True)
class Publisher:
    """What is known of one publisher's exports beyond what the files say."""

    name: str = ""
    zone: str | None = None
    date_order: DateOrder | None = None
    decimal: Decimal | None = None
    role: str | None = None  # of the wind columns that do not name theirs
    positions_per_day: int | None = None
    at_ends: bool = False  # its times close their intervals, unless they are named as starts
    usual_zone: str | None = None  # unless `timezone` gives another
    kind: str | None = None  # solar or load, where the columns that name no source are not wind
    by_farm: bool = False  # a column for each farm, and a forecast of the values at the hours' starts


def recognise(table: Table) -> Publisher:
    """Return a table's publisher, or one of whom nothing is known. Only the columns count, as users rename files."""
    texts = [column.words for column in table.columns]
    publisher = (
        _entsoe(texts)
        or _smard(texts)
        or _tennet(texts)
        or _rts_gmlc(table, texts)
        or _elia(texts)
        or _stamping_ends(table, texts)
    )
    return publisher or Publisher()


def _entsoe(texts: list[str]) -> Publisher | None:
    if not any(re.search(r"^mtu\b|\b(bzn|cta)\|", text) for text in texts):
        return None
    is_measured = any(text.startswith("generation (") for text in texts)
    return Publisher("ENTSO-E", date_order="day-first", role=ACTUAL if is_measured else None)


def _smard(texts: list[str]) -> Publisher | None:
    if not _SMARD_TIME.intersection(texts) or not any(map(_SMARD_VALUE.search, texts)):
        return None
    # Only the measured generation lists fuels, and only the forecast has totals and remainders.
    role = None
    if any(map(names.FUELS.search, texts)):
        role = ACTUAL
    elif any(map(_SMARD_FORECAST_ONLY.match, texts)):
        role = FORECAST
    is_german = any(text.startswith("datum") for text in texts)
    return Publisher("SMARD", _GERMANY, decimal="comma" if is_german else "point", role=role)


def _tennet(texts: list[str]) -> Publisher | None:
    if "position" in texts and _TENNET_VALUE.search(" ".join(texts)):
        return Publisher("TenneT", _GERMANY, positions_per_day=96)
    return None


def _rts_gmlc(table: Table, texts: list[str]) -> Publisher | None:
    farms = texts[4:]
    has_farms = farms and all(map(_RTS_FARM.fullmatch, farms))
    if texts[:4] != ["year", "month", "day", "period"] or not has_farms:
        return None
    # Its forecasts are hourly, and its actuals finer.
    periods = [int(cell) for cell in table.sample_of(table.columns[3]) if cell.isdecimal()]
    role = None
    if max(periods, default=0) > 24:
        role = ACTUAL
    elif len(periods) > 24:
        role = FORECAST
    return Publisher("RTS-GMLC", usual_zone="UTC", role=role, by_farm=True)


def _elia(texts: list[str]) -> Publisher | None:
    header = " ".join(texts)
    if "upscaled" in header and "load factor" in header and not re.search("shore|decremental|wind", header):
        return Publisher(kind="solar")
    if {"resolution code", "total load"} <= set(texts):
        return Publisher(kind="load")
    return None


def _stamping_ends(table: Table, texts: list[str]) -> Publisher | None:
    """Return one of the publishers whose times close their intervals, under names that do not say so."""
    if "settlement period" in texts:
        is_neso = any(text.startswith("embedded wind") for text in texts)
        return Publisher("NESO", "Europe/London", at_ends="time gmt" in texts) if is_neso else None
    if "gmt interval" in texts or {"interval", "gmt interval end"} <= set(texts):
        return Publisher("SPP", "America/Chicago", at_ends=True)
    has_aemo_ids = "region id" in texts or "duid" in texts
    for column in table.columns:
        is_respelled = has_aemo_ids and column.words in ("settlement date", "interval datetime")
        is_aemo_time = column.name.casefold() == "settlementdate" or is_respelled
        if is_aemo_time and any(re.search(r"[1-9]0?:\d\d", cell) for cell in table.sample_of(column)):
            return Publisher("AEMO", "Australia/Brisbane", at_ends=True)
    return None
