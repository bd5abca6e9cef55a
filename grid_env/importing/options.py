"""What a user may choose where a case says nothing."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from grid_env._util.arguments import one_of, real_number, whole_number
from grid_env._util.exceptions import InputError
from grid_env.readers.encoding import check_encoding

MAX_SITES = 100
RESERVE_RULES = ("deliverable", "proportional")
# The lowest and the highest value of each number that may be left to the importer.
_RANGES = {
    "loading": (1e-6, 100.0),
    "wind_share": (1e-6, 1.0),
    "battery_mw": (0.0, 1e9),
    "battery_mwh": (1e-9, 1e9),
    "reserve_mw": (0.0, 1e9),
    "damping_mw_per_hz": (1e-9, 1e9),
    "ramp_percent_per_min": (1e-6, 100.0),
}


@dataclass(frozen=True, kw_only=True)
class ImportOptions:
    """The options of `import_grid` and `gridbalance import-grid`, which supply what a grid's file does not say.

    The importer chooses a value for each option that is None or empty. Its choices give the grid the same proportions
    as the scenario `three-node`. Below, σ is the root mean square of the total wind forecast error, in the grid's MW.

    - `chain`, `profile`: the files of a `WindChain` and a `Profile`. The defaults are the built-in German ones.
    - `loading`: the day's peak load divided by the case's load. The default is 1.
    - `wind_share`: the mean wind forecast divided by the mean load. The default is the share in the profile, but at
      most 0.25, and less if the farms would overload a line.
    - `wind_bus`: the buses that get a wind farm. The default is the one bus that can export the most power. Write the
      entries as `"BUS:MW"` to give each farm's rated power, from which `wind_share` then follows. Otherwise the farms
      are of equal size. Their errors are independent.
    - `solar_bus`: the buses that get a solar farm, as `"BUS"` or `"BUS:MW"`. By default there is none. Without MW they
      are together rated at a third of the wind farms' power. Their forecast is an arc from 06:00 to 18:00 that peaks at
      60% of the rating, and it has no errors until `gridbalance fit` adds them.
    - `battery_bus`: the buses that get a battery. The default is the best exporting bus that has no wind farm. Write an
      entry as `"BUS:GROUP"` to put its battery into a group. Each group is one control, and so are all batteries
      without a group together.
    - `battery_mw`, `battery_mwh`: the total power and capacity, which the batteries share equally. The defaults are 2.2
      σ, and 16 hours at 2.2 σ.
    - `reserve_mw`: the total reserve in each direction. The default is 0.275 σ.
    - `reserve_rule`: with `"deliverable"`, the default, the generators share the reserve in proportion to their output
      ranges, except that it is moved from behind full lines, and the dispatch leaves room for it on every line. With
      `"proportional"` it is never moved, and an economic dispatch leaves no room for it, so it may overload a line.
    - `damping_mw_per_hz`: the total damping, which the buses share in proportion to their loads. The default is 22 σ
      per Hz.
    - `inertia_seconds`: each generator's inertia constant, relative to its maximum output, on a grid of 50 Hz.
    - `ramp_percent_per_min`: how fast each generator can change its output, as a percentage of its maximum. The default
      is the case's `RAMP_30`, or else `RAMP_10`, or else `RAMP_AGC`, or else 2%. If those three columns hold the same
      number, it is read as MW per minute.
    - `levels`: the number of values that each control can take.
    - `dispatch`: `"economic"` is the cheapest dispatch by the case's costs. `"even"` starts all generators at the same
      fraction of their range, and moves them only as the lines and ramps require. The default is `"economic"` if the
      case has costs and such a dispatch is feasible.
    - `encoding`: that of a case file which is not in Unicode, such as `"cp850"`. The default is a guess.

    If no dispatch is feasible, the importer lowers `loading` in steps down to 0.5, and `wind_share` down to a tenth of
    its first value. It never changes a value that you gave.
    """

    chain: str | os.PathLike[str] | None = None
    profile: str | os.PathLike[str] | None = None
    loading: float | None = None
    wind_share: float | None = None
    wind_bus: Sequence[int | str] = ()
    battery_bus: Sequence[int | str] = ()
    battery_mw: float | None = None
    battery_mwh: float | None = None
    reserve_mw: float | None = None
    damping_mw_per_hz: float | None = None
    inertia_seconds: float = 5.0
    ramp_percent_per_min: float | None = None
    levels: int = 5
    dispatch: str | None = None
    encoding: str | None = None
    solar_bus: Sequence[int | str] = ()
    reserve_rule: str = "deliverable"

    def __post_init__(self) -> None:
        whole_number("levels", self.levels, 2)
        real_number("inertia_seconds", self.inertia_seconds, 0.0, 1e3)
        if self.dispatch is not None:
            one_of("dispatch", self.dispatch, ("economic", "even"))
        one_of("reserve_rule", self.reserve_rule, RESERVE_RULES)
        if self.encoding is not None:
            check_encoding(self.encoding)
        for name, (low, high) in _RANGES.items():
            if getattr(self, name) is not None:
                real_number(name, getattr(self, name), low, high)
        _check_buses("wind_bus", self.wind_bus)
        _check_buses("solar_bus", self.solar_bus)
        _check_buses("battery_bus", self.battery_bus)


def _check_buses(name: str, buses: object) -> None:
    if isinstance(buses, str) or not isinstance(buses, Sequence) or len(buses) > MAX_SITES:
        raise InputError(f"{name}: must be a list of at most {MAX_SITES} buses, got {buses!r:.60}")
