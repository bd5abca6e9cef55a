"""What is kept of a day in order to show it."""

from typing import Any

import numpy as np

from grid_env._util.clock import clock_time
from grid_env.model.model import Model

BALANCE = ("load", "dispatch", "wind", "reserve", "charging")


def printable(name: str, width: int) -> str:
    """A user's name on one short line, with no character that a terminal would obey."""
    text = "".join(character if character.isprintable() else "?" for character in name)
    return text if len(text) <= width else text[: width - 1] + "…"


class Trace:
    """Series over the times k = 0 … T, NaN where the day has not been, and the details of the latest step."""

    def __init__(self, model: Model, info: dict[str, Any]) -> None:
        times = model.steps + 1
        self.model = model
        self.frequency_hz = np.full(times, np.nan)  # at the node where it strays furthest
        self.wind_mw = np.full(times, np.nan)
        self.soc = np.full((times, model.grid.num_batteries), np.nan)
        self.add(info)

    def add(self, info: dict[str, Any]) -> None:
        """Note the full `info` of a reset or a step."""
        grid, frequency = self.model.grid, info["frequency_hz"]
        self.step = step = info["state"].step
        self.frequency_hz[step] = frequency[np.abs(frequency).argmax()]
        wind = slice(len(info["wind_error_mw"]))
        self.wind_mw[step] = np.clip(
            grid.forecast_mw[step, wind] + info["wind_error_mw"], 0, grid.rated_mw[wind]
        ).sum()
        self.soc[step] = info["soc"]
        self.flow_mw = np.nan_to_num(info["line_flow_mw"], posinf=0.0, neginf=0.0)
        self.storage_mw = np.array(info.get("storage_mw", grid.planned_storage_mw[step]))
        self.dispatch_mw = float(info["state"].dispatch_mw.sum())
        self.reserve_mw = float(np.sum(info.get("reserve_mw", 0.0)))
        self.load_error_mw = float(info.get("load_error_mw", 0.0))
        self.violation = info.get("violation")

    def status(self) -> str:
        """The time of day, and the violation if there was one."""
        when = clock_time(self.step * self.model.scenario.step_seconds)
        return f"{when}  {self.violation} violation" if self.violation else when

    def balance(self) -> list[str]:
        """The grid's totals in MW, in the order of `BALANCE`."""
        load = self.model.grid.total_load_mw[self.step] + self.load_error_mw
        totals = load, self.dispatch_mw, self.wind_mw[self.step], self.reserve_mw, self.storage_mw.sum()
        decimals = 0 if self.model.grid.max_mw.sum() >= 1000 else 2
        return [f"{total:z,.{decimals}f}" for total in totals]
