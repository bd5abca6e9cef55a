"""What a user may choose where a case says nothing."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from grid_env.arguments import one_of, real_number, whole_number
from grid_env.errors import InputError

MAX_SITES = 100
_RANGES = {
    "loading": (1e-6, 100.0),
    "wind_share": (1e-6, 1.0),
    "battery_mw": (0.0, 1e9),
    "battery_mwh": (1e-9, 1e9),
    "reserve_mw": (0.0, 1e9),
    "damping_mw_per_hz": (1e-9, 1e9),
    "inertia_seconds": (0.0, 1e3),
    "ramp_percent_per_min": (1e-6, 100.0),
}


@dataclass(frozen=True, kw_only=True)
class ImportOptions:
    """The options of `gridbalance import-grid`. None, or nothing, leaves the choice to the importer."""

    chain: str | os.PathLike[str] | None = None
    profile: str | os.PathLike[str] | None = None
    loading: float | None = None
    wind_share: float | None = None
    wind_bus: Sequence[int | str] = ()
    battery_bus: Sequence[int | str] = ()  # each a bus, or "BUS:GROUP"
    battery_mw: float | None = None
    battery_mwh: float | None = None
    reserve_mw: float | None = None
    damping_mw_per_hz: float | None = None
    inertia_seconds: float = 5.0
    ramp_percent_per_min: float | None = None
    levels: int = 5
    dispatch: str | None = None  # "economic" or "even"; by default the first, where the case has costs

    def __post_init__(self) -> None:
        whole_number("levels", self.levels, 2)
        if self.dispatch is not None:
            one_of("dispatch", self.dispatch, ("economic", "even"))
        for name, (low, high) in _RANGES.items():
            if getattr(self, name) is not None:
                real_number(name, getattr(self, name), low, high)
        for flag, buses in (("wind_bus", self.wind_bus), ("battery_bus", self.battery_bus)):
            if isinstance(buses, str) or not isinstance(buses, Sequence) or len(buses) > MAX_SITES:
                raise InputError(f"{flag}: must be a list of at most {MAX_SITES} buses, got {buses!r:.60}")
