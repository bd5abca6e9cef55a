"""Numbers and users' names as text."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from grid_env._util.exceptions import printable as printable

MISSING = "–"
BRACKETS = "The brackets hold 95% confidence intervals."
TERMS = (
    "A day's cost is its frequency deviation, summed over the nodes and over time, so lower is better. A "
    "day fails if the frequency or a line's flow passes its limit, which ends it and adds a penalty to the "
    "cost."
)
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")  # noqa: RUF001
_NAME_PART = re.compile(r"[^:,/= ]{1,30}[:,/= ]*|[:,/= ]+")
_LONGEST_LABEL = 200
_SECONDS_IN = {"s": 1, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}


def spreadsheet_text(text: str) -> str:
    """Return a CSV cell that a spreadsheet shows as text, where it would otherwise run it as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def figure_label(text: str, width: int = 44) -> str:
    """Return a name for a figure. A long one runs on in further lines, which end at a separator."""
    name = printable(text)
    if len(name) > _LONGEST_LABEL:
        name = f"{name[:_LONGEST_LABEL]}…"
    lines = [""]
    for part in _NAME_PART.findall(name):
        if lines[-1] and len(lines[-1] + part) > width:
            lines.append("")
        lines[-1] += part
    return "\n".join(lines)


def cost(value: float) -> str:
    """Return a cost with three decimals, or fewer as it grows."""
    if abs(value) < 10:
        return f"{value:.3f}"
    if abs(value) < 1000:
        return f"{value:.1f}"
    return f"{value:.0f}"


def signed_cost(value: float) -> str:
    """Return a difference of costs with its sign, and with a fourth decimal where it is small."""
    if abs(value) < 5e-5:
        return "0.0000"
    if abs(value) < 0.01:
        return f"{value:+.4f}"
    return f"+{cost(value)}" if value > 0 else cost(value)


def percent(value: float) -> str:
    """Return a share in per cent with one decimal, or with three where one would show zero."""
    return f"{value:.1%}" if value == 0 or abs(value) >= 0.001 else f"{value:.3%}"


def signed_percent(value: float) -> str:
    """Return a share in per cent with its sign, and with one decimal below 100%."""
    return f"{value:+z.1%}" if abs(value) < 1 else f"{value:+.0%}"


def duration(seconds: float) -> str:
    """Return a time in the largest unit, from ns to s, that keeps it at one or more."""
    unit = next((unit for unit, size in _SECONDS_IN.items() if seconds >= size), "ns")
    value = seconds / _SECONDS_IN[unit]
    decimals = 1 if value < 10 else 0
    return f"{value:.{decimals}f} {unit}"


def estimate(
    value: float | None, interval: Sequence[float] | None, form: Callable[[float], str]
) -> tuple[str, str]:
    """Return a value and its interval as `form` writes them. The interval is empty if its ends would read the same."""
    if value is None or not math.isfinite(value):
        return MISSING, ""
    if not interval:
        return form(value), ""
    low, high = (form(end) for end in interval)
    if low == high:
        return form(value), ""
    return form(value), f"{low} to {high}"


def with_interval(row: Mapping[str, Any], key: str, form: Callable[[float], str]) -> str:
    """Return the figure that a summary holds under `key`, and in brackets its interval, if it has one."""
    value, interval = estimate(row.get(key), row.get(f"{key}_interval"), form)
    return f"{value} ({interval})" if interval else value
