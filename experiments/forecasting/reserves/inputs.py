"""The inputs behind a reserve's figures, in words, so that its report can be handed over alone."""

from typing import Any, NamedTuple


class Input(NamedTuple):
    """One argument of `reserve`, with the value that it had."""

    name: str
    meaning: str
    value: str


def list_inputs(summary: dict[str, Any]) -> list[Input]:
    """Return every argument that can change a figure, whether it was given or has its default."""
    is_one_day = "date" in summary
    if is_one_day:
        when = Input("date", "The day that is sized", summary["date"])
    else:
        when = Input("period", "The days that were asked for", " to ".join(summary["period"]))
    inputs = [
        when,
        Input("target", "The accepted chance of falling short", _exactly(100 * summary["target"], "%")),
        Input("block_hours", "The length of a block", _exactly(summary["block_hours"], " h")),
        Input("errors", "The series whose forecast errors count", ", ".join(summary["errors"])),
        Input("day_timezone", "The clock of the days", summary["day_timezone"]),
        Input("decided_at", "The time of the decision, on the day before", summary["decided_at"]),
        Input(
            "largest_unit_mw",
            "The largest unit, which is the least upward reserve",
            _exactly(summary["largest_unit_mw"] or None, " MW"),
        ),
    ]
    if is_one_day:
        inputs += [
            Input(
                "reserve_price",
                "The price of one MW of reserve for the day",
                _exactly(summary["reserve_price"]),
            ),
            Input(
                "battery_price",
                "The price of one MWh of battery for the day",
                _exactly(summary["battery_price"]),
            ),
        ]
    return [
        *inputs,
        Input("window_days", "The most past days in a fit", _exactly(summary["window_days"])),
        Input("refit_days", "The days between two fits", _exactly(summary["refit_days"])),
        Input(
            "read_options", "The options for reading the files", "; ".join(summary["read_options"]) or "none"
        ),
    ]


def _exactly(value: float | None, unit: str = "") -> str:
    """Return a number with all the digits that a user is likely to have typed."""
    return "none" if value is None else f"{value:,.13g}{unit}"
