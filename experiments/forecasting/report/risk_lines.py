"""A day's risk as lines for the terminal."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from experiments.reporting.text import printable
from grid_env.model.sizes import both_sizes

_LONGEST_BAR = 40
_MOST_LISTED = 5
_PLAIN_BRACKETS = (
    "They show sampling noise only, and do not include the error of the wind model. `gridbalance backtest` shows "
    "how far that model can be trusted."
)
_CORRECTED_BRACKETS = (
    "They show sampling noise and the uncertainty of the correction. That makes the model right on average over "
    "the past days, and this day's own error may be larger."
)


def describe_risk(summary: dict[str, Any]) -> Iterator[str]:
    """Yield the lines of a day's risk: its figures and warnings, the battery, and when and why the day may fail."""
    zone = summary.get("day_timezone", "UTC")
    yield printable(f"{summary['agent']} on {summary['scenario']}, {summary['date']} {zone}")
    yield _figure(summary, "failure_probability")
    yield _figure(summary, "expected_cost", " Hz·h")
    if calibration := summary.get("calibration"):
        yield _describe_calibration(calibration, summary["sampled_failure_share"])
    for warning in summary["warnings"]:
        yield f"Warning: {warning}"
    if summary["target"]:
        yield _describe_battery(summary["target"], summary.get("data_scale"))
    yield from _hour_bars(summary["risk_by_hour"], zone)
    yield from _ranking(
        "The probability that the day ends with an overload of each line", summary.get("risk_by_line", {})
    )
    yield from _ranking(
        "The probability of failing while each generator or line is out of service",
        summary.get("risk_by_outage", {}),
    )
    yield (
        f"\nThese results come from {summary['paths']:,} samples of the day's forecast errors (wind model: "
        f"{summary['wind_model']}). The brackets hold 95% confidence intervals. "
        f"{_CORRECTED_BRACKETS if calibration else _PLAIN_BRACKETS}"
    )
    yield from summary["notes"]


def _figure(summary: dict[str, Any], key: str, unit: str = "") -> str:
    low, high = summary[f"{key}_interval"]
    return f"{key:<20} {summary[key]:.3g}{unit} ({low:.3g} to {high:.3g})"


def _describe_calibration(calibration: dict[str, Any], sampled_share: float) -> str:
    first, last = calibration["dates"]
    low, high = calibration["odds_factor_interval"]
    return (
        f"Of the samples, {sampled_share:.2%} failed. Those odds are multiplied by {calibration['odds_factor']:.2g} "
        f"({low:.2g} to {high:.2g}), since on the backtest's {calibration['days']:,} days from {first} to {last} the "
        f"samples expected {calibration['expected_failures']:,.1f} failures, and {calibration['failed_days']:,} came. "
        "The latest days count most."
    )


def _hour_bars(risk_by_hour: list[float], zone: str) -> Iterator[str]:
    """Yield a bar for the risk in every two hours, or nothing if no draw failed."""
    if not any(risk_by_hour):
        return
    chances = np.reshape(risk_by_hour, (-1, 2)).sum(axis=1)
    yield f"\nThe probability of failing in each part of the day, {zone}"
    for hour, chance in zip(range(0, 24, 2), chances, strict=True):
        bar = "#" * round(_LONGEST_BAR * chance / chances.max())
        yield f"  {hour:02}–{hour + 2:02} h {chance:7.2%} {bar}".rstrip()


def _ranking(title: str, chances: dict[str, float]) -> Iterator[str]:
    """Yield the first few of some chances under a title, or nothing if there are none."""
    if not chances:
        return
    yield f"\n{title}"
    for name, chance in islice(chances.items(), _MOST_LISTED):
        yield printable(f"  {name[:32]:<32} {chance:7.2%}")


def _describe_battery(target: dict[str, Any], scale: float | None) -> str:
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
        f"{chance}.{_describe_noise(target.get('capacity_mwh_interval'))}"
    )


def _describe_noise(interval_mwh: list[Any] | None) -> str:
    if not interval_mwh:
        return ""
    low, high = interval_mwh
    if high is None:
        return (
            f" Given the sampling noise, the size is {low:g} MWh or more, and perhaps no battery is enough."
        )
    return f" Given the sampling noise, the size lies between {low:g} and {high:g} MWh."
