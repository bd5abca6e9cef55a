"""Whether a column that the user named goes with the column that it would be paired with."""

import re
from collections.abc import Sequence

from grid_env._util.exceptions import InputError
from grid_env.history.record import KINDS, LABELS, LOAD, Source
from grid_env.readers.history import names
from grid_env.readers.history.categories import EVERY
from grid_env.readers.history.options import ReadOptions

_SHORES = ("onshore", "offshore")
_PLACE = re.compile(
    r"\b(?:(?:north|south) ?(?:east|west)?|east|west|central)(?:ern)?\b|\b(?:nord|süd|ost)\b"
    r"|\b(?:50 ?hertz|amprion|tennet|transnet ?bw)\b|\b(?:l?r?z|zone|region|area|farm|park|site) ?(?:\d+|[a-z])\b"
    r"|\b\d+ wind \d+\b"
)
_COMMON_WORDS = re.compile(
    r"\b(?:wind|solar|pv|load|demand|consumption|power|generation|output|production|value|day|ahead|time)\b"
)


def own_words(heading: str) -> frozenset[str]:
    """Return the words that set a column apart from others of its quantity, such as its area or its farm."""
    text = _COMMON_WORDS.sub(" ", names.without_unit(names.words(heading)))
    return frozenset(word for word in re.findall(r"\w+", text) if not names.role_of(word))


def check_pairs(sources: Sequence[Source], options: ReadOptions) -> None:
    """Refuse to pair a named forecast or actual with a column of another quantity or area."""
    distinct = {(s.path, s.heading, s.quantity): s for s in sources if s.quantity != LOAD}.values()
    for named in (source for source in distinct if source.named):
        for partner in (source for source in distinct if source.quantity != named.quantity):
            _check_quantity(named, partner, options)
            _check_shore(named, partner)
            if options.area != EVERY:
                _check_place(named, partner)


def _refusal(named: Source, partner: Source, cause: str, advice: str) -> InputError:
    return InputError(
        f"{LABELS[named.quantity]}_column: {named.heading!r} in {named.path} would be paired with the "
        f"{LABELS[partner.quantity]} {partner.heading!r} in {partner.path}, but {cause}; {advice}"
    )


def _check_quantity(named: Source, partner: Source, options: ReadOptions) -> None:
    own, theirs = _quantities(named), _quantities(partner)
    if not partner.named:
        theirs = theirs or {options.errors_of}
    elif named.path != partner.path:
        theirs = theirs or _quantity_of_file(partner)
    if not own and named.path != partner.path:
        own = _quantity_of_file(named)
    if not own or not theirs or own == theirs:
        return
    advice = f"name a forecast and an actual of {options.errors_of}"
    if len(own) == 1 and own <= set(KINDS) and options.errors_of not in own and not partner.named:
        advice += f", or give `errors={min(own)}`"
    cause = f"the first is of {' and '.join(sorted(own))} and the second of {' and '.join(sorted(theirs))}"
    raise _refusal(named, partner, cause, advice)


def _quantities(source: Source) -> set[str]:
    """Return what a column's own name says that it holds, or else what the name above it says."""
    return names.quantities_in(names.words(source.column)) or names.quantities_in(names.words(source.heading))


def _quantity_of_file(source: Source) -> set[str]:
    stated = names.quantities_in(names.words(source.path.name)) & set(KINDS)
    return stated if len(stated) == 1 else set()


def _check_shore(named: Source, partner: Source) -> None:
    if named.part or partner.part:  # both kinds are added up
        return
    own, theirs = (names.subject_of(names.words(source.heading)) for source in (named, partner))
    if theirs not in _SHORES or own == theirs:
        return
    if own in _SHORES:
        advice = f"name two columns of {own} wind" if partner.named else f"give `wind={own}`"
        raise _refusal(named, partner, f"the first is of {own} wind and the second of {theirs} wind", advice)
    has_both_shores = {names.subject_of(names.words(name)) for name in partner.unread} & set(_SHORES) - {
        theirs
    }
    if has_both_shores and not partner.named and names.TOTALS.search(names.words(named.heading)):
        cause = f"the first is a total and the second is of {theirs} wind alone"
        raise _refusal(named, partner, cause, "give `wind=total`")


def _check_place(named: Source, partner: Source) -> None:
    own, theirs = _places(named), _places(partner)
    if own and theirs and own != theirs:
        raise _refusal(
            named,
            partner,
            "their names give different places",
            f"name two columns of one place, or give `area={EVERY}` if they belong together",
        )
    is_set_apart = own_words(partner.heading) - own_words(named.heading) or own - theirs
    if partner.named or partner.part or not is_set_apart:
        return
    for name in partner.unread:
        text = names.words(name)
        is_twin = own_words(name) == own_words(partner.column) and names.role_of(text) == named.quantity
        if is_twin and names.quantities_in(text) == names.quantities_in(names.words(partner.column)):
            raise _refusal(
                named,
                partner,
                f"that one goes with {name!r}",
                f"name the right one with `{LABELS[partner.quantity]}_column`, or give `area={EVERY}` if they "
                "belong together",
            )


def _places(source: Source) -> set[str]:
    found = _PLACE.findall(names.words(source.heading))
    return {place.replace(" ", "").removesuffix("ern") for place in found}
