"""The options that follow an agent's name, as in `ppo:path=p.zip,shield=day`."""

import re
from collections.abc import Sequence
from typing import Any

from agents.learning.settings import MAX_SEED
from grid_env import InputError
from grid_env._util.arguments import real_number, whole_number
from grid_env._util.unused_settings import warn_unused

PATH_OPTIONS = ("path", "vecnormalize")  # their values stay text
SHIELD_OPTIONS = ("shield", "shield_margin")  # any agent takes these
_LEARNER_OPTIONS = ("path", "steps", "seed", "pretrained", "strict")
_WORDS = {"true": True, "false": False, "none": None}


def parse_options(text: str | None) -> dict[str, Any]:
    """Return the `key=value` pairs. A comma that no `key=` follows is part of a value, so a path may hold one."""
    if not text:
        return {}
    options: dict[str, Any] = {}
    for pair in re.split(r",\s*(?=\w+=)", text):
        key, _, value = pair.partition("=")
        if not key.isidentifier() or not value:
            raise InputError(f"options are written as key=value,key=value, got {pair!r}")
        if key in options:
            warn_unused(f"the option {key} is given more than once in {text!r}, and only the last counts")
        options[key] = value if key in PATH_OPTIONS else _parse_value(value)
    return options


def _parse_value(text: str) -> Any:
    for number_type in (int, float):
        try:
            return number_type(text)
        except ValueError:
            continue
    return _WORDS.get(text.lower(), text)


def take_shield(options: dict[str, Any]) -> dict[str, Any] | None:
    """Remove the shield's options, and return them as the arguments of `agents.Shielded`. None means no shield."""
    if "shield" not in options:
        if "shield_margin" in options:
            raise InputError("shield_margin: needs shield=day or shield=STEPS too")
        return None
    horizon = options.pop("shield")
    if horizon == "day":
        horizon = None
    elif type(horizon) is not int or horizon < 1:
        raise InputError(f"shield: must be day or a number of steps, got {horizon!r}")
    margin = real_number("shield_margin", options.pop("shield_margin", 0.0), 0, 1)
    return {"horizon": horizon, "margin": margin}


def checked_learner_options(options: dict[str, Any]) -> dict[str, Any]:
    """Return a learner's options, which hold `pretrained` only if it is true.

    A learner is either shipped (`pretrained`), loaded (`path`) or trained (`steps` and `seed`).
    """
    refuse_other_options(options, _LEARNER_OPTIONS)
    for name in ("strict", "pretrained"):
        if type(options.get(name, False)) is not bool:
            raise InputError(f"{name}: must be true or false, got {options[name]!r}")
    others = options.keys() - {"pretrained", "strict"}
    if options.get("pretrained"):
        if others:
            raise InputError(
                f"pretrained: plays the shipped policy, and so cannot stand beside {min(others)}"
            )
        return options
    if "path" in options:
        if others != {"path"}:
            raise InputError(
                "steps and seed are for training, and path names a policy that is trained already"
            )
    elif "strict" in options:
        raise InputError("strict: is for a policy that is trained already, so it needs path or pretrained")
    else:
        whole_number("steps", options.get("steps", 1), 1)
        whole_number("seed", options.get("seed", 0), 0, MAX_SEED)
    return {name: value for name, value in options.items() if name != "pretrained"}


def refuse_other_options(options: dict[str, Any], known: Sequence[str]) -> None:
    """Refuse any option that is not among `known`."""
    if unknown := options.keys() - known:
        raise InputError(f"{min(unknown)}: unknown option; there are {', '.join([*known, *SHIELD_OPTIONS])}")
