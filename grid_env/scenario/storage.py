"""The seam for storage: what a subclass of `Battery` may say of its losses and limits over the day."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from grid_env.arguments import finite_array
from grid_env.errors import ScenarioError

if TYPE_CHECKING:
    from grid_env.scenario.description import Battery


@dataclass(frozen=True, kw_only=True)
class StorageLimits:
    """Each is one number, or has one for each time. None stands for the device's `capacity_mwh` or `power_mw`.

    A step first keeps a share of the energy and adds the inflow; then the device's power moves it. The device
    holds itself within its band as far as its power goes, whatever it is asked.
    """

    kept_per_hour: ArrayLike = 1.0
    inflow_mw: ArrayLike = 0.0  # from outside the grid; negative for a drain
    least_mwh: ArrayLike = 0.0
    most_mwh: ArrayLike | None = None
    charge_mw: ArrayLike | None = None
    discharge_mw: ArrayLike | None = None


def tabulate_limits(
    batteries: "Sequence[Battery]", seconds: NDArray[Any]
) -> tuple[NDArray[np.float64], bool]:
    """The kernel's `storage_limits`, and whether any battery's differ from a plain one's."""
    hours, rows = (seconds[1] - seconds[0]) / 3600, []
    for index, battery in enumerate(batteries):
        energy, power = (0.0, battery.capacity_mwh), (0.0, battery.power_mw)
        ranges, given = [(0.0, 1.0), (-np.inf, np.inf), energy, energy, power, power], []
        for (name, value), (low, high) in zip(
            vars(battery.limits(seconds.copy())).items(), ranges, strict=True
        ):
            given.append(
                values := finite_array(
                    name := f"batteries[{index}]: {name}", high if value is None else value
                )
            )
            if values.shape not in ((), seconds.shape) or values.min() < low or values.max() > high:
                raise ScenarioError(f"{name}: needs one value from {low:g} to {high:g}, or one for each time")
        if np.any(given[2] > given[3]):
            raise ScenarioError(f"batteries[{index}]: least_mwh: lies above most_mwh")
        rows.append([given[0] ** hours, given[1] * hours, *given[2:]])
    plain = [[1, 0, 0, battery.capacity_mwh, battery.power_mw, battery.power_mw] for battery in batteries]
    varies = any(
        np.any(a != b) for row, own in zip(rows, plain, strict=True) for a, b in zip(row, own, strict=True)
    )
    if not varies:
        return np.array(plain, np.float64).reshape(1, -1, 6), False
    return np.array([np.broadcast_arrays(seconds, *row)[1:] for row in rows]).transpose(2, 0, 1), True
