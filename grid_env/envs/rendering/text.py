"""The present state as a few lines of text."""

import numpy as np

from grid_env.envs.rendering.trace import BALANCE, Trace, printable

_BAR_WIDTH = 20
_MOST_ROWS = 6  # of batteries, and of lines
_NAME_WIDTH = 12


def describe(history: Trace) -> str:
    """The latest step in a few lines for a terminal."""
    grid, step = history.model.grid, history.step
    frequency, limit = history.frequency_hz[step], grid.frequency_limit_hz
    rows = [("frequency", abs(frequency) / limit, f"{frequency:+z.4f} Hz of ±{limit:g}")]
    if grid.num_farms:
        wind, forecast = history.wind_mw[step], grid.forecast_mw[step].sum()
        rows.append(
            ("wind", wind / grid.rated_mw.sum(), f"{wind:,.2f} MW, {wind - forecast:+z,.2f} on forecast")
        )
    rows += _batteries(history) + _lines(history)
    width = max(len(label) for label, _, _ in rows)
    lines = [f"{label:<{width}} {_bar(share)} {value}" for label, share, value in rows]
    for kind, count in (("batteries", grid.num_batteries), ("lines, less loaded", grid.num_lines)):
        if count > _MOST_ROWS:
            lines.append(f"and {count - _MOST_ROWS:,} more {kind}")
    headline = f"{printable(history.model.scenario.name, 60)}  step {step}/{grid.steps}  {history.status()}"
    balance = "  ".join(map(" ".join, zip(BALANCE, history.balance(), strict=True)))
    return "\n".join([headline, f"{balance} MW", *lines]) + "\n"


def _bar(share: float) -> str:
    filled = round(_BAR_WIDTH * float(np.clip(np.nan_to_num(share), 0, 1)))
    return f"[{'#' * filled:.<{_BAR_WIDTH}}]"


def _batteries(history: Trace) -> list[tuple[str, float, str]]:
    batteries = history.model.scenario.batteries[:_MOST_ROWS]
    return [
        (f"battery {printable(battery.node, _NAME_WIDTH)}", soc, f"{soc:.0%} full, {power:+z,.2f} MW")
        for battery, soc, power in zip(batteries, history.soc[history.step], history.storage_mw, strict=False)
    ]


def _lines(history: Trace) -> list[tuple[str, float, str]]:
    """The most loaded lines, each named in the direction of its flow."""
    size = np.abs(history.flow_mw)
    loading = size / history.model.grid.line_limit_mw
    rows = []
    for index in sorted(np.lexsort((-size, -loading))[:_MOST_ROWS]):
        line = history.model.scenario.lines[index]
        ends = line.nodes if history.flow_mw[index] >= 0 else line.nodes[::-1]
        label = "line " + " > ".join(printable(name, _NAME_WIDTH) for name in ends)
        rating = f" of {line.limit_mw:,g}" if line.limit_mw else ", no limit"
        rows.append((label, loading[index], f"{size[index]:,.2f} MW{rating}"))
    return rows
