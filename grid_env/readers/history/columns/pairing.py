"""Whether a column that the user named goes with the column that it would be paired with."""

import re
from collections.abc import Sequence
from itertools import permutations

from grid_env._util.exceptions import InputError
from grid_env.history.record import KINDS, LABELS, LOAD, Source
from grid_env.readers.history.cells import names
from grid_env.readers.history.cells.spelling import words
from grid_env.readers.history.options import EVERY, ReadOptions

_PLACE = re.compile(
    r"\b(?:(?:north|south) ?(?:east|west)?|east|west|central)(?:ern)?\b|\b(?:nord|süd|ost)\b"
    r"|\b(?:50 ?hertz|amprion|tennet|transnet ?bw)\b|\b(?:l?r?z|zone|region|area|farm|park|site) ?(?:\d+|[a-z])\b"
    r"|\b\d+ wind \d+\b"
)
_COMMON_WORDS = re.compile(
    r"\b(?:wind|solar|pv|load|demand|consumption|power|generation|output|production|value|day|ahead|time)\b"
)


def telling_words(heading: str) -> frozenset[str]:
    """Return the words that set a column apart from others of its quantity, such as its area or its farm."""
    text = _COMMON_WORDS.sub(" ", names.without_unit(words(heading)))
    return frozenset(word for word in re.findall(r"\w+", text) if not names.role_of(word))


def check_pairs(sources: Sequence[Source], options: ReadOptions) -> None:
    """Refuse to pair a named forecast or actual with a column of another quantity or area."""
    by_column = {(source.path, source.heading, source.quantity): source for source in sources}
    distinct = [source for source in by_column.values() if source.quantity != LOAD]
    for named, partner in permutations(distinct, 2):
        if not named.named or partner.quantity == named.quantity:
            continue
        _check_quantity(named, partner, options)
        _check_shore(named, partner)
        if options.area != EVERY:
            _check_place(named, partner)
            _check_partner_is_free(named, partner)


def _refusal(named: Source, partner: Source, cause: str, advice: str) -> InputError:
    return InputError(
        f"{LABELS[named.quantity]}_column: {named.heading!r} in {named.path} would be paired with the "
        f"{LABELS[partner.quantity]} {partner.heading!r} in {partner.path}, but {cause}; {advice}"
    )


def _check_quantity(named: Source, partner: Source, options: ReadOptions) -> None:
    in_other_files = named.path != partner.path
    first = _quantities(named)
    if not first and in_other_files:
        first = _quantity_of_file(named)
    second = _quantities(partner)
    if not second and not partner.named:
        second = {options.errors_of}
    elif not second and in_other_files:
        second = _quantity_of_file(partner)
    if not first or not second or first == second:
        return
    advice = f"name a forecast and an actual of {options.errors_of}"
    is_another_series = len(first) == 1 and first <= set(KINDS) - {options.errors_of}
    if is_another_series and not partner.named:
        advice += f", or give `errors={min(first)}`"
    cause = f"the first is of {' and '.join(sorted(first))} and the second of {' and '.join(sorted(second))}"
    raise _refusal(named, partner, cause, advice)


def _quantities(source: Source) -> set[str]:
    """Return what a column's own name says that it holds, or else what the name above it says."""
    return names.quantities_in(words(source.column)) or names.quantities_in(words(source.heading))


def _quantity_of_file(source: Source) -> set[str]:
    stated = names.quantities_in(words(source.path.name)) & set(KINDS)
    return stated if len(stated) == 1 else set()


def _check_shore(named: Source, partner: Source) -> None:
    if named.part or partner.part:  # both kinds are added up
        return
    first = names.subject_of(words(named.heading))
    second = names.subject_of(words(partner.heading))
    if second not in names.SHORES or first == second:
        return
    if first in names.SHORES:
        advice = f"name two columns of {first} wind" if partner.named else f"give `wind={first}`"
        raise _refusal(
            named, partner, f"the first is of {first} wind and the second of {second} wind", advice
        )
    other_shore = "offshore" if second == "onshore" else "onshore"
    has_other_shore = any(names.subject_of(words(name)) == other_shore for name in partner.unread)
    if has_other_shore and not partner.named and names.TOTALS.search(words(named.heading)):
        cause = f"the first is a total and the second is of {second} wind alone"
        raise _refusal(named, partner, cause, "give `wind=total`")


def _check_place(named: Source, partner: Source) -> None:
    first = _places(named)
    second = _places(partner)
    if first and second and first != second:
        advice = f"name two columns of one place, or give `area={EVERY}` if they belong together"
        raise _refusal(named, partner, "their names give different places", advice)


def _check_partner_is_free(named: Source, partner: Source) -> None:
    """Refuse a partner that was found by its name, and has a twin of its own in its table."""
    if partner.named or partner.part:
        return
    has_more_words = telling_words(partner.heading) - telling_words(named.heading)
    lacks_a_place = _places(named) - _places(partner)
    if not has_more_words and not lacks_a_place:
        return
    for name in partner.unread:
        text = words(name)
        has_same_words = telling_words(name) == telling_words(partner.column)
        has_same_quantity = names.quantities_in(text) == names.quantities_in(words(partner.column))
        if has_same_words and has_same_quantity and names.role_of(text) == named.quantity:
            advice = (
                f"name the right one with `{LABELS[partner.quantity]}_column`, or give `area={EVERY}` if they "
                "belong together"
            )
            raise _refusal(named, partner, f"that one goes with {name!r}", advice)


def _places(source: Source) -> set[str]:
    found = _PLACE.findall(words(source.heading))
    return {place.replace(" ", "").removesuffix("ern") for place in found}
