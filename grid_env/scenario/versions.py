"""Which version of the scenario file's format brought which field."""

from typing import Any, NamedTuple

from grid_env.scenario.fields import ScenarioFields
from grid_env.scenario.parts import Building


class AddedField(NamedTuple):
    """A field that the first version of the format did not have."""

    version: int
    name: str
    table: str | None = None  # the list of parts that have it, or None for a field of the scenario itself

    def is_set_in(self, scenario: ScenarioFields) -> bool:
        """Return whether the field differs from its default anywhere in the scenario."""
        holders = getattr(scenario, self.table) if self.table else [scenario]
        for holder in holders:
            default = type(holder).model_fields[self.name].default
            if getattr(holder, self.name) != default:
                return True
        return False


ADDED_FIELDS = (
    AddedField(2, "wind_model"),
    AddedField(2, "forecast_scale"),
    AddedField(2, "year"),
    AddedField(2, "day"),
    AddedField(2, "joint_errors"),
    AddedField(2, "line_margin"),
    AddedField(2, "line_limits"),
    AddedField(2, "cost", table="generators"),
    AddedField(2, "region", table="nodes"),
    AddedField(3, "solar_farms"),
    AddedField(3, "series_errors"),
    AddedField(3, "outages"),
    AddedField(3, "pooled_days"),
    AddedField(3, "daily_reserve"),
    AddedField(3, "daily_reserve_share"),
    AddedField(3, "name", table="wind_farms"),
    AddedField(3, "continuous_mw", table="lines"),
    AddedField(3, "name", table="lines"),
    AddedField(3, "outage", table="lines"),
    AddedField(3, "hydro_share", table="generators"),
    AddedField(3, "inertia_mw_s_per_hz", table="generators"),
    AddedField(3, "damping_mw_per_hz", table="generators"),
    AddedField(3, "name", table="generators"),
    AddedField(3, "outage", table="generators"),
    AddedField(4, "first_pooled_day"),
)


def earliest_version(scenario: ScenarioFields) -> int:
    """Return the earliest version of the format that has all the fields and kinds of value that a scenario uses."""
    needed = [field.version for field in ADDED_FIELDS if field.is_set_in(scenario)]
    has_building = any(isinstance(battery, Building) for battery in scenario.batteries)
    has_series_capacitor = any(line.susceptance_mw < 0 for line in scenario.lines)
    if scenario.controls == "separate" or has_building or has_series_capacitor:
        needed.append(2)
    if scenario.daily_reserve and scenario.daily_reserve.day_timezone:
        needed.append(4)
    return max(needed, default=1)


def unset_later_fields(scenario: ScenarioFields, version: int) -> dict[str, Any]:
    """Return the fields that came after `version` and that the scenario leaves unset, as pydantic's `exclude`."""
    exclude: dict[str, Any] = {}
    for field in ADDED_FIELDS:
        if field.version <= version or field.is_set_in(scenario):
            continue
        if field.table:
            of_table = exclude.setdefault(field.table, {"__all__": {}})
            of_table["__all__"][field.name] = True
        else:
            exclude[field.name] = True
    return exclude
