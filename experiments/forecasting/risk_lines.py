"""A day's risk as lines for the terminal."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from experiments.reporting.text import TERMS, printable
from grid_env.model.sizes import both_sizes

_BAR, _LISTED = 40, 5


def describe_risk(summary: dict[str, Any]) -> Iterator[str]:
    """The figures, their warnings beside them, the hours, and the battery."""
    zone = summary.get("day_timezone", "UTC")
    yield printable(f"{summary['agent']} on {summary['scenario']}, {summary['date']} {zone}")
    for key, unit in (("failure_probability", ""), ("expected_cost", " Hz·h")):
        low, high = summary[f"{key}_interval"]
        yield f"{key:<20} {summary[key]:.3g}{unit} ({low:.3g} to {high:.3g})"
    yield from (f"Warning: {warning}" for warning in summary["warnings"])
    if summary["target"]:
        yield _battery(summary["target"], summary.get("data_scale"))
    if (hours := np.array(summary["risk_by_hour"])).any():
        yield f"\nThe probability of failing in each part of the day, {zone}"
        for first, chance in zip(range(0, 24, 2), (pairs := hours.reshape(-1, 2).sum(axis=1)), strict=True):
            yield f"  {first:02}–{first + 2:02} h {chance:7.2%} {'#' * round(_BAR * chance / pairs.max())}".rstrip()
    for key, title in (
        ("risk_by_line", "The probability that the day ends with an overload of each line"),
        ("risk_by_outage", "The probability of failing while each generator or line is out of service"),
    ):
        if parts := list(summary.get(key, {}).items())[:_LISTED]:
            yield f"\n{title}"
            yield from (printable(f"  {name[:32]:<32} {chance:7.2%}") for name, chance in parts)
    yield f"\n{TERMS}"
    yield (
        f"These results come from {summary['paths']:,} samples of the day's forecast errors (wind model: "
        f"{summary['wind_model']}). The brackets hold 95% confidence intervals. They show sampling noise "
        "only, and do not include the error of the wind model. `gridbalance backtest` shows how far that "
        "model can be trusted."
    )
    yield from summary["notes"]


def _battery(target: dict[str, Any], scale: float | None) -> str:
    def size(key: str, unit: str) -> str:
        return both_sizes(target[key], unit, scale) if scale else f"{target[key]:g} {unit}"

    goal = f"a failure probability of {target['probability']:g}"
    chance = f"{target['failure_probability']:.3g}"
    if target["capacity_mwh"] is None:
        return (
            f"No battery of {size('power_mw', 'MW')} meets {goal}. Even with "
            f"{size('largest_tried_mwh', 'MWh')}, which is more than a day can use, the probability is "
            f"{chance}."
        )
    if not target["capacity_mwh"]:
        return f"No storage is needed for {goal}: without any it is {chance}."
    return (
        f"The smallest battery that meets {goal} holds {size('capacity_mwh', 'MWh')}, at the scenario's "
        f"power of {size('power_mw', 'MW')}. With it the probability is "
        f"{chance}.{_noise(target.get('capacity_mwh_interval'))}"
    )


def _noise(ends: list[Any] | None) -> str:
    if not ends:
        return ""
    if ends[1] is None:
        return f" Given the sampling noise, the size is {ends[0]:g} MWh or more, and perhaps no battery is enough."
    return f" Given the sampling noise, the size lies between {ends[0]:g} and {ends[1]:g} MWh."
