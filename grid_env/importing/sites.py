"""Where the wind farms, solar farms and batteries go."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from grid_env._util.arguments import real_number
from grid_env._util.array_types import Floats, Ints
from grid_env._util.exceptions import InputError, shown
from grid_env.dispatch.economic import STABLE_SINE
from grid_env.importing.options import ImportOptions
from grid_env.network.linear_flows import LinearFlows
from grid_env.readers.matpower.case import Case

_MAX_CANDIDATES = 100


@dataclass(frozen=True)
class Farms:
    """The buses of the wind farms or of the solar farms, and their ratings if the options give those."""

    buses: Ints
    rated_mw: Floats | None = None

    @property
    def shares(self) -> Floats:
        """Each farm's share of the total. Farms without a rating are of equal size."""
        sizes = np.ones(len(self.buses)) if self.rated_mw is None else self.rated_mw
        return sizes / sizes.sum()

    def ratings_mw(self, default_total_mw: float) -> Floats:
        """Return the ratings that were given, or else equal parts of this total."""
        return default_total_mw * self.shares if self.rated_mw is None else self.rated_mw


@dataclass(frozen=True)
class Sites:
    """The buses that get farms and batteries, as indices into the case's."""

    wind: Ints
    batteries: Ints
    groups: list[str | None]  # of each battery
    hosting_mw: float  # the wind output that would fill the first line of an otherwise empty grid
    wind_rated_mw: Floats | None = None
    solar_farms: Farms = field(default_factory=lambda: Farms(np.zeros(0, np.int64)))

    @property
    def wind_farms(self) -> Farms:
        """The wind's buses with their ratings."""
        return Farms(self.wind, self.wind_rated_mw)


def usable_mw(case: Case) -> Floats:
    """Return what each line may carry: its rating, or less where its angle would grow too wide first."""
    return np.minimum(case.limit_mw, STABLE_SINE * np.abs(case.susceptance_mw))


def choose_sites(case: Case, flows: LinearFlows, options: ImportOptions) -> Sites:
    """Return the buses that the options name. By default the wind gets the best exporter, and the battery the next."""
    exporters = _best_exporters(case, flows)
    wind = _farms(case, "wind_bus", options.wind_bus) if options.wind_bus else Farms(np.array(exporters[:1]))
    if wind.rated_mw is not None and options.wind_share is not None:
        raise InputError("wind_share: follows from the MW that `wind_bus` gives; leave out one of them")
    solar = _farms(case, "solar_bus", options.solar_bus)

    batteries = []
    groups = []
    for entry in options.battery_bus:
        bus, _, group = str(entry).partition(":")
        batteries.append(_find_bus(case, "battery_bus", bus))
        groups.append(group.strip() or None)
    if not batteries:
        without_wind = [exporter for exporter in exporters if exporter not in wind.buses]
        batteries = [without_wind[0] if without_wind else exporters[0]]
        groups = [None]

    flow_per_mw = wind.shares @ flows.from_nodes(wind.buses)
    loading_per_mw = np.abs(flow_per_mw) / usable_mw(case)
    hosting_mw = 1 / loading_per_mw.max(initial=1e-300)
    return Sites(wind.buses, np.array(batteries), groups, hosting_mw, wind.rated_mw, solar)


def _farms(case: Case, option: str, entries: Sequence[int | str]) -> Farms:
    """Return the farms of an option's entries, each of which is "BUS" or "BUS:MW"."""
    buses = []
    ratings_mw = []
    for entry in entries:
        bus, colon, rating = str(entry).partition(":")
        buses.append(_find_bus(case, option, bus))
        if colon:
            ratings_mw.append(_read_rating(option, rating))
    if 0 < len(ratings_mw) < len(buses):
        raise InputError(f"`{option}`: give the MW of every farm or of none, as BUS:MW")
    return Farms(np.array(buses, np.int64), np.array(ratings_mw) if ratings_mw else None)


def _read_rating(option: str, text: str) -> float:
    try:
        rated_mw = float(text)
    except ValueError:
        raise InputError(
            f"`{option}`: {shown(text)} is not a number of MW; write BUS:MW, such as 4:120"
        ) from None
    return real_number(f"`{option}`: a farm's MW", rated_mw, 1e-6, 1e9)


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
