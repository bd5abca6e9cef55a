"""Where the wind farms and batteries go."""

from dataclasses import dataclass

import numpy as np

from grid_env._util.array_types import Floats, Ints
from grid_env._util.exceptions import InputError
from grid_env.importing.options import ImportOptions
from grid_env.network.linear_flows import LinearFlows
from grid_env.readers.matpower.case import Case

_CANDIDATES = 100
_STABLE_SINE = 0.85  # a line stays below this share of the most that it can carry, at 58°


@dataclass(frozen=True)
class Sites:
    """The buses that get wind farms and batteries."""

    wind: Ints
    batteries: Ints
    groups: list[str | None]
    hosting_mw: float  # the wind output that would fill the first line of an otherwise empty grid


def usable_mw(case: Case) -> Floats:
    """What each line may carry: its rating, or less where its angle would grow too wide first."""
    return np.minimum(case.limit_mw, _STABLE_SINE * np.abs(case.susceptance_mw))


def choose_sites(case: Case, flows: LinearFlows, options: ImportOptions) -> Sites:
    """By default the wind takes the bus that can send out the most power, and the battery the next."""
    usable = usable_mw(case)
    ends = np.r_[case.line_from, case.line_to]
    candidates = np.argsort(-np.bincount(ends, np.r_[usable, usable], len(case.bus)), kind="stable")
    candidates = candidates[:_CANDIDATES]
    stress = (np.abs(flows.from_nodes(candidates)) / usable).max(axis=1, initial=1e-300)
    # Rounded, so that buses that are equally good keep their order on every machine.
    best = candidates[np.argsort(np.round(stress / stress.max(), 9), kind="stable")]

    wind = _find(case, "`wind_bus`", [str(bus) for bus in options.wind_bus]) or [best[0]]
    named = [str(entry).partition(":") for entry in options.battery_bus]
    batteries = _find(case, "`battery_bus`", [bus for bus, _, _ in named])
    batteries = batteries or [next((bus for bus in best if bus not in wind), best[0])]
    wind_stress = np.abs(flows.from_nodes(np.array(wind)).mean(axis=0)) / usable
    groups = [group.strip() or None for _, _, group in named] or [None]
    return Sites(np.array(wind), np.array(batteries), groups, 1 / wind_stress.max(initial=1e-300))


def _find(case: Case, flag: str, buses: list[str]) -> list[int]:
    for bus in buses:
        if bus.strip() not in case.bus:
            raise InputError(f"{flag}: the case has no bus {bus!r} in service")
    return [case.bus.index(bus.strip()) for bus in buses]
