"""Lists and advice, as the reader's messages spell them."""

from collections.abc import Iterable, Sequence

_LONGEST_NAME = 60
_MOST_OFFERS = 8


def listed(values: Iterable[str], most: int = 10, last_joint: str = ", ") -> str:
    """Return the first of some names in quotes, and say how many more there are."""
    quoted = [repr(_shortened(value)) for value in values]
    if len(quoted) > most:
        return f"{', '.join(quoted[:most])} and {len(quoted) - most:,} more"
    if len(quoted) < 2:
        return "".join(quoted)
    return f"{', '.join(quoted[:-1])}{last_joint}{quoted[-1]}"


def offers(option: str, values: Sequence[str]) -> str:
    """Return the advice to give an option one of some values. A list that is cut says so."""
    text = " or ".join(f"`{option}={value}`" for value in values[:_MOST_OFFERS])
    if len(values) > _MOST_OFFERS:
        return f"one of {len(values) - _MOST_OFFERS:,} more that are not listed here, or {text}"
    return text


def can_be_advised(value: str) -> bool:
    """Return whether a message can show a value so that it is still the same when it is pasted."""
    return bool(value) and value.isprintable() and "`" not in value


def example_of(values: Iterable[str]) -> str:
    """Return the first of some values that can be pasted, or else a placeholder."""
    return next(filter(can_be_advised, values), "VALUE")


def with_encoding_advice(message: str, guessed_encodings: Iterable[str]) -> str:
    """Return a refusal, with the way out if it quotes text that a wrong guess of the encoding may have garbled."""
    guess = next(filter(None, guessed_encodings), None)
    has_odd_letters = not message.isascii() or "\\x" in message  # a quote spells out what cannot be printed
    if guess is None or not has_odd_letters:
        return message
    return f"{message}. The text was taken for {guess}; if it looks garbled, give its `encoding`"


def _shortened(value: str) -> str:
    return value if len(value) <= _LONGEST_NAME else value[:_LONGEST_NAME] + "..."
