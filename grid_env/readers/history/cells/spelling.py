"""From a name to its words, however they are joined."""

import re
import unicodedata
from functools import lru_cache

# The words that are told apart where nothing marks their edges, as in INTERVALENDGMT.
_KNOWN = frozenset(
    re.findall(
        r"\w+",
        """
        time date datetime timestamp stamp ts dt day hour hr minute minutes interval period mtu zone weekend
        zeit uhrzeit zeitstempel zeitzone datum stunde intervall
        start starting begin beginning end ending ended from to until beginn anfang ende von bis
        utc gmt local cet cest eet eest mez mesz bst dk aest aedt
        est edt ept cst cdt cpt mst mdt mpt pst pdt ppt
        settlement delivery trading market operating opr valid target dst flag repeated
        issue issued publish published posted created updated evaluated run init
        wind onshore offshore solar load demand total power generation forecast actual measured ahead most recent
        price area region id
        """,
    )
)
_CAMEL = re.compile(r"(?<=[a-z]{2})(?=[A-Z][A-Za-z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|(?<=\d)(?=[A-Za-z]{2})")
_UTC_AT_AN_EDGE = re.compile(r"(?<=^utc)|(?<=^gmt)|(?=utc$)|(?<=..)(?=gmt$)")
_LETTERS = re.compile(r"(?<![^\W\d])[^\W\d]{4,48}(?![^\W\d])")
_PUNCTUATION = re.compile(r"[_.]|-(?!\d)")
_BEFORE_A_UNIT = re.compile(r"(?<=[a-z]{3})(?=[kmg]wh?\b)")
_LONGEST_NAME = 2000


def words(name: str) -> str:
    """Return a name in lower case, with single spaces between its words."""
    return _words(name[:_LONGEST_NAME])


@lru_cache(maxsize=8192)
def _words(name: str) -> str:
    name = name.replace("ï»¿", "")  # a byte-order mark that was once read as cp1252
    name = unicodedata.normalize("NFKC", name).replace("\ufeff", "")
    name = _CAMEL.sub(" ", name)
    name = _PUNCTUATION.sub(" ", name).casefold()
    name = _BEFORE_A_UNIT.sub(" ", name)
    name = _LETTERS.sub(lambda found: _with_spaces(found[0]), name)
    return " ".join(name.split())


def _with_spaces(letters: str) -> str:
    """Return letters split into known words. An unknown word may stand at either end, beside two known ones or UTC."""
    if known := _known_words(letters):
        return " ".join(known)
    for unknown_length in range(1, len(letters) - 6):
        known = _known_words(letters[unknown_length:])
        if len(known) > 1:
            return " ".join([letters[:unknown_length], *known])
        known = _known_words(letters[:-unknown_length])
        if len(known) > 1:
            return " ".join([*known, letters[-unknown_length:]])
    return _UTC_AT_AN_EDGE.sub(" ", letters)


@lru_cache(maxsize=8192)
def _known_words(letters: str) -> tuple[str, ...]:
    """Return the known words that make up all of these letters, or an empty tuple."""
    if letters in _KNOWN:
        return (letters,)
    for cut in range(len(letters) - 2, 1, -1):
        if letters[:cut] not in _KNOWN:
            continue
        if rest := _known_words(letters[cut:]):
            return letters[:cut], *rest
    return ()
