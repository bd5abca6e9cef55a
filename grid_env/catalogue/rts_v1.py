"""RTS-GMLC in `GridBalanceRTS-v1`, with solar, hydro and outages. docs/large-grids.md gives each departure's reason."""

import json
from functools import cache
from typing import Any

from grid_env._util.files import DATA_DIR
from grid_env.catalogue.rts import (
    BatterySite,
    damping_mw_per_hz,
    inertia_mw_s_per_hz,
    region_of,
    rts_scenario,
)
from grid_env.scenario.description import Scenario
from grid_env.scenario.parts import Generator, Line
from grid_env.scenario.year import Year
from grid_env.uncertainty.series import SeriesErrors

RTS_V1 = "rts-gmlc-v1"
ERRORS_FILE = "rts-v1-errors.json"
UNITS_FILE = "rts-v1-units.json"
YEAR_FILE = "rts-v1-year.json"

_BATTERIES = (
    BatterySite("313", power_mw=50.0, capacity_mwh=150.0),  # the published one
    BatterySite("303", power_mw=400.0, capacity_mwh=3200.0),
    BatterySite("317", power_mw=300.0, capacity_mwh=2400.0),
    BatterySite("122", power_mw=200.0, capacity_mwh=1600.0),
)
_ROUND_TRIP_EFFICIENCY = 0.85
_RESERVE_SHARE = 0.09  # of each thermal unit's size, in either direction
_HYDRO_COST = ((0.0, 0.0), (1.0, -3.0))  # it is spilled only after wind and solar


@cache
def rts_v1_scenario() -> Scenario:
    """Return v0's network, wind farms and generators, with all else taken from the published tables."""
    base = rts_scenario()
    published = json.loads((DATA_DIR / UNITS_FILE).read_text("utf-8"))
    lines = zip(base.lines, published["lines"], strict=True)
    generators = zip(base.generators, published["units"], strict=True)
    one_way = round(_ROUND_TRIP_EFFICIENCY**0.5, 6)
    efficiencies = {"charge_efficiency": one_way, "discharge_efficiency": one_way}
    return base.replace(
        name=RTS_V1,
        year=Year.load(DATA_DIR / YEAR_FILE),
        joint_errors=None,
        series_errors=SeriesErrors.load(DATA_DIR / ERRORS_FILE),
        line_margin=0.75,
        pooled_days=365,
        # The generators carry the inertia and the damping, so that an outage takes them away.
        nodes=[dict(node) | {"inertia_mw_s_per_hz": 0.0, "damping_mw_per_hz": 0.0} for node in base.nodes],
        lines=[_line(line, row) for line, row in lines],
        generators=[_generator(generator, row) for generator, row in generators],
        wind_farms=[dict(farm) | {"name": f"{farm.node}_WIND_1"} for farm in base.wind_farms],
        solar_farms=[_solar_farm(row) for row in published["solar"]],
        batteries=[battery.fields() | efficiencies for battery in _BATTERIES],
    )


def _line(line: Line, published: list[Any]) -> dict[str, Any]:
    name, emergency_mw, hours_to_failure, hours_to_repair = published
    return dict(line) | {
        "name": name,
        "continuous_mw": line.limit_mw,
        "limit_mw": emergency_mw,
        "outage": {"hours_to_failure": hours_to_failure, "hours_to_repair": hours_to_repair},
    }


def _generator(generator: Generator, published: list[Any]) -> dict[str, Any]:
    name, stored_mj, hydro_mw, hours_to_failure, hours_to_repair = published
    reserve_mw = 0.0 if hydro_mw else round(_RESERVE_SHARE * generator.max_mw, 6)
    fields = dict(generator) | {
        "name": name,
        "inertia_mw_s_per_hz": inertia_mw_s_per_hz(stored_mj),
        "damping_mw_per_hz": damping_mw_per_hz(generator.max_mw),
        "reserve_down_mw": reserve_mw,
        "reserve_up_mw": reserve_mw,
        "outage": {"hours_to_failure": hours_to_failure, "hours_to_repair": hours_to_repair},
    }
    if hydro_mw:
        fields |= {"hydro_share": hydro_mw, "cost": _HYDRO_COST}
    return fields


def _solar_farm(published: list[Any]) -> dict[str, Any]:
    bus, rated_mw, mean_mw = published
    return {"node": bus, "region": region_of(bus), "rated_mw": rated_mw, "forecast_share": mean_mw}
