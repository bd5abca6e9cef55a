"""The area that a column or a file is of, and whether two of them agree."""

import re
from collections.abc import Sequence
from itertools import combinations

from grid_env._util.exceptions import InputError
from grid_env.history.record import LOAD, Source
from grid_env.readers.history import names
from grid_env.readers.history.categories import EVERY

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
_CODE = re.compile(rf"\b({'|'.join(sorted({*_COUNTRIES.values()}))}|nsw|qld|vic|tas|sa(?=1))(?: ?([1-5]))?\b")
_ALSO_WORDS = {"at", "be", "de", "es", "it", "no", "se", "si"}  # codes only in capitals, or with a number
_ALSO_UNITS = {"hr", "ch", "lt", "lv", "pt", "gr"}  # codes only where a whole cell names an area
_STATED = re.compile(r"\b(?:BZN|CTA|CTY|MBA)\|.+|[A-Z]\w+ \((?![KMGT]W)[A-Z]{2}\)$")


def area_in(name: str) -> str:
    """The area that a column's name gives, such as BZN|PL or DK1, or ""."""
    if stated := _STATED.search(name):
        return stated[0]
    text = names.words(name)
    found = [word.title() for word in text.split() if word in _COUNTRIES]
    for code, number in _CODE.findall(text):
        is_word = code in _ALSO_WORDS and code.upper() not in name and code + number not in text.split()
        if code not in _ALSO_UNITS and not is_word and (number or code.upper() in name or "_" in name):
            found.append(code.upper() + number)
    return "-".join(found)


def _marks(area: str) -> tuple[bool, set[str]]:
    """Whether an area has a known code, and the words that tell it from others."""
    stated = re.search(r"\|(.+)|\(([A-Z]{2})\)", area)
    text = names.words(stated[1] or stated[2] if stated else re.sub(r"-(?=\d)", "", area))
    marks = {_COUNTRIES.get(word, word) for word in re.findall(r"[^\W\d]+|\d+", text)}
    return bool(stated) or any(_CODE.fullmatch(mark) for mark in marks), marks


def is_same_area(one: str, other: str) -> bool:
    """Whether two spellings are of one area. Germany's bidding zone has included two neighbours."""
    left, right = _marks(one)[1], _marks(other)[1]
    return left == right or ("de" in left & right and left ^ right <= {"lu", "at"})


def _conflict(one: str, other: str, with_load: bool) -> bool:
    (coded, left), (also_coded, right) = _marks(one), _marks(other)
    if coded != also_coded or is_same_area(one, other):
        return False
    if not with_load:
        return True
    # The load may be that of a whole, of which the wind's area is a part, or the reverse.
    left, right = (marks - {"lu", "at"} if "de" in marks else marks for marks in (left, right))
    return not (left <= right or right <= left or (left | right) & {"total", "all", "system"})


def check_asked_area(sources: Sequence[Source], area: str) -> None:
    """Refuse a column whose name gives another area than the one that is asked for."""
    for source in sources:
        own = area_in(source.heading)
        is_known = any(_CODE.fullmatch(mark) for mark in _marks(own)[1])
        if is_known and own == source.area and _conflict(own, area, with_load=True):
            raise InputError(
                f"area: {source.heading!r} in {source.path} is for {own!r}, and not for {area!r}; give data of that "
                "area, or leave the option out"
            )


def check_same_area(sources: Sequence[Source], *, optional_load: bool = False) -> None:
    """Refuse wind or load from columns or files that name different areas in the same manner."""
    stated = {(source.area, source.quantity == LOAD): source for source in sources if source.area}
    for one, other in combinations(stated.values(), 2):
        with_load = (one.quantity == LOAD) != (other.quantity == LOAD)
        if _conflict(one.area, other.area, with_load):
            or_no_load = ", or `load_column=none` to read no load" if optional_load and with_load else ""
            raise InputError(
                f"{one.column!r} in {one.path} is for the area {one.area!r}, and {other.column!r} in "
                f"{other.path} for {other.area!r}; give data of one area, or `area={EVERY}` if they belong "
                f"together{or_no_load}"
            )
