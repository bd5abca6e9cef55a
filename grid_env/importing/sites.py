"""Where the wind farms and batteries go."""

from dataclasses import dataclass

import numpy as np

from grid_env._util.array_types import Floats, Ints
from grid_env._util.exceptions import InputError
from grid_env.dispatch.economic import STABLE_SINE
from grid_env.importing.options import ImportOptions
from grid_env.network.linear_flows import LinearFlows
from grid_env.readers.matpower.case import Case

_MAX_CANDIDATES = 100


@dataclass(frozen=True)
class Sites:
    """The buses that get wind farms and batteries, as indices into the case's."""

    wind: Ints
    batteries: Ints
    groups: list[str | None]  # of each battery
    hosting_mw: float  # the wind output that would fill the first line of an otherwise empty grid


def usable_mw(case: Case) -> Floats:
    """Return what each line may carry: its rating, or less where its angle would grow too wide first."""
    return np.minimum(case.limit_mw, STABLE_SINE * np.abs(case.susceptance_mw))


def choose_sites(case: Case, flows: LinearFlows, options: ImportOptions) -> Sites:
    """Return the buses that the options name. By default the wind gets the best exporter, and the battery the next."""
    exporters = _best_exporters(case, flows)
    wind = [_find_bus(case, "wind_bus", str(bus)) for bus in options.wind_bus]
    if not wind:
        wind = [exporters[0]]

    batteries = []
    groups = []
    for entry in options.battery_bus:
        bus, _, group = str(entry).partition(":")
        batteries.append(_find_bus(case, "battery_bus", bus))
        groups.append(group.strip() or None)
    if not batteries:
        without_wind = [exporter for exporter in exporters if exporter not in wind]
        batteries = [without_wind[0] if without_wind else exporters[0]]
        groups = [None]

    flow_per_mw = flows.from_nodes(np.array(wind)).mean(axis=0)
    loading_per_mw = np.abs(flow_per_mw) / usable_mw(case)
    hosting_mw = 1 / loading_per_mw.max(initial=1e-300)
    return Sites(np.array(wind), np.array(batteries), groups, hosting_mw)


def _best_exporters(case: Case, flows: LinearFlows) -> list[int]:
    """Return the buses with the strongest lines, ordered by how much they can send out before any line is full."""
    line_mw = usable_mw(case)
    line_ends = np.concatenate([case.line_from, case.line_to])
    connected_mw = np.bincount(line_ends, np.tile(line_mw, 2), len(case.bus))
    candidates = np.argsort(-connected_mw, kind="stable")[:_MAX_CANDIDATES]
    loading_per_mw = np.abs(flows.from_nodes(candidates)) / line_mw
    worst_loading = loading_per_mw.max(axis=1, initial=1e-300)
    # Rounded, so that buses that are equally good keep their order on every machine.
    relative_loading = np.round(worst_loading / worst_loading.max(), 9)
    return candidates[np.argsort(relative_loading, kind="stable")].tolist()


def _find_bus(case: Case, option: str, name: str) -> int:
    if name.strip() not in case.bus:
        raise InputError(f"`{option}`: the case has no bus {name!r} in service")
    return case.bus.index(name.strip())
