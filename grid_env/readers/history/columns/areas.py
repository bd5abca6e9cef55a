"""The area that a column or a file is of, and whether two of them agree."""

import re
from collections.abc import Sequence
from itertools import combinations

from grid_env._util.exceptions import InputError
from grid_env.history.record import LOAD, Source
from grid_env.readers.history.cells.spelling import words
from grid_env.readers.history.options import EVERY

_COUNTRIES = dict(
    re.findall(
        r"(\w+) (\w+)",
        """
        austria at, belgium be, bulgaria bg, croatia hr, czechia cz, denmark dk, deutschland de, estonia ee,
        finland fi, france fr, germany de, britain gb, greece gr, hungary hu, ireland ie, italy it, latvia lv,
        lithuania lt, luxembourg lu, netherlands nl, norway no, poland pl, portugal pt, romania ro,
        slovakia sk, slovenia si, spain es, sweden se, switzerland ch
        """,
    )
)
_COUNTRY_CODES = "|".join(sorted(set(_COUNTRIES.values())))
_CODE = re.compile(rf"\b({_COUNTRY_CODES}|nsw|qld|vic|tas|sa(?=1))(?: ?([1-5]))?\b")
_ALSO_WORDS = {"at", "be", "de", "es", "it", "no", "se", "si"}  # codes only in capitals, or with a number
_ALSO_UNITS = {"hr", "ch", "lt", "lv", "pt", "gr"}  # codes only where a whole cell names an area
_STATED = re.compile(r"\b(?:BZN|CTA|CTY|MBA)\|.+|[A-Z]\w+ \((?![KMGT]W)[A-Z]{2}\)$")
_IN_GERMAN_ZONE = {"lu", "at"}  # Germany's bidding zone has included these neighbours
_WHOLE = {"total", "all", "system"}


def area_in(name: str) -> str:
    """Return the area that a column's name gives, such as BZN|PL or DK1, or an empty text."""
    if stated := _STATED.search(name):
        return stated[0]
    text = words(name)
    found = [word.title() for word in text.split() if word in _COUNTRIES]
    for code, number in _CODE.findall(text):
        in_capitals = code.upper() in name
        is_word = code in _ALSO_WORDS and not in_capitals and code + number not in text.split()
        looks_like_code = number or in_capitals or "_" in name
        if looks_like_code and not is_word and code not in _ALSO_UNITS:
            found.append(code.upper() + number)
    return "-".join(found)


def is_same_area(one: str, other: str) -> bool:
    """Return whether two spellings are of one area."""
    return _key_words(one) == _key_words(other)


def check_asked_area(sources: Sequence[Source], area: str) -> None:
    """Refuse a column whose name gives another area than the one that is asked for."""
    for source in sources:
        in_name = area_in(source.heading)
        if _has_code(in_name) and in_name == source.area and _conflict(in_name, area, may_nest=True):
            raise InputError(
                f"area: {source.heading!r} in {source.path} is for {in_name!r}, and not for {area!r}; give data of "
                "that area, or leave the option out"
            )


def check_same_area(sources: Sequence[Source], *, optional_load: bool = False) -> None:
    """Refuse wind or load from columns or files that name different areas in the same manner."""
    distinct = {(source.area, source.quantity == LOAD): source for source in sources if source.area}
    for one, other in combinations(distinct.values(), 2):
        # The load may be that of a whole, of which the wind's area is a part, or the reverse.
        one_is_load = (one.quantity == LOAD) != (other.quantity == LOAD)
        if _conflict(one.area, other.area, may_nest=one_is_load):
            advice = f"give data of one area, or `area={EVERY}` if they belong together"
            if optional_load and one_is_load:
                advice += ", or `load_column=none` to read no load"
            raise InputError(
                f"{one.column!r} in {one.path} is for the area {one.area!r}, and {other.column!r} in "
                f"{other.path} for {other.area!r}; {advice}"
            )


def _conflict(one: str, other: str, *, may_nest: bool) -> bool:
    """Return whether two areas are known to differ. A code and a free name cannot be compared."""
    if _is_coded(one) != _is_coded(other) or is_same_area(one, other):
        return False
    left = _key_words(one)
    right = _key_words(other)
    is_nested = left <= right or right <= left or (left | right) & _WHOLE
    return not (may_nest and is_nested)


def _stated_code(area: str) -> str:
    """Return the code in a spelling such as "BZN|PL" or "Poland (PL)", or an empty text."""
    found = re.search(r"\|(.+)|\(([A-Z]{2})\)", area)
    return (found[1] or found[2]) if found else ""


def _key_words(area: str) -> set[str]:
    """Return the words and numbers that tell an area from others, with each country as its code."""
    text = words(_stated_code(area) or re.sub(r"-(?=\d)", "", area))
    key_words = {_COUNTRIES.get(word, word) for word in re.findall(r"[^\W\d]+|\d+", text)}
    return key_words - _IN_GERMAN_ZONE if "de" in key_words else key_words


def _has_code(area: str) -> bool:
    return any(map(_CODE.fullmatch, _key_words(area)))


def _is_coded(area: str) -> bool:
    return bool(_stated_code(area)) or _has_code(area)
