"""A scenario for a case, complete but for the generators' schedules."""

from typing import Any

import numpy as np
from pydantic import ValidationError

from grid_env._util.array_types import Floats
from grid_env._util.checked import describe_problems
from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import InputError
from grid_env.importing.design_day import DesignDay, rounded, typical_error_mw
from grid_env.importing.options import ImportOptions
from grid_env.importing.sites import Sites
from grid_env.readers.matpower.case import Case
from grid_env.scenario.description import Scenario
from grid_env.scenario.profile import spread_over_day

FREQUENCY_LIMIT_HZ = 0.1
NOMINAL_HZ = 50
RAMP_PERCENT_PER_MIN = 2.0
# Per MW of typical wind error. These are three-node's proportions, which make the task about as hard.
PER_MW_OF_ERROR = {"battery_mw": 2.2, "battery_mwh": 35.2, "reserve_mw": 0.275, "damping_mw_per_hz": 22.0}
# The most that the minimum outputs may add up to, as a share of the day's lowest net load. The rest leaves room to
# steer flows and to hold reserve.
_MOST_MUST_RUN = 0.8
_SOLAR_PER_MW_OF_WIND = 1 / 3
_SOLAR_AT_NOON = 0.6  # of a farm's rating


def draft_scenario(
    name: str, case: Case, day: DesignDay, sites: Sites, loading: float, options: ImportOptions
) -> Scenario:
    """Return the case with its added devices, before any dispatch."""
    scale = rounded(loading * case.demand_mw.sum() / max(day.profile.load_mw))
    # The farms' errors are independent.
    error_mw = scale * typical_error_mw(day.chain) * float(np.linalg.norm(sites.wind_farms.shares))
    totals = _total_sizes(options, error_mw)
    fixed_load_mw = loading * (np.minimum(case.load_mw, 0.0) + case.shunt_mw)
    total_wind_mw = scale * day.highest_wind_mw
    solar_farms = _solar_farms(case, day, sites, _SOLAR_PER_MW_OF_WIND * total_wind_mw)
    net_load_mw = scale * np.subtract(day.profile.load_mw, day.profile.wind_forecast_mw)
    for farm in solar_farms:
        net_load_mw -= spread_over_day(farm["forecast_mw"], np.array(day.profile.time_seconds))
    lowest_net_load_mw = net_load_mw.min() + fixed_load_mw.sum()
    generators = _generators(case, lowest_net_load_mw, totals["reserve_mw"], options.ramp_percent_per_min)
    fields = {
        "name": name,
        "step_seconds": day.chain.step_seconds,
        "steps": int(DAY_SECONDS // day.chain.step_seconds),
        "levels": int(options.levels),
        "frequency_limit_hz": FREQUENCY_LIMIT_HZ,
        "controls": "pooled",
        "profile": day.profile,
        "data_scale": scale,
        "nodes": _nodes(case, fixed_load_mw, totals["damping_mw_per_hz"], options.inertia_seconds),
        "lines": case.lines(),
        "generators": generators,
        "wind_farms": _wind_farms(case, day, sites, total_wind_mw),
        "solar_farms": solar_farms,
        "batteries": _batteries(case, sites, totals["battery_mw"], totals["battery_mwh"]),
    }
    try:
        return Scenario.model_validate(fields)
    except ValidationError as error:
        raise InputError(f"gives no valid scenario: {describe_problems(error)}") from None


def _total_sizes(options: ImportOptions, error_mw: float) -> dict[str, float]:
    """Return each option of `PER_MW_OF_ERROR`: as it was given, or else in proportion to the typical error."""
    totals = {}
    for name, per_mw in PER_MW_OF_ERROR.items():
        given = getattr(options, name)
        totals[name] = per_mw * error_mw if given is None else given
    return totals


def _nodes(
    case: Case, fixed_load_mw: Floats, total_damping: float, inertia_seconds: float
) -> list[dict[str, Any]]:
    demand_mw = case.demand_mw
    # Cases write 9999 MW for "no limit", so no machine counts as larger than the whole load.
    size_mw = np.minimum(case.max_mw, demand_mw.sum())
    machines_mw = np.bincount(case.generator_bus, size_mw, len(case.bus))
    inertia = 2 * inertia_seconds * machines_mw / NOMINAL_HZ
    damping = total_damping * demand_mw / demand_mw.sum()
    return [
        {
            "name": name,
            "inertia_mw_s_per_hz": rounded(inertia[bus]),
            "damping_mw_per_hz": rounded(damping[bus], 4),
            "load_share": float(demand_mw[bus]),
            "fixed_load_mw": rounded(fixed_load_mw[bus], 9),
        }
        for bus, name in enumerate(case.bus)
    ]


def _generators(
    case: Case, lowest_net_load_mw: float, total_reserve_mw: float, ramp_percent: float | None
) -> list[dict[str, Any]]:
    min_mw = _minimum_outputs_mw(case, lowest_net_load_mw)
    range_mw = case.max_mw - min_mw
    ramp_mw_per_min = (ramp_percent or RAMP_PERCENT_PER_MIN) / 100 * np.maximum(case.max_mw, range_mw)
    if ramp_percent is None:
        ramp_mw_per_min = np.where(np.isnan(case.ramp_mw_per_min), ramp_mw_per_min, case.ramp_mw_per_min)
    reserve_mw = total_reserve_mw * range_mw / range_mw.sum()
    return [
        {
            "node": case.bus[bus],
            "min_mw": float(min_mw[index]),
            "max_mw": float(case.max_mw[index]),
            "ramp_mw_per_min": rounded(ramp_mw_per_min[index]),
            "reserve_down_mw": rounded(reserve_mw[index], 4),
            "reserve_up_mw": rounded(reserve_mw[index], 4),
        }
        for index, bus in enumerate(case.generator_bus)
    ]


def _minimum_outputs_mw(case: Case, lowest_net_load_mw: float) -> Floats:
    """Return the case's minimum outputs, lowered if the night cannot take them. The model switches no unit off."""
    must_run_mw = np.maximum(case.min_mw, 0.0)
    allowed_mw = _MOST_MUST_RUN * max(lowest_net_load_mw, 0.0)
    if must_run_mw.sum() <= allowed_mw:
        return case.min_mw
    lowered_mw = must_run_mw * allowed_mw / must_run_mw.sum()
    return np.minimum(case.min_mw, [rounded(value, 4) for value in lowered_mw])


def _wind_farms(case: Case, day: DesignDay, sites: Sites, default_total_mw: float) -> list[dict[str, Any]]:
    farms = []
    for bus, rated_mw in zip(
        sites.wind_farms.buses, sites.wind_farms.ratings_mw(default_total_mw), strict=True
    ):
        farm = {"node": case.bus[bus], "rated_mw": rounded(rated_mw), "chain": day.chain}
        if sites.wind_farms.rated_mw is not None:
            farm["forecast_share"] = rounded(rated_mw)
        farms.append(farm)
    return farms


def _solar_farms(case: Case, day: DesignDay, sites: Sites, default_total_mw: float) -> list[dict[str, Any]]:
    sun_height = -np.cos(2 * np.pi * day.schedule_seconds / DAY_SECONDS)
    forecast_per_mw = _SOLAR_AT_NOON * sun_height.clip(0).round(9)
    return [
        {
            "node": case.bus[bus],
            "rated_mw": rounded(rated_mw),
            "forecast_mw": [rounded(forecast_mw, 4) for forecast_mw in rated_mw * forecast_per_mw],
        }
        for bus, rated_mw in zip(
            sites.solar_farms.buses, sites.solar_farms.ratings_mw(default_total_mw), strict=True
        )
    ]


def _batteries(case: Case, sites: Sites, total_mw: float, total_mwh: float) -> list[dict[str, Any]]:
    power_mw = rounded(total_mw / len(sites.batteries), 4)
    capacity_mwh = rounded(total_mwh / len(sites.batteries), 4)
    return [
        {
            "node": case.bus[bus],
            "capacity_mwh": capacity_mwh,
            "power_mw": power_mw,
            "flexibility_down_mw": power_mw,
            "flexibility_up_mw": power_mw,
            "group": group,
        }
        for bus, group in zip(sites.batteries, sites.groups, strict=True)
    ]
