"""What a publisher's layout implies and its files do not say."""

import re
from dataclasses import dataclass

from grid_env.history.record import ACTUAL, FORECAST
from grid_env.readers.history import names
from grid_env.readers.history.options import DateOrder, Decimal
from grid_env.readers.history.table import Table

_GERMANY = "Europe/Berlin"
_SMARD_TIME = {"datum", "datum von", "date", "start date"}
_SMARD_VALUE = re.compile(
    r"(originalaufl|berechnete aufl)\S*sung|(original|calculated) resolution"
    r"|^(wind o(n|ff)shore|photovoltai(k|cs)|gesamt|(gesamt \()?netzlast\)?|(total \()?grid load\)?) ?\[mwh\]$"
)
_RTS_FARM = re.compile(r"\d+ wind \d+")
_SMARD_FORECAST_ONLY = re.compile(r"(gesamt|total|sonstige|other|photovoltai\w+ [ua]nd wind) ?\[")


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
    """The publisher, by the columns alone: users rename files."""
    texts = [column.words for column in table.columns]
    if any(re.match(r"mtu\b", text) or re.search(r"\b(bzn|cta)\|", text) for text in texts):
        role = ACTUAL if any(text.startswith("generation (") for text in texts) else None
        return Publisher("ENTSO-E", date_order="day-first", role=role)
    if _SMARD_TIME.intersection(texts) and any(map(_SMARD_VALUE.search, texts)):
        german = any(text.startswith("datum") for text in texts)
        # Only the measured generation lists fuels, and only the forecast has totals and remainders.
        fuels, totals = any(map(names.FUELS.search, texts)), any(map(_SMARD_FORECAST_ONLY.match, texts))
        role = ACTUAL if fuels else FORECAST if totals else None
        return Publisher("SMARD", _GERMANY, decimal="comma" if german else "point", role=role)
    if "position" in texts and re.search(
        r"prognostiziert \[|anteil offshore|offshore contr", " ".join(texts)
    ):
        return Publisher("TenneT", _GERMANY, positions_per_day=96)
    if texts[:4] == ["year", "month", "day", "period"] and all(map(_RTS_FARM.fullmatch, texts[4:] or [""])):
        periods = [int(cell) for cell in table.sample_of(table.columns[3]) if cell.isdecimal()]
        role = ACTUAL if max(periods, default=0) > 24 else FORECAST if len(periods) > 24 else None
        return Publisher("RTS-GMLC", usual_zone="UTC", role=role, by_farm=True)
    joined = " ".join(texts)
    if "upscaled" in joined and "load factor" in joined and not re.search("shore|decremental|wind", joined):
        return Publisher(kind="solar")  # Elia's
    if {"resolution code", "total load"} <= set(texts):
        return Publisher(kind="load")  # Elia's
    return _by_time_columns(table, texts)


def _by_time_columns(table: Table, texts: list[str]) -> Publisher:
    """The publishers whose times close their intervals, under names that do not say so."""
    if "settlement period" in texts:
        is_neso = any(text.startswith("embedded wind") for text in texts)
        return Publisher("NESO", "Europe/London", at_ends="time gmt" in texts) if is_neso else Publisher()
    if "gmt interval" in texts or {"interval", "gmt interval end"} <= set(texts):
        return Publisher("SPP", "America/Chicago", at_ends=True)
    has_ids = bool({"region id", "duid"}.intersection(texts))
    for column in table.columns:
        is_aemo = column.name.casefold() == "settlementdate" or (
            has_ids and column.words in ("settlement date", "interval datetime")
        )
        if is_aemo and any(re.search(r"[1-9]0?:\d\d", cell) for cell in table.sample_of(column)):
            return Publisher("AEMO", "Australia/Brisbane", at_ends=True)
    return Publisher()
