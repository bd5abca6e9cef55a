"""A scenario for a case, complete but for the generators' schedules."""

import math
from typing import Any

import numpy as np
from pydantic import ValidationError

from grid_env._util.array_types import Floats
from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import InputError
from grid_env._util.files import describe_problems
from grid_env.importing.design_day import DesignDay, rounded, typical_error_mw
from grid_env.importing.options import ImportOptions
from grid_env.importing.sites import Sites
from grid_env.readers.matpower.case import Case
from grid_env.scenario.description import Scenario

FREQUENCY_LIMIT_HZ = 0.1
NOMINAL_HZ = 50
RAMP_PERCENT_PER_MIN = 2.0
# Per MW of typical wind error. These are three-node's proportions, which make the task about as hard.
PER_MW_OF_ERROR = {"battery_mw": 2.2, "battery_mwh": 35.2, "reserve_mw": 0.275, "damping_mw_per_hz": 22.0}
_MOST_MINIMUM = 0.8  # of the day's lowest net load; the rest leaves room to steer flows and hold reserve


def draft_scenario(
    name: str, case: Case, day: DesignDay, sites: Sites, loading: float, options: ImportOptions
) -> Scenario:
    """The case with its added devices, before any dispatch."""
    scale = rounded(loading * case.demand_mw.sum() / max(day.profile.load_mw))
    farms = len(sites.wind)
    error_mw = scale * typical_error_mw(day.chain) / math.sqrt(farms)  # the farms stray independently
    size = {
        key: ratio * error_mw if getattr(options, key) is None else getattr(options, key)
        for key, ratio in PER_MW_OF_ERROR.items()
    }
    fixed_mw = loading * (np.minimum(case.load_mw, 0.0) + case.shunt_mw)
    lowest_mw = scale * np.subtract(day.profile.load_mw, day.profile.wind_forecast_mw).min() + fixed_mw.sum()
    rated_mw = rounded(scale * day.highest_wind_mw / farms)
    fields = {
        "name": name,
        "step_seconds": day.chain.step_seconds,
        "steps": int(DAY_SECONDS // day.chain.step_seconds),
        "levels": int(options.levels),
        "frequency_limit_hz": FREQUENCY_LIMIT_HZ,
        "controls": "pooled",
        "profile": day.profile,
        "data_scale": scale,
        "nodes": _nodes(case, fixed_mw, size["damping_mw_per_hz"], options.inertia_seconds),
        "lines": case.lines(),
        "generators": _generators(case, lowest_mw, size["reserve_mw"], options.ramp_percent_per_min),
        "wind_farms": [
            {"node": case.bus[bus], "rated_mw": rated_mw, "chain": day.chain} for bus in sites.wind
        ],
        "batteries": _batteries(case, sites, size["battery_mw"], size["battery_mwh"]),
    }
    try:
        return Scenario.model_validate(fields)
    except ValidationError as error:
        raise InputError(f"gives no valid scenario: {describe_problems(error)}") from None


def _rows(**columns: Any) -> list[dict[str, Any]]:
    """A dict for each row of these columns."""
    values = [column.tolist() if isinstance(column, np.ndarray) else column for column in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]


def _short(values: Floats, digits: int = 6) -> list[float]:
    return [rounded(value, digits) for value in values]


def _nodes(case: Case, fixed_mw: Floats, damping: float, inertia_seconds: float) -> list[dict[str, Any]]:
    demand = case.demand_mw
    # Cases write 9999 MW for "no limit"; no machine counts as larger than the whole load.
    machines_mw = np.bincount(case.generator_bus, np.minimum(case.max_mw, demand.sum()), len(case.bus))
    return _rows(
        name=case.bus,
        inertia_mw_s_per_hz=_short(2 * inertia_seconds * machines_mw / NOMINAL_HZ),
        damping_mw_per_hz=_short(damping * demand / demand.sum(), 4),
        load_share=demand,
        fixed_load_mw=_short(fixed_mw, 9),
    )


def _generators(
    case: Case, lowest_mw: float, reserve_mw: float, ramp_percent: float | None
) -> list[dict[str, Any]]:
    # The model switches no unit off at night, so minimum outputs that the night cannot take are lowered.
    must_run = np.maximum(case.min_mw, 0.0).sum()
    allowed = _MOST_MINIMUM * max(lowest_mw, 0.0)
    low = case.min_mw
    if must_run > allowed:
        low = np.minimum(low, _short(np.maximum(low, 0.0) * allowed / must_run, 4))
    span = case.max_mw - low
    ramp = (ramp_percent or RAMP_PERCENT_PER_MIN) / 100 * np.maximum(case.max_mw, span)
    if ramp_percent is None:
        ramp = np.where(np.isnan(case.ramp_mw_per_min), ramp, case.ramp_mw_per_min)
    reserve = _short(reserve_mw * span / span.sum(), 4)
    return _rows(
        node=[case.bus[bus] for bus in case.generator_bus],
        min_mw=low,
        max_mw=case.max_mw,
        ramp_mw_per_min=_short(ramp),
        reserve_down_mw=reserve,
        reserve_up_mw=reserve,
    )


def _batteries(case: Case, sites: Sites, power_mw: float, capacity_mwh: float) -> list[dict[str, Any]]:
    count = len(sites.batteries)
    each = dict.fromkeys(
        ("power_mw", "flexibility_down_mw", "flexibility_up_mw"), rounded(power_mw / count, 4)
    )
    return [
        {"node": case.bus[bus], "capacity_mwh": rounded(capacity_mwh / count, 4), "group": group, **each}
        for bus, group in zip(sites.batteries, sites.groups, strict=True)
    ]
