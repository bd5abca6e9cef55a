"""The latest step of a day as a few lines of text."""

from typing import NamedTuple

import numpy as np

from grid_env.envs.rendering.trace import BALANCE, Trace, printable

_BAR_WIDTH = 20
_MOST_GAUGES = 6  # of batteries, and of lines
_NAME_WIDTH = 12
_TITLE_WIDTH = 60


class _Gauge(NamedTuple):
    """One line of the text: a label, a bar that is filled to `share`, and the figures."""

    label: str
    share: float
    figures: str


def describe(history: Trace) -> str:
    """Return the latest step in a few lines for a terminal."""
    scenario = history.model.scenario
    title = printable(scenario.name, _TITLE_WIDTH)
    totals = [f"{name} {total}" for name, total in zip(BALANCE, history.balance(), strict=True)]
    rows = [f"{title}  step {history.step}/{scenario.steps}  {history.status()}", "  ".join(totals) + " MW"]

    gauges = [_frequency_gauge(history)]
    if scenario.wind_farms:
        gauges.append(_wind_gauge(history))
    gauges += _battery_gauges(history)
    gauges += _line_gauges(history)
    label_width = max(len(gauge.label) for gauge in gauges)
    rows += [f"{gauge.label:<{label_width}} {_bar(gauge.share)} {gauge.figures}" for gauge in gauges]

    if len(scenario.batteries) > _MOST_GAUGES:
        rows.append(f"and {len(scenario.batteries) - _MOST_GAUGES:,} more batteries")
    if len(scenario.lines) > _MOST_GAUGES:
        rows.append(f"and {len(scenario.lines) - _MOST_GAUGES:,} more lines, less loaded")
    return "\n".join(rows) + "\n"


def _bar(share: float) -> str:
    filled = round(_BAR_WIDTH * float(np.clip(np.nan_to_num(share), 0, 1)))
    return "[" + ("#" * filled).ljust(_BAR_WIDTH, ".") + "]"


def _frequency_gauge(trace: Trace) -> _Gauge:
    frequency_hz = trace.frequency_hz[trace.step]
    limit_hz = trace.model.scenario.frequency_limit_hz
    return _Gauge("frequency", abs(frequency_hz) / limit_hz, f"{frequency_hz:+z.4f} Hz of ±{limit_hz:g}")


def _wind_gauge(trace: Trace) -> _Gauge:
    wind_mw = trace.wind_mw[trace.step]
    error_mw = wind_mw - trace.wind.forecast_mw[trace.step].sum()
    share = wind_mw / trace.wind.rated_mw.sum()
    return _Gauge("wind", share, f"{wind_mw:,.2f} MW, {error_mw:+z,.2f} on forecast")


def _battery_gauges(trace: Trace) -> list[_Gauge]:
    gauges = []
    for number, battery in enumerate(trace.model.scenario.batteries[:_MOST_GAUGES]):
        soc = trace.soc[trace.step, number]
        label = f"battery {printable(battery.node, _NAME_WIDTH)}"
        gauges.append(_Gauge(label, soc, f"{soc:.0%} full, {trace.storage_mw[number]:+z,.2f} MW"))
    return gauges


def _line_gauges(trace: Trace) -> list[_Gauge]:
    """Return the gauges of the most loaded lines, each named in the direction of its flow."""
    size_mw = np.abs(trace.flow_mw)
    limit_mw = trace.model.grid.line_limit_mw
    loading = size_mw / limit_mw
    most_loaded = np.lexsort((-size_mw, -loading))[:_MOST_GAUGES]
    gauges = []
    for number in sorted(most_loaded):
        ends = [printable(node, _NAME_WIDTH) for node in trace.model.scenario.lines[number].nodes]
        if trace.flow_mw[number] < 0:
            ends.reverse()
        limit = f" of {limit_mw[number]:,g}" if np.isfinite(limit_mw[number]) else ", no limit"
        gauges.append(
            _Gauge("line " + " > ".join(ends), loading[number], f"{size_mw[number]:,.2f} MW{limit}")
        )
    return gauges
