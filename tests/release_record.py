"""How a release's names and flags are written down, so that later ones can be held to them."""

import inspect
import json
import re
from functools import cache
from pathlib import Path

import pytest
import typer

from experiments.cli import build_app

PACKAGES = ("grid_env", "agents", "experiments")
FIRST = Path(__file__).parent / "stored" / "first-release"
SECOND = FIRST.with_name("second-release")
THIRD = FIRST.with_name("third-release")


def recorded(name, folder):
    """The content of a JSON file that a release left."""
    return json.loads((folder / f"{name}.json").read_text())


def signature(thing):
    """Each parameter as `name`, `name=default` or `*name`, with `*` before the keyword-only ones."""
    thing = getattr(thing, "py_func", thing)
    inner = inspect.unwrap(thing)  # such as the function behind a cache
    if not (inspect.isclass(inner) or inspect.isfunction(inner) or inspect.ismethod(inner)):
        return None
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:
        return None
    words = []
    for each in parameters:
        if each.kind is each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        plain = each.default is None or type(each.default) in (bool, int, float, str)
        default = "" if each.default is each.empty else f"={each.default!r}" if plain else "=..."
        words.append(stars + each.name + default)
    return words


def members(kind):
    """The public methods, properties, fields and attributes that our own classes give to a class."""
    names = set()
    for each in kind.__mro__:
        if each.__module__.partition(".")[0] in PACKAGES:
            names |= _own_members(each)
    return sorted(name for name in names if not name.startswith(("_", "model_config", "model_post_init")))


@cache  # to find a class's source, Python parses its whole file
def _own_members(kind):
    assigned = re.findall(r"self\.(\w+)(?=[\w., ]*(?:: [^=\n]+)? = )", inspect.getsource(kind))
    return {*vars(kind), *vars(kind).get("__annotations__", ()), *assigned}


def flags():
    """Each command's options and arguments, with their defaults."""
    return {
        name: {
            flag: repr(each.default) for each in command.params for flag in (*each.opts, *each.secondary_opts)
        }
        for name, command in typer.main.get_command(build_app()).commands.items()
    }


def assert_holds(new, old, skipped=()):
    """Everything in `old` is in `new`, which may have more keys."""
    if isinstance(old, dict):
        for key in old.keys() - {"format_version", *skipped}:
            assert_holds(new[key], old[key], skipped)
    elif isinstance(old, list):
        for ours, theirs in zip(new, old, strict=True):
            assert_holds(ours, theirs, skipped)
    else:
        assert new == pytest.approx(old)
