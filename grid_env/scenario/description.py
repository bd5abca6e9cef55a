"""What a scenario holds, and the checks that need nothing but its own fields."""

from collections import Counter
from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    BeforeValidator,
    Field,
    InstanceOf,
    SerializeAsAny,
    ValidationError,
    model_validator,
)

from grid_env._util.arguments import blamed_on, real_number
from grid_env._util.checked import describe_problems
from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import ScenarioError
from grid_env._util.unused_settings import unused_fields, warn_unused
from grid_env.scenario.daily_reserve import DailyReserve
from grid_env.scenario.parts import (
    MAX_MAGNITUDE,
    MAX_NODES,
    MAX_STEPS,
    Battery,
    Building,
    Generator,
    Line,
    Name,
    Node,
    NonNegative,
    Number,
    Part,
    Positive,
    SolarFarm,
    WindFarm,
    of_its_kind,
    several,
)
from grid_env.scenario.profile import Profile
from grid_env.scenario.year import TIMES, Year
from grid_env.uncertainty.chain import FarmChains
from grid_env.uncertainty.conditional import MAX_STEP_SECONDS, ConditionalChain
from grid_env.uncertainty.contract import ErrorModel, ErrorSum, WindModel
from grid_env.uncertainty.joint import JointErrors
from grid_env.uncertainty.series import SeriesErrors

_ADDED_FIELDS = {  # by the version of the file format that brought them
    2: "wind_model forecast_scale year day joint_errors line_margin line_limits generators.cost nodes.region",
    3: "solar_farms series_errors outages pooled_days wind_farms.name lines.continuous_mw lines.name lines.outage "
    "generators.hydro_share generators.inertia_mw_s_per_hz generators.damping_mw_per_hz generators.name "
    "generators.outage daily_reserve daily_reserve_share",
}


def _fields_after(version: int) -> list[tuple[str, ...]]:
    names = (name for later, names in _ADDED_FIELDS.items() if later > version for name in names.split())
    return [name.rpartition(".")[::2] for name in names]


class Scenario(Part):
    """A description of a grid, its day and its forecast errors. Its fields are the keys of a scenario file.

    Use `load_scenario` to get one, and `replace` to make a changed copy. Where a scenario file names another file, the
    `Scenario` holds that file's contents, so it needs no file once it is loaded. Every copy, also one from
    `model_copy` of a scenario or a part, is checked as a file is. A field that the others leave without effect brings
    a warning.

    **The episode and the actions**

    - `name`: the name that results and messages use.
    - `step_seconds`, `steps`: the length of a step, and the number of steps in an episode.
    - `frequency_limit_hz`: the day fails if any node's frequency deviates by more than this.
    - `levels`: the number of evenly spaced values that each control can take.
    - `controls`: what an action sets. With `"individual"`, the default, it sets each battery, and the reserve and the
      ramp of each generator but the last. With `"pooled"` or `"separate"` it sets only batteries, and the generators
      follow the day-ahead plan and share the reserve. With `"pooled"`, all batteries without a `group` are one control.
      With `"separate"` each is its own, and the action is a `MultiDiscrete`.

    **The grid**

    - `nodes`, `lines`, `generators`, `wind_farms`, `solar_farms`, `batteries`: lists of `Node`, `Line`, `Generator`,
      `WindFarm`, `SolarFarm`, and `Battery` or `Building`. At least one node and one generator are required.
    - `line_limits`: False removes every line's limit, and keeps the day-ahead dispatch as it is. The default is True.
    - `line_margin`: how much room an economic dispatch leaves on each line for the wind's errors. It is in standard
      deviations of the flow that they cause under `joint_errors` or `series_errors`. The default is 0. Whatever its
      value, the room is between 2% and 60% of the line's rating.
    - `outages`: False turns off the random outages, and each seed still gives the same forecast errors. Outages that
      are passed to `reset` still happen. The default is True.
    - `daily_reserve`: a `DailyReserve`, or a CSV file of one. When a measured day is played, the generators hold that
      date's reserve in place of their own, multiplied by `daily_reserve_share`, whose default is 1. Sampled days and
      the solvers have no date, so they use the generators' own reserve, and warn of that.

    **The day**

    - `profile`: the load and the wind forecast over a day, as a `Profile` or a CSV file of one.
    - `data_scale`: the grid's MW for each MW of the profile, the year and the error models. The default is 1.
    - `year`: a `Year`, or a JSON file of one. Each episode then samples a new day from it.
    - `day`: the values of one day of the year, as in `State.day`. Every episode then plays that day.
    - `pooled_days`: a number up to 1,000. So many days are sampled from the year and dispatched once, and each episode
      plays one of them.

    **The forecast errors**

    By default, each wind farm's error follows its own `chain`. At most one of the first four fields below may replace
    those chains. In a scenario file, the first three name a JSON file such as `gridbalance fit` writes.

    - `wind_model`: a `ConditionalChain`, whose errors depend on the day's forecast.
    - `joint_errors`: a `JointErrors`, for several wind farms with correlated errors.
    - `series_errors`: a `SeriesErrors`, for wind, solar and demand. Solar farms require it.
    - `wind`: your own `WindModel`, or several whose errors add up. It can be set only in Python.
    - `forecast_scale`: the factor by which the profile's wind forecast is multiplied before the error model reads it.
      Use it if the two describe wind of different sizes. The default is 1.

    **Limits on size**

    A file may have 50 MB, and a dotted key in it 32 parts. A scenario may have 20,000 nodes, 100,000 steps, 100,000
    `Discrete` actions and 1,001 states in a chain. The steps times the number of nodes and devices may be 20 million,
    and the steps times the lines 100 million. One factorisation of the network's equations may take 5 million
    operations.
    """

    name: Name
    step_seconds: Annotated[float, Field(strict=True, ge=1e-3, le=86_400)]
    steps: Annotated[int, Field(strict=True, ge=1, le=MAX_STEPS)]
    levels: Annotated[int, Field(strict=True, ge=2)]
    frequency_limit_hz: Positive
    controls: Literal["individual", "pooled", "separate"] = "individual"
    profile: Profile
    data_scale: Positive = 1.0
    nodes: tuple[Node, ...] = Field(min_length=1, max_length=MAX_NODES, fail_fast=True)
    lines: tuple[Line, ...] = Field((), fail_fast=True)
    generators: tuple[Generator, ...] = Field(min_length=1, fail_fast=True)
    wind_farms: tuple[WindFarm, ...] = Field((), fail_fast=True)
    batteries: tuple[Annotated[SerializeAsAny[Battery], BeforeValidator(of_its_kind)], ...] = Field(
        (), fail_fast=True
    )
    wind: Annotated[tuple[InstanceOf[WindModel], ...], BeforeValidator(several)] = Field((), exclude=True)
    wind_model: ConditionalChain | None = None
    forecast_scale: Positive = 1.0
    year: Year | None = None
    day: Annotated[tuple[Number, ...], Field(fail_fast=True)] | None = None
    joint_errors: JointErrors | None = None
    line_margin: NonNegative = 0.0
    line_limits: Annotated[bool, Field(strict=True)] = True
    solar_farms: tuple[SolarFarm, ...] = Field((), fail_fast=True)
    series_errors: SeriesErrors | None = None
    outages: Annotated[bool, Field(strict=True)] = True
    pooled_days: Annotated[int, Field(strict=True, ge=1, le=1000)] | None = None
    daily_reserve: DailyReserve | None = None
    daily_reserve_share: NonNegative = 1.0

    def replace(self, **changes: Any) -> "Scenario":
        """Return a copy with the given fields changed. An invalid value raises `ScenarioError`."""
        try:
            return Scenario.model_validate(dict(self) | changes)
        except ValidationError as error:
            raise ScenarioError(f"{self.name}: {describe_problems(error)}") from None

    def with_reserve(self, up_mw: float, down_mw: float) -> "Scenario":
        """Return a copy whose generators together hold this much upward and downward reserve, in the grid's MW.

        They share it in proportion to their present reserve, or to their output ranges if they hold none. The copy has
        no `daily_reserve`, so the amount holds on every day. An amount that is negative or not finite raises
        `ScenarioError`.
        """
        with blamed_on(self.name, ScenarioError):
            ups = self._shared_out(real_number("up_mw", up_mw, 0, MAX_MAGNITUDE), "reserve_up_mw")
            downs = self._shared_out(real_number("down_mw", down_mw, 0, MAX_MAGNITUDE), "reserve_down_mw")
        units = tuple(
            unit.model_copy(update={"reserve_up_mw": up, "reserve_down_mw": down})
            for unit, up, down in zip(self.generators, ups, downs, strict=True)
        )
        return self.replace(generators=units, daily_reserve=None, daily_reserve_share=1.0)

    def _shared_out(self, total_mw: float, field: str) -> list[float]:
        """Return each generator's part of a total reserve in one direction."""
        sizes = [getattr(unit, field) for unit in self.generators]
        if not any(sizes):
            sizes = [unit.max_mw - unit.min_mw for unit in self.generators]
        if not any(sizes):
            sizes = [1.0] * len(self.generators)
        whole = sum(sizes)
        return [total_mw * size / whole for size in sizes]

    @property
    def error_model(self) -> ErrorModel:
        """The scenario's model of the forecast errors, whichever field it was given in."""
        own = ErrorSum(self.wind) if len(self.wind) > 1 else next(iter(self.wind), None)
        return (
            own
            or self.wind_model
            or self.joint_errors
            or self.series_errors
            or FarmChains(tuple(farm.chain for farm in self.wind_farms))
        )

    @property
    def switchable(self) -> "list[Generator | Line]":
        """All parts that may be given an `outage`: the generators, then the lines."""
        return [*self.generators, *self.lines]

    def own_code(self) -> list[Any]:
        """Return the wind models and storage devices that are written in Python, which a file cannot hold."""
        return [
            *self.wind,
            *(battery for battery in self.batteries if type(battery) not in (Battery, Building)),
        ]

    @property
    def has_costs(self) -> bool:
        """Whether the generators have a `cost`, so that the day-ahead plan is an economic dispatch."""
        return self.generators[0].cost is not None

    def later_fields(self, version: int = 1) -> dict[str, Any]:
        """Return the fields that were added to the file format after `version`, and are at their defaults here.

        The result has the form that the argument `exclude` of pydantic's `model_dump` takes.
        """
        unused: dict[str, Any] = {}
        for table, field in _fields_after(version):
            holders = getattr(self, table) if table else [self]
            if all(getattr(each, field) == type(each).model_fields[field].default for each in holders):
                (unused.setdefault(table, {"__all__": {}})["__all__"] if table else unused)[field] = True
        return unused

    def format_version(self) -> int:
        """Return the earliest version of the file format that can hold this scenario."""

        def holds(version: int) -> bool:
            counts = (
                1 if each is True else len(each["__all__"]) for each in self.later_fields(version).values()
            )
            return sum(counts) == len(_fields_after(version))

        if self.daily_reserve and self.daily_reserve.day_timezone:
            return 4
        new_kinds = self.controls == "separate" or any(isinstance(each, Building) for each in self.batteries)
        new_kinds |= any(line.susceptance_mw < 0 for line in self.lines)
        return next(version for version in (1, 2, 3)[new_kinds:] if holds(version))

    def day_values(self) -> NDArray[np.float64]:
        """Return the values that describe the scenario's day, which `Year` explains.

        They are the field `day` if that is set, and otherwise those of a typical day. Without a `year`, the array is
        empty.
        """
        if self.year is None or self.day is not None:
            return np.array(self.day or (), np.float64)
        if self.wind_model is None:
            return self.year.mean_day()
        load, forecast = self.profile.at(np.linspace(0, DAY_SECONDS, TIMES))
        return np.r_[load, self.wind_model.outlook(forecast)]

    def battery_groups(self) -> list[int]:
        """Return, for each battery, the number of the control that sets it.

        Controls are numbered from 0, in the order in which their first batteries are listed.
        """
        keys = [
            battery.group or (None if self.controls == "pooled" else index)
            for index, battery in enumerate(self.batteries)
        ]
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        return [numbers[key] for key in keys]

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_names()
        self._check_connected()
        if not any(node.load_share for node in self.nodes):
            raise ValueError("nodes: load_share: is zero at every node, so the load has nowhere to go")
        holders: list[Node | Generator] = [*self.nodes, *self.generators]
        if not any(each.damping_mw_per_hz or each.inertia_mw_s_per_hz for each in holders):
            raise ValueError("nodes: no node has inertia or damping, so the frequency is undefined")
        given = [generator.dispatch_mw is not None for generator in self.generators]
        if any(given) and not all(given):
            raise ValueError(
                f"generators[{given.index(False)}].dispatch_mw: give it for all generators or none"
            )
        if (self.wind or self.wind_model) and not self.wind_farms:
            raise ValueError(f"{'wind' if self.wind else 'wind_model'}: the scenario has no wind farm for it")
        self._check_real_days()
        self._check_series()
        self._check_outages()
        for index, farm in enumerate(self.wind_farms):
            if farm.chain.step_seconds != self.step_seconds:
                raise ValueError(
                    f"wind_farms[{index}].chain: its step_seconds is {farm.chain.step_seconds:g} and the "
                    f"scenario's is {self.step_seconds:g}; fit it with `step_seconds={self.step_seconds:g}`"
                )
        for message in unused_fields(self):
            warn_unused(f"{self.name}: {message}")
        return self

    def _check_real_days(self) -> None:
        if (
            len(
                given := [
                    name
                    for name in ("wind", "wind_model", "joint_errors", "series_errors")
                    if getattr(self, name)
                ]
            )
            > 1
        ):
            raise ValueError(f"{given[0]}: cannot be used together with {given[1]}; keep one of them")
        if self.joint_errors and len(self.joint_errors.farms) != len(self.wind_farms):
            raise ValueError(
                f"joint_errors: describe {len(self.joint_errors.farms)} wind farm(s), but the scenario has "
                f"{len(self.wind_farms)}"
            )
        if {generator.cost is None for generator in self.generators} == {True, False}:
            raise ValueError("generators: cost: give it for all generators or none")
        if self.has_costs and (self.controls == "individual" or self.generators[0].dispatch_mw):
            raise ValueError('generators: cost: needs controls = "pooled" or "separate", and no dispatch_mw')
        if self.controls == "separate" and not self.batteries:
            raise ValueError('controls: "separate" needs a battery')
        regions = self.year.regions if self.year else 1
        if {node.region for node in self.nodes if node.load_share or node.region > regions} - set(
            range(1, regions + 1)
        ):
            raise ValueError(
                f"nodes: region: must be at most {regions}, the number of regions that the scenario has a load for"
            )
        if self.wind_model and self.step_seconds > MAX_STEP_SECONDS:
            raise ValueError(f"wind_model: needs step_seconds of at most {MAX_STEP_SECONDS}")
        if self.day and not self.year:
            raise ValueError("day: needs a year")
        if self.year:
            self._check_year(self.year)

    def _check_series(self) -> None:
        kinds = self.series_errors.kinds if self.series_errors else ()
        if self.solar_farms and not self.series_errors:
            raise ValueError("solar_farms: need series_errors, which `fit` writes with `errors=wind,solar`")
        if "solar" in kinds and not self.solar_farms:
            raise ValueError("series_errors: include errors of solar, but the scenario has no solar farm")
        if kinds and (not self.wind_farms or kinds.count("wind") not in (0, 1, len(self.wind_farms))):
            raise ValueError(
                f"series_errors: describe {kinds.count('wind')} wind farm(s), but the scenario has "
                f"{len(self.wind_farms)}"
            )
        if self.series_errors and self.step_seconds > MAX_STEP_SECONDS:
            raise ValueError(f"series_errors: need step_seconds of at most {MAX_STEP_SECONDS}")
        curves = self.year.solar_regions if self.year else 0
        if curves and {farm.region for farm in self.solar_farms} != set(range(1, curves + 1)):
            raise ValueError(
                f"solar_farms: region: the year has solar curves for regions 1 to {curves}; each of those needs a "
                "solar farm, and no farm may be in another region"
            )
        hydro = any(generator.hydro_share for generator in self.generators)
        if hydro != bool(self.year and self.year.hydro_mw) or (hydro and not self.has_costs):
            raise ValueError(
                "generators: hydro_share: needs a year with hydro_mw and generators with a cost, and a year with "
                "hydro_mw needs a generator with a hydro_share"
            )
        if self.pooled_days and not self.year:
            raise ValueError("pooled_days: needs a year")

    def _check_outages(self) -> None:
        for kind in ("generators", "lines"):
            names = [part.name for part in getattr(self, kind) if part.outage]
            if None in names or len(set(names)) < len(names):
                raise ValueError(f"{kind}: name: each one with an outage needs a name of its own")
            if names and not self.wind_farms:
                raise ValueError(f"{kind}: outage: needs a scenario with a wind farm")
            if names and self.controls == "individual" and len(self.generators) > 1:
                raise ValueError(f'{kind}: outage: needs controls = "pooled" or "separate"')

    def _check_year(self, year: Year) -> None:
        forecasts = len(year.ceiling_mw)
        if not (
            self.joint_errors or self.series_errors or (self.wind_model and year.regions == forecasts == 1)
        ):
            raise ValueError(
                "year: needs a wind_model, joint_errors or series_errors; with a wind_model, the year may have only "
                "one load and one wind forecast"
            )
        if forecasts not in (1, len(self.wind_farms)):
            raise ValueError(
                f"year: has {forecasts} forecasts, and the scenario {len(self.wind_farms)} wind farm(s)"
            )
        if len({node.region for node in self.nodes if node.load_share}) < year.regions:
            raise ValueError(
                f"nodes: region: each of the year's {year.regions} loads needs a node with a load_share"
            )
        if self.day and len(self.day) != (size := TIMES * year.series + 2 * bool(self.wind_model)):
            raise ValueError(f"day: needs {size} values, got {len(self.day)}")
        if self.steps * self.step_seconds > DAY_SECONDS:
            raise ValueError("year: needs episodes of at most 24 hours; lower steps")
        if self.generators[0].dispatch_mw is not None:
            raise ValueError("year: each day is dispatched anew, so leave out the generators' dispatch_mw")

    def _check_names(self) -> None:
        names = Counter(node.name for node in self.nodes)
        if len(names) < len(self.nodes):
            raise ValueError(f"nodes: name: {names.most_common(1)[0][0]!r} is used more than once")
        uses = [(f"lines[{i}].nodes", name) for i, line in enumerate(self.lines) for name in line.nodes]
        for kind in ("generators", "wind_farms", "solar_farms", "batteries"):
            uses += [(f"{kind}[{i}].node", device.node) for i, device in enumerate(getattr(self, kind))]
        for field, name in uses:
            if name not in names:
                raise ValueError(f"{field}: unknown node {name!r}")
        for index, line in enumerate(self.lines):
            if line.nodes[0] == line.nodes[1]:
                raise ValueError(f"lines[{index}].nodes: joins node {line.nodes[0]!r} to itself")

    def cut_off(self, lines_out: Collection[int] = ()) -> list[str]:
        """Return the names of the nodes that have no path to the first node if these lines are out of service.

        `lines_out` holds indices into `lines`.
        """
        unreached: dict[str, list[str]] = {node.name: [] for node in self.nodes}
        for index, line in enumerate(self.lines):
            if index not in lines_out:
                unreached[line.nodes[0]].append(line.nodes[1])
                unreached[line.nodes[1]].append(line.nodes[0])
        frontier = [self.nodes[0].name]
        while frontier:
            frontier += unreached.pop(frontier.pop(), [])
        return list(unreached)

    def _check_connected(self) -> None:
        if unreached := self.cut_off():
            node, first = unreached[0], self.nodes[0].name
            raise ValueError(
                f"lines: the grid is disconnected: node {node!r} is not connected to node {first!r}"
            )
