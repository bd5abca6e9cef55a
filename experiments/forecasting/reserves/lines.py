"""A reserve's summary as titles and tables, for the terminal and the report alike."""

import textwrap
from collections.abc import Iterator
from typing import Any

from experiments.forecasting.reserves.period import RULES
from experiments.forecasting.reserves.sizing import WAYS
from experiments.reporting.text import BRACKETS, percent, with_interval

Table = list[list[str]]
_WIDTH = 80
_SHOWN_POINTS = 5  # every so many of a curve
_ALONE = "Reserve with no battery"
_MIXES = "Reserve against battery"
_RULES = "The sized reserve against two simple rules"
_GROUPS = "Days that fell short, by the day's highest forecast and by season"
_BAND = "Hours outside the predicted range, by the hour's forecast"
_BATTERY = "Less reserve, with the battery that makes up for it"
CAPTIONS = {
    _ALONE: "Upward reserve covers a shortfall of power against the forecast, and downward reserve a surplus.",
    _MIXES: "Each row is a mix of reserve and battery that meets the target. The battery needs that many MWh of "
    "stored energy for the upward direction, and that many of free capacity for the downward one.",
    _RULES: "'Sized' is this command's method. 'Fixed' holds the reserve that would have met the target over the "
    "last year, and 'square root' a multiple of the square root of the day's highest forecast. A day is "
    "short if its forecast error exceeds the reserve at any time. The pinball loss weighs missing "
    "reserve against unused reserve, and lower is better.",
    _GROUPS: "Each share should be near the target.",
    _BAND: "The method also predicts a range for each hour's mean forecast error. The share of hours beyond "
    "each end of it should be roughly the target. Such hours come in long runs, so over a few months the shares "
    "can differ from it by chance. The reserve does not depend on this range.",
    _BATTERY: "Each row holds a part of the sized reserve, and gives the mean size of the battery that is meant to "
    "make up for the rest. The shares of short days should be near the target.",
}


def size(value: float) -> str:
    """MW or MWh, with at least three digits."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def title(summary: dict[str, Any]) -> str:
    """What was sized, for when, and how."""
    when = summary.get("date") or f"{summary['days']:,} days from {' to '.join(summary['dates'])}"
    return (
        f"Reserve for the forecast errors of {' and '.join(summary['errors'])} on {when} "
        f"({summary['day_timezone']}), decided at {summary['decided_at']} on the day before. The target is "
        f"to fall short on {100 * summary['target']:g}% of days, in each direction"
    )


def tables(summary: dict[str, Any]) -> dict[str, Table]:
    """By heading, each with its header first."""
    return _of_a_day(summary) if "date" in summary else _of_a_period(summary)


def _of_a_day(summary: dict[str, Any]) -> dict[str, Table]:
    def point(label: str, row: dict[str, Any]) -> list[str]:
        cells = [
            label,
            size(row["reserve_mw"]),
            with_interval(row, "battery_mwh", size),
            size(row["battery_mw"]),
        ]
        return cells + ([size(row["cost"])] if "cost" in row else [])

    mixes = [["", "reserve, MW", "battery, MWh", "battery, MW", *["cost"] * bool(summary["cheapest"])]]
    for way in WAYS:
        mixes += [point(f"{way}ward", row) for row in summary["curve"][way][::_SHOWN_POINTS]]
        mixes += [point(f"{way}ward, cheapest", summary["cheapest"][way])] if summary["cheapest"] else []
    sizes = [[f"{way}_mw", with_interval(summary, f"{way}_mw", size)] for way in WAYS]
    return {_ALONE: [["", "MW"], *sizes], _MIXES: mixes}


def _of_a_period(summary: dict[str, Any]) -> dict[str, Table]:
    def short(row: dict[str, Any]) -> list[str]:
        return [with_interval(row[way], "short_rate", percent) for way in WAYS]

    def span(row: dict[str, Any]) -> str:
        return row.get("season") or f"{size(row['from_mw'])} to {size(row['to_mw'])} MW"

    forms = {"short_rate": percent, "mean_mw": size, "pinball_loss": size, "loss_over_fixed": "{:.2f}".format}
    scored = [
        [
            f"{way}ward, {label}",
            *(with_interval(summary["rules"][name][way], *each) for each in forms.items()),
        ]
        for way in WAYS
        for name, label in RULES.items()
    ]
    coverage, both = summary["coverage"], ["short upward", "short downward"]
    return {
        _RULES: [
            ["", "days short", "MW held", "pinball loss, MW", "loss / fixed rule's"],
            *scored,
        ],
        _GROUPS: [
            ["", "days", *both],
            *(
                [span(row), f"{row['days']:,}", *short(row)]
                for row in coverage["by_level"] + coverage["by_season"]
            ),
        ],
        _BAND: [
            ["", "hours", "more shortfall", "more surplus"],
            *(
                [span(r), f"{r['hours']:,}", *(percent(r[way]) for way in WAYS)]
                for r in coverage["band_by_level"]
            ),
        ],
        _BATTERY: [
            ["", "MWh upward", "MWh downward", *both],
            *(
                [
                    f"{row['reserve_share']:.0%} of the reserve",
                    size(row["up_mwh"]),
                    size(row["down_mwh"]),
                    *short(row),
                ]
                for row in summary["battery"]
            ),
        ],
    }


def remarks(summary: dict[str, Any]) -> list[str]:
    """The warnings, then the notes."""
    return [*(f"Warning: {warning}" for warning in summary["warnings"]), *summary["notes"]]


def describe_reserve(summary: dict[str, Any]) -> Iterator[str]:
    """All of that, as lines."""
    yield f"{title(summary)}."
    for heading, rows in tables(summary).items():
        yield f"\n{heading}"
        yield from textwrap.wrap(CAPTIONS[heading], _WIDTH)
        widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
        yield from ("".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    yield f"\n{BRACKETS}"
    yield from remarks(summary)
