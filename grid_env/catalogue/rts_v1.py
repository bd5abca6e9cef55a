"""RTS-GMLC in `GridBalanceRTS-v1`, with solar, hydro and outages. docs/large-grids.md gives each departure's reason."""

import json
from functools import cache
from typing import Any

from grid_env._util.files import DATA_DIR
from grid_env.catalogue.rts import FARMS_MW, rts_scenario
from grid_env.scenario.description import Scenario
from grid_env.scenario.year import Year
from grid_env.uncertainty.series import SeriesErrors

RTS_V1 = "rts-gmlc-v1"
ERRORS_FILE, UNITS_FILE, YEAR_FILE = "rts-v1-errors.json", "rts-v1-units.json", "rts-v1-year.json"

# By bus, in MW and MWh. The first is the published one.
_BATTERIES = {"313": (50.0, 150.0), "303": (400.0, 3200.0), "317": (300.0, 2400.0), "122": (200.0, 1600.0)}
_ROUND_TRIP = 0.85
_RESERVE = 0.09  # of each thermal unit's size, either way
_LINE_MARGIN = 0.75
_POOLED_DAYS = 365
_NOMINAL_HZ, _DROOP = 60, 0.05
_HYDRO_COST = ((0.0, 0.0), (1.0, -3.0))  # it is spilled only after wind and solar


@cache
def rts_v1_scenario() -> Scenario:
    """The network, the farms and the thermal units of v0, and all else from the published tables."""
    base, published = rts_scenario(), json.loads((DATA_DIR / UNITS_FILE).read_text("utf-8"))
    return base.replace(
        name=RTS_V1,
        year=Year.load(DATA_DIR / YEAR_FILE),
        joint_errors=None,
        series_errors=SeriesErrors.load(DATA_DIR / ERRORS_FILE),
        line_margin=_LINE_MARGIN,
        pooled_days=_POOLED_DAYS,
        nodes=[dict(node) | {"inertia_mw_s_per_hz": 0.0, "damping_mw_per_hz": 0.0} for node in base.nodes],
        lines=[
            dict(line)
            | {
                "name": name,
                "continuous_mw": line.limit_mw,
                "limit_mw": emergency_mw,
                "outage": _outage(*hours),
            }
            for line, (name, emergency_mw, *hours) in zip(base.lines, published["lines"], strict=True)
        ],
        generators=[
            dict(unit) | _unit(unit.max_mw, *row)
            for unit, row in zip(base.generators, published["units"], strict=True)
        ],
        wind_farms=[
            dict(farm) | {"name": f"{bus}_WIND_1"}
            for farm, bus in zip(base.wind_farms, FARMS_MW, strict=True)
        ],
        solar_farms=[
            {"node": bus, "region": int(bus[0]), "rated_mw": rated_mw, "forecast_share": mean_mw}
            for bus, rated_mw, mean_mw in published["solar"]
        ],
        batteries=[
            {"node": bus, "capacity_mwh": energy}
            | dict.fromkeys(("power_mw", "flexibility_down_mw", "flexibility_up_mw"), power)
            | dict.fromkeys(("charge_efficiency", "discharge_efficiency"), round(_ROUND_TRIP**0.5, 6))
            for bus, (power, energy) in _BATTERIES.items()
        ],
    )


def _outage(to_failure: float, to_repair: float) -> dict[str, float]:
    return {"hours_to_failure": to_failure, "hours_to_repair": to_repair}


def _unit(size_mw: float, name: str, stored_mj: float, hydro_mw: float, *hours: float) -> dict[str, Any]:
    reserve_mw = 0.0 if hydro_mw else round(_RESERVE * size_mw, 6)
    return {
        "name": name,
        "inertia_mw_s_per_hz": round(2 * stored_mj / _NOMINAL_HZ, 6),
        "damping_mw_per_hz": round(size_mw / _DROOP / _NOMINAL_HZ, 6),
        "reserve_down_mw": reserve_mw,
        "reserve_up_mw": reserve_mw,
        "outage": _outage(*hours),
    } | ({"hydro_share": hydro_mw, "cost": _HYDRO_COST} if hydro_mw else {})
