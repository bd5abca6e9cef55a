"""The encoding of a text file that someone else wrote."""

import codecs
from typing import NamedTuple

from grid_env._util.exceptions import InputError

_SELF_EVIDENT = ["utf_8", "utf_16", "utf_32"]
# Among all encodings, the library would take a few umlauts between digits for Urdu or Chinese.
_USUAL = [*_SELF_EVIDENT, "utf_16_le", "utf_16_be", "cp1252", "latin_1"]


class Encoding(NamedTuple):
    """A codec's name, and whether it is only a guess."""

    name: str
    is_guess: bool


def check_encoding(name: str) -> None:
    """Refuse a value of the option `encoding` that is no codec for text."""
    try:
        "a".encode(name)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"encoding: {name!r} is not an encoding such as cp1252") from None


def find_encoding(raw: bytes, chosen: str | None) -> Encoding | None:
    """Return the encoding of some bytes, or None if they seem to be no text.

    The user's `chosen` one holds for all that is not evidently Unicode, so that one odd file can be read with others.
    """
    from charset_normalizer import from_bytes

    candidates = _SELF_EVIDENT if chosen else _USUAL
    # Tables are mostly digits and punctuation, which the default threshold takes for noise.
    match = from_bytes(raw, cp_isolation=candidates, threshold=1.0, enable_fallback=not chosen).best()
    name = match.encoding if match else chosen
    if name is None:
        return None
    if codecs.lookup(name).name == "utf-8":
        return Encoding("utf-8-sig", is_guess=False)  # which drops a byte-order mark
    return Encoding(name, is_guess=not chosen and name not in _SELF_EVIDENT)
