"""The versions of the methods behind saved work, so that the figures of an old and a new method never mix.

A change that alters what a method gives raises its number here. Saved work of another version is then done again.
"""

from collections.abc import Iterable, Mapping

TRAINING = "training"
SHIPPED_POLICIES = "the shipped policies"
ERROR_MODEL_FITS = "the fits of the error models"
PREDICTIONS = "the predicted risks"

# A built-in agent or bound goes by its own name. Whatever is not listed is at version 1.
VERSIONS = {
    TRAINING: 2,
    SHIPPED_POLICIES: 2,
    ERROR_MODEL_FITS: 2,
    PREDICTIONS: 2,
    "search": 2,
    "the lower bound": 2,
}


def versions_of(methods: Iterable[str]) -> dict[str, int]:
    """Return today's version of each of these methods."""
    return {method: VERSIONS.get(method, 1) for method in sorted(methods)}


def changed_since(saved: Mapping[str, int], methods: Iterable[str]) -> list[str]:
    """Return those of the methods whose version is not the saved one. Work that states none is of version 1."""
    return [method for method, today in versions_of(methods).items() if saved.get(method, 1) != today]


def outdated(saved: Mapping[str, int]) -> list[str]:
    """Return those of the saved methods whose version is not today's."""
    return changed_since(saved, saved)


def redone_note(method: str) -> str:
    """Return the sentence that tells a user why saved work is not used."""
    return f"Saved work that rests on an earlier version of {method} is set aside and done again."
