"""What a subclass of `Battery` may say of its losses and limits over the day."""

from dataclasses import dataclass

from numpy.typing import ArrayLike


@dataclass(frozen=True, kw_only=True)
class StorageLimits:
    """The losses and limits of a storage device, which `Battery.limits` returns.

    Each field is one number, or an array with a value for each of the times that `limits` was given.

    - `kept_per_hour`: the share of the stored energy that is left after an hour of self-discharge.
    - `inflow_mw`: power that fills the device from outside the grid. A negative value drains it.
    - `least_mwh`, `most_mwh`: the range in which the stored energy must stay. None means the device's `capacity_mwh`.
    - `charge_mw`, `discharge_mw`: the most power with which it can charge and discharge. None means its `power_mw`.

    A step first applies the self-discharge and the inflow, and then the device's power. Whatever the action asks for,
    the device keeps its energy within the range, as far as its power allows.
    """

    kept_per_hour: ArrayLike = 1.0
    inflow_mw: ArrayLike = 0.0
    least_mwh: ArrayLike = 0.0
    most_mwh: ArrayLike | None = None
    charge_mw: ArrayLike | None = None
    discharge_mw: ArrayLike | None = None
