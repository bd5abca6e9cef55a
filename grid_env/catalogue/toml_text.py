"""The layout of a scenario file's text.

tomli-w spells each single value. Its own layout gives every item of an array a line, which is too long for a day's
schedule or a chain's table.
"""

from collections.abc import Mapping
from typing import Any

import tomli_w

_TABLES = ("nodes", "lines", "generators", "wind_farms", "solar_farms", "batteries")
_SCHEDULES = ("dispatch_mw", "plan_mw")  # a constant one is written as a single number
_ITEMS_PER_LINE = 12


def scenario_text(fields: Mapping[str, Any], comment: str) -> str:
    """Return a scenario's dumped fields as TOML: the comment, the plain keys, and then a table for each part."""
    plain = {key: value for key, value in fields.items() if key not in _TABLES}
    text = _comment_lines(comment) + _key_lines(plain)
    for table in _TABLES:
        for part in fields.get(table, ()):
            text += f"\n[[{table}]]\n{_key_lines(part)}"
    return text


def _comment_lines(comment: str) -> str:
    text = ""
    for line in comment.splitlines():
        printable = "".join(filter(str.isprintable, line))
        text += f"# {printable}".rstrip() + "\n"
    return text


def _key_lines(table: Mapping[str, Any]) -> str:
    text = ""
    for key, value in table.items():
        if key in _SCHEDULES and len(value) == 1:
            value = value[0]
        text += f"{key} = {_value(value)}\n"
    return text


def _value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = [f"{key} = {_value(item)}" for key, item in value.items()]
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, tuple):
        return _array(value)
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")


def _array(values: tuple[Any, ...]) -> str:
    items = [_value(value) for value in values]
    starts = range(0, len(items), _ITEMS_PER_LINE)
    lines = [", ".join(items[start : start + _ITEMS_PER_LINE]) for start in starts]
    if len(lines) == 1:
        return f"[{lines[0]}]"
    return "[\n" + "".join(f"    {line},\n" for line in lines) + "]"
