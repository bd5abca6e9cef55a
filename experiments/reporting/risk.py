"""A day's risk as lines for the terminal."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from experiments.reporting.text import printable

_BAR = 40


def describe_risk(summary: dict[str, Any]) -> Iterator[str]:
    """The figures, their warnings beside them, the hours, and the battery."""
    yield printable(f"{summary['agent']} on {summary['scenario']}, {summary['date']} UTC")
    for key, unit in (("failure_probability", ""), ("expected_cost", " Hz·h")):
        low, high = summary[f"{key}_interval"]
        yield f"{key:<20} {summary[key]:.3g}{unit} ({low:.3g} to {high:.3g})"
    yield from (f"Warning: {warning}" for warning in summary["warnings"])
    if summary["target"]:
        yield _battery(summary["target"])
    if (hours := np.array(summary["risk_by_hour"])).any():
        yield "\nWhen the day would fail, UTC"
        for first, chance in zip(range(0, 24, 2), (pairs := hours.reshape(-1, 2).sum(axis=1)), strict=True):
            yield f"  {first:02}–{first + 2:02} h {chance:7.2%} {'#' * round(_BAR * chance / pairs.max())}".rstrip()
    yield (
        f"\nFrom {summary['paths']:,} draws of the {summary['wind_model']} wind model. The intervals cover the drawing "
        "alone; `gridbalance backtest` shows how far the model can be trusted."
    )
    yield from summary["notes"]


def _battery(target: dict[str, Any]) -> str:
    goal, chance = (
        f"a failure probability of {target['probability']:g}",
        f"{target['failure_probability']:.3g}",
    )
    if target["capacity_mwh"] is None:
        return (
            f"No battery of {target['power_mw']:g} MW meets {goal}: even {target['largest_tried_mwh']:g} MWh, which a "
            f"day cannot use up, leaves {chance}."
        )
    if not target["capacity_mwh"]:
        return f"No storage is needed for {goal}: without any it is {chance}."
    return (
        f"The smallest battery that meets {goal} holds {target['capacity_mwh']:g} MWh, at the scenario's "
        f"{target['power_mw']:g} MW. It gives {chance}."
    )
