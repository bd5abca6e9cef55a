"""What is kept of a day in order to show it."""

from typing import Any

import numpy as np

from grid_env._util.clock import clock_time
from grid_env.model.model import Model

BALANCE = ("load", "dispatch", "wind", "reserve", "charging")
_LARGE_GRID_MW = 1000  # from this generating capacity on, the totals have no decimals


def printable(name: str, width: int) -> str:
    """Return a user's name on one line of at most `width` characters, with none that a terminal would obey."""
    text = "".join(character if character.isprintable() else "?" for character in name)
    if len(text) <= width:
        return text
    return text[: width - 1] + "…"


class DayWind:
    """The forecast and the rating of a day's wind farms, without its solar farms."""

    def __init__(self, model: Model) -> None:
        farms = model.scenario.wind_farms
        self.forecast_mw = model.day_ahead.forecast_mw[:, : len(farms)]  # [steps + 1, wind farms]
        self.rated_mw = np.array([farm.rated_mw for farm in farms])


class Trace:
    """A day so far.

    `frequency_hz`, `wind_mw` and `soc` have a row for each time of the day, with NaN where it has not been played. The
    other values are those of the latest step.
    """

    def __init__(self, model: Model, info: dict[str, Any]) -> None:
        times = model.steps + 1
        self.model = model
        self.wind = DayWind(model)
        self.frequency_hz = np.full(times, np.nan)  # at the node where it strays furthest
        self.wind_mw = np.full(times, np.nan)  # of all wind farms together
        self.soc = np.full((times, len(model.scenario.batteries)), np.nan)
        self.add(info)

    def add(self, info: dict[str, Any]) -> None:
        """Note the full `info` of a reset or a step."""
        state = info["state"]
        step = state.step
        furthest_node = np.abs(state.frequency_hz).argmax()
        wind_mw = np.clip(self.wind.forecast_mw[step] + state.wind_error_mw, 0, self.wind.rated_mw)
        self.frequency_hz[step] = state.frequency_hz[furthest_node]
        self.wind_mw[step] = wind_mw.sum()
        self.soc[step] = info["soc"]

        self.step = step
        self.flow_mw = np.nan_to_num(info["line_flow_mw"], posinf=0.0, neginf=0.0)
        self.storage_mw = np.array(info.get("storage_mw", self.model.day_ahead.storage_mw[step]))
        self.dispatch_mw = float(state.dispatch_mw.sum())
        self.reserve_mw = float(np.sum(info.get("reserve_mw", 0.0)))
        self.load_error_mw = float(info.get("load_error_mw", 0.0))
        self.violation = info.get("violation")

    def status(self) -> str:
        """Return the time of day, and the violation if there was one."""
        time = clock_time(self.step * self.model.scenario.step_seconds)
        if self.violation:
            return f"{time}  {self.violation} violation"
        return time

    def balance(self) -> list[str]:
        """Return the grid's totals in MW as text, in the order of `BALANCE`."""
        totals_mw = {
            "load": self.model.day_ahead.load_mw[self.step].sum() + self.load_error_mw,
            "dispatch": self.dispatch_mw,
            "wind": self.wind_mw[self.step],
            "reserve": self.reserve_mw,
            "charging": self.storage_mw.sum(),
        }
        capacity_mw = sum(generator.max_mw for generator in self.model.scenario.generators)
        decimals = 0 if capacity_mw >= _LARGE_GRID_MW else 2
        return [f"{totals_mw[name]:z,.{decimals}f}" for name in BALANCE]
