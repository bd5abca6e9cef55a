"""What a column's name says, in English or German."""

import re

from grid_env.history.record import ACTUAL, FORECAST
from grid_env.readers.history.spelling import words as words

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
    r"(?<![a-z])([kmgt]wh?)(/h)?(?![a-z])|[\[(](wh?)[\])]|\b(kilo|mega|giga)watt(.?hour|stunde)?"
)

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
REVISED = re.compile(
    r"most recent|latest|revised|updat(?!.*(once a day|daily))|forecast ?[1-6] hours?\b|(?<!\d\d )hours? ahead"
)
REPEATED_HOUR = re.compile(r"dst flag|repeated hour( flag)?")
POSITION = re.compile(
    r"\b(position|pos|period|periode|interval|intervall|hour|hr|stunde|viertelstunde|he|ptu|isp)\b"
)
ZONE = re.compile(r"time ?zone|zeitzone|\btz\b")
AREA = re.compile(
    r"(control |bidding |market |map |price )?(area|zone|region|country|gebiet|regelzone|land)( \w+)?"
)
# A category whose values are places or plants, so that their rows add up.
PART = re.compile(
    r"area|zone|r.gion|gebiet|land|provin|state\b|country|county|district|\b[td]so\b|operator|betreiber|connection"
    r"|anschluss|farm|park|site|plant|station|anlage|location|\bnode|\bbus\b|duid"
)
SERIES = re.compile(r"(production |psr |fuel )?type|typ|variable|series|technology|energietr.{1,2}ger")
KIND = re.compile(r"type|\btyp\b|fuel|source|technolog|carrier|categor|tr.{1,2}ger|quelle")
TOTALS = re.compile(r"\b(total|totals|sum|summe|gesamt|mean|average|mittel\w*|durchschnitt|min|max)\b")
FUELS = re.compile(_FUELS)
SOURCE = re.compile(
    rf"{_FUELS}|solar|photovolta|\bpv\b|\bother\b|marine|storage|batter"
)  # of power, other than wind
ODD_UNIT = re.compile(
    r"%|\bp ?u\b|per unit|(\b10+|\b1 000|\^\d|\b(tsd|thousand|tausend|mio|million)\w*) ?[kmg]wh?\b"
)


def role_of(text: str) -> str | None:
    """FORECAST or ACTUAL, "other" for a later forecast or a name that says both, else None."""
    forecast, actual = re.search(_FORECAST, text), re.search(_ACTUAL, text)
    if re.search(_LATER_FORECAST, text) or (forecast and actual):
        return "other"
    return FORECAST if forecast else ACTUAL if actual else None


def subject_of(text: str) -> str | None:
    """One of onshore, offshore, wind, load and other, or None if the name does not say."""
    if re.search(_NOT_POWER, text) or FUELS.search(text):
        return "other"
    onshore = re.search(r"on ?shore|\ban land\b", text)
    offshore = re.search(r"off ?shore|\bauf see\b", text)
    wind = onshore or offshore or re.search(r"wind(?!ow)", text)
    if "update" in text and not (wind or role_of(text) or re.search("load|demand|consumption", text)):
        return "other"
    if re.search(_LOAD, text):
        return "other" if wind else "load"
    if bool(onshore) != bool(offshore):
        return "onshore" if onshore else "offshore"
    return "wind" if wind else None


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
    """Whether a name is that of solar power, and of nothing else."""
    return bool(_SOLAR.search(text)) and subject_of(_SOLAR.sub(" ", text)) is None


def farm_in(name: str) -> str:
    """What is left of a column's name without its role and its unit. A name with neither stays whole."""
    pieces = re.split(r"[\s_]+", re.sub(r"(?i)day.ahead|real.time", "forecast", name))
    kept = [p for p in pieces if not (role_of(words(p)) or unit_of(words(p)) or not re.search(r"\w", p))]
    if len(kept) == len(pieces) == 1 or len(pieces) > 1:
        return name if kept == pieces else ("_" if "_" in name else " ").join(kept)
    return " ".join(word for word in without_unit(words(name)).split() if not role_of(word))


def unit_of(text: str) -> str | None:
    """A unit such as MW or kWh."""
    found = _UNIT.search(text)
    if not found:
        return None
    unit = found[1] or found[3] or found[4][0] + ("wh" if found[5] else "w")
    unit = unit.removesuffix("h") if found[2] else unit
    return unit.upper().replace("K", "k").replace("H", "h")


def without_unit(text: str) -> str:
    """A column's words, less a unit among them."""
    return " ".join(re.sub(r"[\[(] *[\])]", " ", _UNIT.sub(" ", text)).split())
