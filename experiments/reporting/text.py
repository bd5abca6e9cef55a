"""Numbers and users' names as text."""

import math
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


def spreadsheet_text(text: str) -> str:
    """A CSV cell that a spreadsheet shows as text, where it would otherwise run as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@", "＝", "＋", "－", "＠")) else text  # noqa: RUF001


def figure_label(text: str, width: int = 44) -> str:
    """A name shortened in its middle, where names differ least. Figures are drawn with mathtext off."""
    text = printable(text)
    return text if len(text) <= width else f"{text[: width // 3]}…{text[width // 3 - width + 1 :]}"


def cost(value: float) -> str:
    """With three decimals, and fewer as it grows."""
    return f"{value:.3f}" if abs(value) < 10 else f"{value:.1f}" if abs(value) < 1000 else f"{value:.0f}"


def signed_cost(value: float) -> str:
    """A difference, with a fourth decimal where it is small."""
    if abs(value) < 0.01:
        return f"{value:+.4f}" if abs(value) >= 5e-5 else "0.0000"
    return f"{'+' if value > 0 else ''}{cost(value)}"


def percent(value: float) -> str:
    """With more decimals where one would show zero."""
    return f"{value:.1%}" if value == 0 or abs(value) >= 0.001 else f"{value:.3%}"


def signed_percent(value: float) -> str:
    """Without decimals from 100% on."""
    return f"{value:+z.1%}" if abs(value) < 1 else f"{value:+.0%}"


def duration(seconds: float) -> str:
    """In the unit that keeps it at one or more, from ns to s."""
    unit, scale = next(
        (pair for pair in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)) if seconds >= pair[1]), ("ns", 1e-9)
    )
    value = seconds / scale
    return f"{value:.{1 if value < 10 else 0}f} {unit}"


def estimate(
    value: float | None, interval: Sequence[float] | None, form: Callable[[float], str]
) -> tuple[str, str]:
    """A value and its interval."""
    if value is None or not math.isfinite(value):
        return MISSING, ""
    if not interval or form(interval[0]) == form(interval[1]):
        return form(value), ""
    return form(value), " to ".join(map(form, interval))


def with_interval(row: Mapping[str, Any], key: str, form: Callable[[float], str]) -> str:
    """The figure that a summary holds under `key`, and in brackets its interval, if it has one."""
    value, interval = estimate(row.get(key), row.get(f"{key}_interval"), form)
    return f"{value} ({interval})" if interval else value
