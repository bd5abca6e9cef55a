"""The losses and limits of each store over the day, checked and tabulated for the kernel."""

import math
from collections.abc import Sequence

import numpy as np

from grid_env._util.arguments import finite_array
from grid_env._util.array_types import Floats
from grid_env._util.exceptions import ScenarioError
from grid_env.kernel.records import INFLOW, KEPT, LEAST, MOST
from grid_env.scenario.parts import Battery


def tabulate_limits(batteries: Sequence[Battery], steps: int, step_seconds: float) -> Floats:
    """Return the kernel's `storage_limits`. If all stores are plain batteries, one row serves the whole day."""
    plain = np.zeros((1, len(batteries), 6))
    table = np.zeros((steps + 1, len(batteries), 6))
    seconds = np.arange(steps + 1, dtype=np.float64) * step_seconds
    for index, battery in enumerate(batteries):
        plain[0, index] = [1, 0, 0, battery.capacity_mwh, battery.power_mw, battery.power_mw]
        for column, values in enumerate(_per_step(f"batteries[{index}]", battery, seconds)):
            table[:, index, column] = values
    return plain if np.all(table == plain) else table


def _per_step(label: str, battery: Battery, seconds: Floats) -> list[Floats]:
    """Return a store's `StorageLimits` in the order of the kernel's columns, with its losses for one step."""
    energy_range = (0.0, battery.capacity_mwh)
    power_range = (0.0, battery.power_mw)
    ranges = [(0.0, 1.0), (-math.inf, math.inf), energy_range, energy_range, power_range, power_range]
    columns = []
    for (name, given), (low, high) in zip(vars(battery.limits(seconds.copy())).items(), ranges, strict=True):
        values = finite_array(f"{label}: {name}", high if given is None else given)
        if values.shape not in ((), seconds.shape) or values.min() < low or values.max() > high:
            raise ScenarioError(
                f"{label}: {name}: needs one value from {low:g} to {high:g}, or one for each time"
            )
        columns.append(values)
    if np.any(columns[LEAST] > columns[MOST]):
        raise ScenarioError(f"{label}: least_mwh: lies above most_mwh")
    step_hours = (seconds[1] - seconds[0]) / 3600
    columns[KEPT] = columns[KEPT] ** step_hours
    columns[INFLOW] = columns[INFLOW] * step_hours
    return columns
