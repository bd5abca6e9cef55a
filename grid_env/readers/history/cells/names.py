"""What a column's name says, in English or German. A `text` here is a name as `words` spells it.

A name's *role* is forecast or actual. Its *subject* is what it measures, such as onshore wind or the load.
"""

import re

from grid_env.history.record import ACTUAL, FORECAST
from grid_env.readers.history.cells.spelling import words

SHORES = ("onshore", "offshore")
WIND_SUBJECTS = ("wind", *SHORES)

_FORECAST = r"forecast|prognos|vorhersage|predict|day ?ahead|\b(fc|fcst|expected|erwartet\w*)\b"
_ACTUAL = (
    r"actual|tats.{1,2}chlich|realis|realiz|gemessen|messung|messwert|measure|metered|observ|hochrechnung"
    r"|\b(ist|istwerte?|isteinspeisung|istleistung|real|obs|outturn)\b"
)
_LATER_FORECAST = r"intra ?day|\bcurrent\b|untert.{1,2}gig|(week|month|year) ?ahead"
_LOAD = r"\b(load|last|demand|consumption|nachfrage)\b|(netz|gesamt|system)last|verbrauch"
_FUELS = (
    r"biomass|wasserkraft|hydro|kernenergie|nuclear|kohle|lignite|coal|erdgas|\bgas\b|fossil|geotherm|waste"
    r"|konventionell|conventional|erneuerbar|renewable"
)
_NOT_POWER = (
    r"solar|photovolta|\bpv\b|pump|residual|error|fehler|abweichung|deviation|\bdiff|delta|capacity|kapazit"
    r"|install|price|preis|\beur\b|€|speed|geschwindigkeit|m/s|km/h|direction|richtung|temperat|%|percent|prozent"
    r"|share|anteil|contribution|factor|faktor|curtail|abregel|\b(id|flag|status|quality|profile|p10|p90)\b"
    r"|confidence|comment|kommentar|\bnotes?\b"
)
_SOLAR = re.compile(r"solar\w*|photovolta\w*|\bpv\b")
_NO_LOAD = re.compile(r"load factor|\blast (?=(wind |solar )?(forecast|predict|day|known|actual|measure))")
_QUANTITIES = {
    "wind": r"wind(?!ow)|o(n|ff) ?shore",
    "solar": _SOLAR.pattern,
    "load": _LOAD,
    "residual load": r"residual|\bnet (load|demand)\b",
    "price": r"price|preis",
    "speed": r"speed|geschwindigkeit",
    "temperature": r"temperat",
}
_UNIT = re.compile(
    r"(?<![a-z])(?P<symbol>[kmgt]wh?)(?P<per_hour>/h)?(?![a-z])"
    r"|[\[(](?P<bracketed>wh?)[\])]"
    r"|\b(?P<prefix>kilo|mega|giga)watt(?P<hours>.?hour|stunde)?"
)

# The names of columns of times.
TIME = re.compile(
    r"time|date|datum|zeit|stamp|unix|epoch|\b(mtu|utc|gmt|tag|day|start|begin\w*|anfang|von|from|period\w*)\b"
)
END = re.compile(r"\b(end|ends|ende|ended|ending|he|bis|to|until|till|stop)\b")
START = re.compile(r"start|begin|anfang|\b(von|from)\b")
ISSUED = re.compile(r"issu|publi|posted|evaluat|vintage|\b(init\w*|origin|as ?of)\b")
NOT_THE_TIME = re.compile(
    rf"{ISSUED.pattern}|update|creat|export|erstellt|generated|modif|changed|retriev|download|revis|version"
    r"|\b(run|stand|made|reference)\b"
)
LEAD = re.compile(r"horizon|\blead|\bstep\b")
REPEATED_HOUR = re.compile(r"dst flag|repeated hour( flag)?")
POSITION = re.compile(
    r"\b(position|pos|period|periode|interval|intervall|hour|hr|stunde|viertelstunde|he|ptu|isp)\b"
)
ZONE = re.compile(r"time ?zone|zeitzone|\btz\b")

# The names of columns that sort a long table's rows.
AREA = re.compile(
    r"(control |bidding |market |map |price )?(area|zone|region|country|gebiet|regelzone|land)( \w+)?"
)
SERIES = re.compile(r"(production |psr |fuel )?type|typ|variable|series|technology|energietr.{1,2}ger")
KIND = re.compile(r"type|\btyp\b|fuel|source|technolog|carrier|categor|tr.{1,2}ger|quelle")
# A category whose values are places or plants, so that their rows add up.
PART = re.compile(
    r"area|zone|r.gion|gebiet|land|provin|state\b|country|county|district|\b[td]so\b|operator|betreiber|connection"
    r"|anschluss|farm|park|site|plant|station|anlage|location|\bnode|\bbus\b|duid"
)

# The names of columns of values.
REVISED = re.compile(
    r"most recent|latest|revised|updat(?!.*(once a day|daily))|forecast ?[1-6] hours?\b|(?<!\d\d )hours? ahead"
)
TOTALS = re.compile(r"\b(total|totals|sum|summe|gesamt|mean|average|mittel\w*|durchschnitt|min|max)\b")
OUTPUT = re.compile(r"generation|production|output|power|feed ?in|erzeugung|einspeisung|leistung")
FUELS = re.compile(_FUELS)
NOT_WIND = re.compile(rf"{_FUELS}|solar|photovolta|\bpv\b|\bother\b|marine|storage|batter")
ODD_UNIT = re.compile(
    r"%|\bp ?u\b|per unit|(\b10+|\b1 000|\^\d|\b(tsd|thousand|tausend|mio|million)\w*) ?[kmg]wh?\b"
)


def role_of(text: str) -> str | None:
    """Return FORECAST or ACTUAL, "other" for a later forecast or a name that says both, and otherwise None."""
    is_forecast = re.search(_FORECAST, text)
    is_actual = re.search(_ACTUAL, text)
    if re.search(_LATER_FORECAST, text) or (is_forecast and is_actual):
        return "other"
    if is_forecast:
        return FORECAST
    return ACTUAL if is_actual else None


def subject_of(text: str) -> str | None:
    """Return one of onshore, offshore, wind, load and other, or None if the name does not say."""
    if re.search(_NOT_POWER, text) or FUELS.search(text):
        return "other"
    onshore = re.search(r"on ?shore|\ban land\b", text)
    offshore = re.search(r"off ?shore|\bauf see\b", text)
    wind = onshore or offshore or re.search(r"wind(?!ow)", text)
    if "update" in text and not (wind or role_of(text) or re.search("load|demand|consumption", text)):
        return "other"
    if re.search(_LOAD, text):
        return "other" if wind else "load"
    if onshore and not offshore:
        return "onshore"
    if offshore and not onshore:
        return "offshore"
    return "wind" if wind else None


def has_role_or_subject(text: str) -> bool:
    """Return whether a name says anything about the values below it."""
    return bool(role_of(text) or subject_of(text))


def is_of_wind_or_load(text: str) -> bool:
    """Return whether a name has a role, or has the wind or the load as its subject."""
    return bool(role_of(text)) or subject_of(text) not in (None, "other")


def quantities_in(text: str) -> set[str]:
    """Return the quantities that a name speaks of, such as wind, load or price."""
    text = _NO_LOAD.sub(" ", text)
    found = {quantity for quantity, pattern in _QUANTITIES.items() if re.search(pattern, text)}
    if "residual load" in found:
        found.discard("load")
    if not found and FUELS.search(text):
        return {"other generation"}
    return found


def is_solar(text: str) -> bool:
    """Return whether a name is that of solar power, and of nothing else."""
    return bool(_SOLAR.search(text)) and subject_of(_SOLAR.sub(" ", text)) is None


def farm_in(name: str) -> str:
    """Return what is left of a column's name without its role and its unit. A name with neither stays whole."""
    pieces = re.split(r"[\s_]+", re.sub(r"(?i)day.ahead|real.time", "forecast", name))
    kept = [piece for piece in pieces if _may_name_a_farm(piece)]
    if kept == pieces:
        return name
    if len(pieces) > 1:
        joint = "_" if "_" in name else " "
        return joint.join(kept)
    # Nothing marks the edges of its words, as in NorthForecastMW.
    return " ".join(word for word in without_unit(words(name)).split() if not role_of(word))


def _may_name_a_farm(piece: str) -> bool:
    text = words(piece)
    return bool(re.search(r"\w", piece)) and not role_of(text) and not unit_of(text)


def unit_of(text: str) -> str | None:
    """Return the unit in a name, such as MW or kWh."""
    found = _UNIT.search(text)
    if not found:
        return None
    if found["prefix"]:
        unit = found["prefix"][0] + ("wh" if found["hours"] else "w")
    else:
        unit = found["symbol"] or found["bracketed"]
    if found["per_hour"]:
        unit = unit.removesuffix("h")
    return unit.upper().replace("K", "k").replace("H", "h")


def without_unit(text: str) -> str:
    """Return a name without its unit and the brackets around that."""
    text = _UNIT.sub(" ", text)
    text = re.sub(r"[\[(] *[\])]", " ", text)
    return " ".join(text.split())
