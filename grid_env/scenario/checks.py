"""Whether a scenario's fields fit together. Whether its devices can follow the day is for `dispatch` to check."""

from collections import Counter
from collections.abc import Collection, Iterator

from grid_env._util.clock import DAY_SECONDS
from grid_env.scenario.fields import ScenarioFields
from grid_env.scenario.parts import Generator, Node
from grid_env.scenario.year import TIMES, Year
from grid_env.uncertainty.conditional import MAX_STEP_SECONDS

_DEVICE_TABLES = ("generators", "wind_farms", "solar_farms", "batteries")
_ERROR_MODEL_FIELDS = ("wind", "wind_model", "joint_errors", "series_errors")


def check_scenario(scenario: ScenarioFields) -> None:
    """Raise a `ValueError` that names the first field which does not fit the others."""
    _check_node_names(scenario)
    _check_network(scenario)
    _check_error_model(scenario)
    _check_dispatch_and_controls(scenario)
    _check_regions(scenario)
    if scenario.year:
        _check_year(scenario, scenario.year)
    elif scenario.day:
        raise ValueError("day: needs a year")
    elif scenario.pooled_days:
        raise ValueError("pooled_days: needs a year")
    if scenario.first_pooled_day and not scenario.pooled_days:
        raise ValueError("first_pooled_day: needs pooled_days")
    _check_series_errors(scenario)
    _check_solar_regions(scenario)
    _check_hydro(scenario)
    _check_outages(scenario)
    _check_chains(scenario)


def unused_fields(scenario: ScenarioFields) -> Iterator[str]:
    """Yield a message for each field that is set, and that the other fields leave without effect."""
    if scenario.daily_reserve_share != 1 and not scenario.daily_reserve:
        yield "daily_reserve_share: has no effect without a daily_reserve"
    if scenario.forecast_scale != 1 and not (scenario.wind_model or scenario.series_errors):
        yield "forecast_scale: has no effect without a wind_model or series_errors"
    if scenario.line_margin and not has_costs(scenario):
        yield "line_margin: has no effect unless the generators have a cost"
    elif scenario.line_margin and not (scenario.joint_errors or scenario.series_errors):
        yield "line_margin: has no effect without joint_errors or series_errors"
    if not has_costs(scenario) and any(line.continuous_mw for line in scenario.lines):
        yield "lines: continuous_mw: has no effect unless the generators have a cost"
    if scenario.year and scenario.year.solar_mw:
        if any(any(farm.forecast_mw) for farm in scenario.solar_farms):
            yield "solar_farms: forecast_mw: has no effect, because the year has solar curves"
    else:
        for field in ("forecast_share", "region"):
            if any(getattr(farm, field) != 1 for farm in scenario.solar_farms):
                yield f"solar_farms: {field}: has no effect without a year that has solar curves"


def has_costs(scenario: ScenarioFields) -> bool:
    """Return whether the generators have a `cost`. A valid scenario gives one to all of them or to none."""
    return scenario.generators[0].cost is not None


def nodes_cut_off(scenario: ScenarioFields, lines_out: Collection[int] = ()) -> list[str]:
    """Return the names of the nodes that have no path to the first node, without the lines at these indices."""
    # Every scenario runs this search, and a graph library would add its import to every environment's start.
    unreached: dict[str, list[str]] = {node.name: [] for node in scenario.nodes}  # each with its neighbours
    for index, line in enumerate(scenario.lines):
        if index not in lines_out:
            start, end = line.nodes
            unreached[start].append(end)
            unreached[end].append(start)
    frontier = [scenario.nodes[0].name]
    while frontier:
        reached = frontier.pop()
        frontier += unreached.pop(reached, [])
    return list(unreached)


def _check_node_names(scenario: ScenarioFields) -> None:
    names = Counter(node.name for node in scenario.nodes)
    commonest, count = names.most_common(1)[0]
    if count > 1:
        raise ValueError(f"nodes: name: {commonest!r} is used more than once")
    for index, line in enumerate(scenario.lines):
        for name in line.nodes:
            if name not in names:
                raise ValueError(f"lines[{index}].nodes: unknown node {name!r}")
    for table in _DEVICE_TABLES:
        for index, device in enumerate(getattr(scenario, table)):
            if device.node not in names:
                raise ValueError(f"{table}[{index}].node: unknown node {device.node!r}")


def _check_network(scenario: ScenarioFields) -> None:
    for index, line in enumerate(scenario.lines):
        start, end = line.nodes
        if start == end:
            raise ValueError(f"lines[{index}].nodes: joins node {start!r} to itself")
    unreached = nodes_cut_off(scenario)
    if unreached:
        raise ValueError(
            f"lines: the grid is disconnected: node {unreached[0]!r} is not connected to node "
            f"{scenario.nodes[0].name!r}"
        )
    if not any(node.load_share for node in scenario.nodes):
        raise ValueError("nodes: load_share: is zero at every node, so the load has nowhere to go")
    parts: list[Node | Generator] = [*scenario.nodes, *scenario.generators]
    if not any(part.damping_mw_per_hz or part.inertia_mw_s_per_hz for part in parts):
        raise ValueError("nodes: no node has inertia or damping, so the frequency is undefined")


def _check_error_model(scenario: ScenarioFields) -> None:
    given = [field for field in _ERROR_MODEL_FIELDS if getattr(scenario, field)]
    num_farms = len(scenario.wind_farms)
    if (scenario.wind or scenario.wind_model) and not num_farms:
        raise ValueError(f"{given[0]}: the scenario has no wind farm for it")
    if len(given) > 1:
        raise ValueError(f"{given[0]}: cannot be used together with {given[1]}; keep one of them")
    if scenario.joint_errors and len(scenario.joint_errors.farms) != num_farms:
        raise ValueError(
            f"joint_errors: describe {len(scenario.joint_errors.farms)} wind farm(s), but the scenario has "
            f"{num_farms}"
        )
    if scenario.wind_model and scenario.step_seconds > MAX_STEP_SECONDS:
        raise ValueError(f"wind_model: needs step_seconds of at most {MAX_STEP_SECONDS}")


def _check_dispatch_and_controls(scenario: ScenarioFields) -> None:
    has_schedule = [generator.dispatch_mw is not None for generator in scenario.generators]
    if any(has_schedule) and not all(has_schedule):
        without = has_schedule.index(False)
        raise ValueError(f"generators[{without}].dispatch_mw: give it for all generators or none")
    has_cost = [generator.cost is not None for generator in scenario.generators]
    if any(has_cost) and not all(has_cost):
        raise ValueError("generators: cost: give it for all generators or none")
    if any(has_cost) and (scenario.controls == "individual" or any(has_schedule)):
        raise ValueError('generators: cost: needs controls = "pooled" or "separate", and no dispatch_mw')
    if scenario.controls == "separate" and not scenario.batteries:
        raise ValueError('controls: "separate" needs a battery; without one, write controls = "pooled"')


def _check_regions(scenario: ScenarioFields) -> None:
    regions = scenario.year.regions if scenario.year else 1
    if any(node.region > regions for node in scenario.nodes):
        raise ValueError(
            f"nodes: region: must be at most {regions}, the number of regions that the scenario has a load for"
        )


def _check_year(scenario: ScenarioFields, year: Year) -> None:
    num_forecasts = len(year.ceiling_mw)
    suits_wind_model = scenario.wind_model and year.regions == 1 and num_forecasts == 1
    if not (scenario.joint_errors or scenario.series_errors or suits_wind_model):
        raise ValueError(
            "year: needs a wind_model, joint_errors or series_errors; with a wind_model, the year may have only "
            "one load and one wind forecast"
        )
    if num_forecasts not in (1, len(scenario.wind_farms)):
        raise ValueError(
            f"year: has {num_forecasts} forecasts, and the scenario {len(scenario.wind_farms)} wind farm(s)"
        )
    loaded_regions = {node.region for node in scenario.nodes if node.load_share}
    if len(loaded_regions) < year.regions:
        raise ValueError(
            f"nodes: region: each of the year's {year.regions} loads needs a node with a load_share"
        )
    day_size = TIMES * year.series
    if scenario.wind_model:
        day_size += 2  # the recent bias and roughness of the error
    if scenario.day is not None and len(scenario.day) != day_size:
        raise ValueError(f"day: needs {day_size} values, got {len(scenario.day)}")
    if scenario.steps * scenario.step_seconds > DAY_SECONDS:
        raise ValueError("year: needs episodes of at most 24 hours; lower steps")
    if scenario.generators[0].dispatch_mw is not None:
        raise ValueError("year: each day is dispatched anew, so leave out the generators' dispatch_mw")


def _check_series_errors(scenario: ScenarioFields) -> None:
    if not scenario.series_errors:
        for field in _ERROR_MODEL_FIELDS:
            if scenario.solar_farms and getattr(scenario, field):
                raise ValueError(
                    f"solar_farms: cannot be used with {field}; leave that out, and then `gridbalance fit` with "
                    "`errors=wind,solar` writes series_errors for both"
                )
        return
    kinds = scenario.series_errors.kinds
    if "solar" in kinds and not scenario.solar_farms:
        raise ValueError("series_errors: include errors of solar, but the scenario has no solar farm")
    num_farms = len(scenario.wind_farms)
    num_described = kinds.count("wind")
    if not num_farms or num_described not in (0, 1, num_farms):
        raise ValueError(
            f"series_errors: describe {num_described} wind farm(s), but the scenario has {num_farms}"
        )
    if scenario.step_seconds > MAX_STEP_SECONDS:
        raise ValueError(f"series_errors: need step_seconds of at most {MAX_STEP_SECONDS}")


def _check_solar_regions(scenario: ScenarioFields) -> None:
    num_curves = scenario.year.solar_regions if scenario.year else 0
    farm_regions = {farm.region for farm in scenario.solar_farms}
    if num_curves and farm_regions != set(range(1, num_curves + 1)):
        raise ValueError(
            f"solar_farms: region: the year has solar curves for regions 1 to {num_curves}; each of those needs a "
            "solar farm, and no farm may be in another region"
        )


def _check_hydro(scenario: ScenarioFields) -> None:
    has_plant = any(generator.hydro_share for generator in scenario.generators)
    has_curve = bool(scenario.year and scenario.year.hydro_mw)
    if has_plant != has_curve or (has_plant and not has_costs(scenario)):
        raise ValueError(
            "generators: hydro_share: needs a year with hydro_mw and generators with a cost, and a year with "
            "hydro_mw needs a generator with a hydro_share"
        )


def _check_outages(scenario: ScenarioFields) -> None:
    for table in ("generators", "lines"):
        names = [part.name for part in getattr(scenario, table) if part.outage]
        if not names:
            continue
        if None in names or len(set(names)) < len(names):
            raise ValueError(f"{table}: name: each one with an outage needs a name of its own")
        if not scenario.wind_farms:
            raise ValueError(f"{table}: outage: needs a scenario with a wind farm")
        if scenario.controls == "individual" and len(scenario.generators) > 1:
            raise ValueError(f'{table}: outage: needs controls = "pooled" or "separate"')


def _check_chains(scenario: ScenarioFields) -> None:
    for index, farm in enumerate(scenario.wind_farms):
        if farm.chain.step_seconds != scenario.step_seconds:
            raise ValueError(
                f"wind_farms[{index}].chain: its step_seconds is {farm.chain.step_seconds:g} and the "
                f"scenario's is {scenario.step_seconds:g}; fit it with `step_seconds={scenario.step_seconds:g}`"
            )
