"""The one table of the state's parts.

The layout of a state's vector, the observation and its names, and the keys of `info` that describe a state all come
from `list_parts`. The lossy link holds back whatever those keys are. A released task's parts keep their order.
"""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from grid_env._util.array_types import Floats
from grid_env.kernel.observation import Scaling
from grid_env.kernel.records import Places
from grid_env.model.outages import Outages
from grid_env.model.state import Layout
from grid_env.scenario.description import Scenario
from grid_env.uncertainty.day_ahead import DayAhead
from grid_env.uncertainty.sampler import Uncertainty

OBSERVATION_BOUND = 5.0  # of the values that have no range of their own
AHEAD_HOURS = (0, 1, 2, 3, 4, 6, 9, 12)


@dataclass(frozen=True)
class Scaled:
    """A part is observed as (value − centre) / half_width, clipped to ±bound."""

    centre: ArrayLike
    half_width: ArrayLike
    bound: float


@dataclass(frozen=True)
class LookedUp:
    """Each value of a part is the state of a chain, and is observed as that state's row in the chain's table."""

    tables: Sequence[Floats]


@dataclass(frozen=True)
class PlanAhead:
    """The day is observed as its total forecast and its planned generation, so many hours ahead."""

    hours: Sequence[int]


@dataclass(frozen=True)
class StatePart:
    """One part of the state. Parts that are `Scaled` come first, and then those that are `LookedUp`."""

    name: str
    size: int
    observed: Scaled | LookedUp | PlanAhead
    observation_names: Sequence[str]
    info_key: str | None = None  # under which `info` holds the part's own values
    # Keys of `info` that the kernel works out during a step, each with its field of `Episodes` and its columns there.
    from_kernel: Mapping[str, tuple[str, slice]] = field(default_factory=dict)
    # Keys of `info` that follow from the vector of a state, or from those of a batch.
    derived: Mapping[str, Callable[["StateParts", Floats], Any]] = field(default_factory=dict)


def list_parts(
    scenario: Scenario, uncertainty: Uncertainty, outages: Outages, plan: DayAhead
) -> list[StatePart]:
    """Return the parts of a scenario's state, in the order of its vector. One that it lacks has size zero."""
    nodes = [node.name for node in scenario.nodes]
    min_mw = np.array([generator.min_mw for generator in scenario.generators])
    max_mw = np.array([generator.max_mw for generator in scenario.generators])
    capacity_mwh = np.array([battery.capacity_mwh for battery in scenario.batteries])
    wind = slice(0, len(scenario.wind_farms))
    solar = slice(wind.stop, wind.stop + len(scenario.solar_farms))
    has_solar = bool(scenario.solar_farms)
    has_demand_series = uncertainty.num_series > solar.stop
    typical_error_mw = uncertainty.largest_errors_mw(plan) / 3
    shown = uncertainty.shown()
    chain_tables = shown[: len(shown) - len(outages.names)]
    ahead_hours = AHEAD_HOURS if scenario.year else ()
    every = slice(None)
    return [
        StatePart(
            name="step",
            size=1,
            observed=Scaled(scenario.steps / 2, scenario.steps / 2, 1.0),
            observation_names=["time_of_day"],
        ),
        StatePart(
            name="frequency",
            size=len(nodes),
            observed=Scaled(0.0, scenario.frequency_limit_hz, OBSERVATION_BOUND),
            observation_names=_each("frequency", nodes),
            info_key="frequency_hz",
        ),
        StatePart(
            name="angle",
            size=len(nodes),
            observed=Scaled(0.0, 1.0, OBSERVATION_BOUND),
            observation_names=_each("angle", nodes),
            from_kernel={"line_flow_mw": ("flow_mw", every)},
        ),
        StatePart(
            name="dispatch",
            size=len(scenario.generators),
            observed=Scaled((min_mw + max_mw) / 2, (max_mw - min_mw) / 2, 1.0),
            observation_names=_each("dispatch", device_labels(scenario.generators)),
        ),
        StatePart(
            name="energy",
            size=len(scenario.batteries),
            observed=Scaled(capacity_mwh / 2, capacity_mwh / 2, 1.0),
            observation_names=_each("soc", device_labels(scenario.batteries)),
            from_kernel={"soc": ("soc", every)},
        ),
        StatePart(
            name="wind_error",
            size=len(scenario.wind_farms),
            observed=Scaled(0.0, typical_error_mw[wind], OBSERVATION_BOUND),
            observation_names=_each("wind_error", device_labels(scenario.wind_farms)),
            info_key="wind_error_mw",
            from_kernel={"clipped_wind_error_mw": ("clipped_error_mw", wind)},
        ),
        StatePart(
            name="solar_error",
            size=len(scenario.solar_farms),
            observed=Scaled(0.0, typical_error_mw[solar], OBSERVATION_BOUND),
            observation_names=_each("solar_error", device_labels(scenario.solar_farms)),
            info_key="solar_error_mw" if has_solar else None,
            from_kernel={"clipped_solar_error_mw": ("clipped_error_mw", solar)} if has_solar else {},
        ),
        StatePart(
            name="demand_error",  # with its sign turned, so that every series' error is a surplus
            size=int(has_demand_series),
            observed=Scaled(0.0, typical_error_mw[solar.stop :], OBSERVATION_BOUND),
            observation_names=["minus_demand_error"] if has_demand_series else [],
            derived={"load_error_mw": _demand_of_series} if has_demand_series else {},
        ),
        StatePart(
            name="chains",
            size=len(chain_tables),
            observed=LookedUp(chain_tables),
            observation_names=_chain_names(chain_tables),
            derived={"load_error_mw": partial(_demand_of_chains, uncertainty)}
            if uncertainty.has_demand_chains
            else {},
        ),
        StatePart(
            name="outages",
            size=len(outages.names),
            observed=LookedUp(shown[len(chain_tables) :]),
            observation_names=[f"{kind}_out[{name}]" for kind, name in outages.names],
            derived=_outage_keys(outages),
        ),
        StatePart(
            name="day",
            size=len(scenario.day_values()),
            observed=PlanAhead(ahead_hours),
            observation_names=_ahead_names(ahead_hours),
        ),
    ]


class StateParts:
    """A task's table of parts, and all that follows from it. `parts["energy"]` is that part's slice of a vector."""

    def __init__(self, scenario: Scenario, table: Sequence[StatePart]) -> None:
        self.table = tuple(table)
        self.observation_names = tuple(name for part in table for name in part.observation_names)
        self._in_state = _end_to_end({part.name: part.size for part in table})
        self._in_observation = _end_to_end({part.name: len(part.observation_names) for part in table})
        self.size = self["day"].stop
        self.disturbance = self.span("wind_error", "outages")  # all that no action changes
        self.places = Places(
            angle_at=self["angle"].start,
            dispatch_at=self["dispatch"].start,
            energy_at=self["energy"].start,
            error_at=self["wind_error"].start,
            state_size=self["day"].start,
        )
        self.layout = Layout(
            frequency=self["frequency"],
            angle=self["angle"],
            dispatch=self["dispatch"],
            energy=self["energy"],
            error=self["wind_error"],
            solar=self._unless_empty("solar_error"),
            demand=self._unless_empty("demand_error"),
            wind=self._unless_empty("chains"),
            outages=self._unless_empty("outages"),
            day=self._unless_empty("day"),
            devices=_devices_digest(scenario),
        )
        self.derived = {key: derive for part in table for key, derive in part.derived.items()}
        self.scaling = _scaling(table, scenario.step_seconds / 3600)

    def __getitem__(self, name: str) -> slice:
        return self._in_state[name]

    def _unless_empty(self, name: str) -> slice:
        part = self[name]
        return part if part.stop > part.start else slice(0, 0)

    def span(self, first: str, last: str) -> slice:
        """Return the slice of a state's vector from the part `first` to the part `last`, with both."""
        return slice(self[first].start, self[last].stop)

    def observed(self, name: str) -> slice:
        """Return the slice of an observation that shows a part."""
        return self._in_observation[name]

    def info_keys(self, *names: str) -> list[str]:
        """Return the keys of `info` that describe these parts, or by default all parts."""
        keys = []
        for part in self.table:
            if names and part.name not in names:
                continue
            if part.info_key:
                keys.append(part.info_key)
            keys += [*part.from_kernel, *part.derived]
        return keys


def _each(quantity: str, labels: Sequence[str]) -> list[str]:
    return [f"{quantity}[{label}]" for label in labels]


def device_labels(devices: Sequence[Any]) -> list[str]:
    """Return the devices' names if each has one of its own, and otherwise their numbers."""
    names = [getattr(device, "name", None) for device in devices]
    if None in names or len(set(names)) < len(names):
        return [str(number) for number in range(len(names))]
    return [str(name) for name in names]


def _chain_names(tables: Sequence[Floats]) -> list[str]:
    return [
        f"chain[{chain}][{column}]" for chain, table in enumerate(tables) for column in range(table.shape[1])
    ]


def _ahead_names(hours: Sequence[int]) -> list[str]:
    leads = [f"+{hour}h" for hour in hours]
    return _each("forecast", leads) + _each("planned_generation", leads)


def _demand_of_series(parts: StateParts, vectors: Floats) -> Floats:
    return -vectors[..., parts["demand_error"].start]


def _demand_of_chains(uncertainty: Uncertainty, parts: StateParts, vectors: Floats) -> Floats:
    return uncertainty.chain_load_error_mw(vectors[..., parts.span("wind_error", "chains")])


def _outage_keys(outages: Outages) -> dict[str, Callable[[StateParts, Floats], Any]]:
    num_generators = len(outages.generators)

    def lost_mw(parts: StateParts, vectors: Floats) -> Floats:
        is_out = vectors[..., parts["outages"]][..., :num_generators]
        return np.vecdot(is_out, vectors[..., parts["dispatch"]].take(outages.generators, -1))

    def lines_out(parts: StateParts, vectors: Floats) -> Any:
        return (vectors[..., parts["outages"]][..., num_generators:] > 0).sum(axis=-1)

    return {"outage_mw": lost_mw, "lines_out": lines_out} if outages.names else {}


def _end_to_end(sizes: Mapping[str, int]) -> dict[str, slice]:
    slices = {}
    start = 0
    for name, size in sizes.items():
        slices[name] = slice(start, start + size)
        start += size
    return slices


def _devices_digest(scenario: Scenario) -> str:
    """Return a digest of the step's length and the devices' sizes, which give a state's numbers their meaning."""
    sizes: list[Any] = [scenario.step_seconds]
    for name in ("min_mw", "max_mw"):
        sizes.append([float(getattr(generator, name)) for generator in scenario.generators])
    for name in ("capacity_mwh", "power_mw", "flexibility_down_mw", "flexibility_up_mw"):
        sizes.append([float(getattr(battery, name)) for battery in scenario.batteries])
    return hashlib.sha256(repr(sizes).encode()).hexdigest()[:12]


def _scaling(table: Sequence[StatePart], step_hours: float) -> Scaling:
    """Return how the parts are observed, as the kernel reads it."""
    centres: list[float] = []
    half_widths: list[float] = []
    bounds: list[float] = []
    chain_tables: list[Floats] = []
    ahead_hours: list[int] = []
    for part in table:
        observed = part.observed
        bound = 1.0
        if isinstance(observed, Scaled):
            centres.extend(np.broadcast_to(observed.centre, part.size))
            half_widths.extend(np.broadcast_to(observed.half_width, part.size))
            bound = observed.bound
        elif isinstance(observed, LookedUp):
            chain_tables.extend(observed.tables)
        else:
            ahead_hours.extend(observed.hours)
        bounds += [bound] * len(part.observation_names)

    features = [column for rows in chain_tables for column in rows.T]
    feature_chain = np.repeat(np.arange(len(chain_tables)), [rows.shape[1] for rows in chain_tables])
    return Scaling(
        centre=np.array(centres),
        gain=1 / np.where(np.array(half_widths) > 0, half_widths, 1.0),
        bound=np.array(bounds),
        features=np.concatenate([[], *features]),
        feature_start=np.cumsum([0, *map(len, features)])[:-1],
        feature_chain=feature_chain.astype(np.uint32),
        ahead_steps=np.rint(np.array(ahead_hours) / step_hours),
    )
