"""Whether a variant of a scenario meets the same weather as its base."""

from typing import NamedTuple

import numpy as np

from experiments.play.days import EvaluationDays
from grid_env import InputError, Model, Scenario
from grid_env._util.array_types import Floats

_DAY_FIELDS = (
    "steps",
    "step_seconds",
    "data_scale",
    "profile",
    "year",
    "day",
    "pooled_days",
    "first_pooled_day",
)
_ERROR_FIELDS = ("wind", "wind_model", "joint_errors", "series_errors", "forecast_scale")
_RESERVE_FIELDS = ("daily_reserve", "daily_reserve_share")
_CONTROL_FIELDS = ("name", "levels", "controls", "batteries")
_SPOT_CHECKED_DAYS = 10
_ROUNDING_MW = 1e-6


class _Weather(NamedTuple):
    """All that chance or a history decides of one day."""

    curves: Floats  # the values that describe its load and forecasts, if the scenario has a year
    # [times, series + 1], with the error of demand that the chains carry as the last column.
    errors_mw: Floats
    chain_states: Floats  # [times, chains], as they are drawn
    outages: dict[tuple[str, str], bytes]  # the flags of each part that is out at some time

    @classmethod
    def of(cls, model: Model, day: EvaluationDays) -> "_Weather":
        """Return the weather of the one day that `day` holds."""
        (day_model,) = day.models(model)
        (seed,) = day.reset_seeds()
        uncertainty = model.uncertainty
        path = day.disturbances(day_model)
        errors_mw = np.column_stack(
            [path[:, : uncertainty.num_series], uncertainty.chain_load_error_mw(path)]
        )
        drawn = day_model.sample_path(seed)
        flags = zip(model.outages.names, path[:, uncertainty.weather_size :].T, strict=True)
        return cls(
            curves=day_model.day,
            errors_mw=errors_mw,
            chain_states=drawn[:, uncertainty.num_series : uncertainty.weather_size],
            outages={part: is_out.tobytes() for part, is_out in flags if is_out.any()},
        )


def check_same_weather(base: Model, variant: Model, days: EvaluationDays) -> list[str]:
    """Raise an `InputError` unless a variant has its base's weather on each of these days.

    Return a warning for each lesser way in which its days differ.
    """
    _check_fields(base.scenario, variant.scenario, days.measured)
    if _differs_only_in_controls(base.scenario, variant.scenario):
        days = days.part(0, _SPOT_CHECKED_DAYS)
    has_same_model = not _differing(base.scenario, variant.scenario, _ERROR_FIELDS)
    largest_difference_mw = 0.0
    days_with_other_outages = 0
    for day in days.chunks(1):
        name = day.dates[0] if day.dates else f"day {day.numbers[0]}"
        expected = _Weather.of(base, day)
        try:
            met = _Weather.of(variant, day)
        except InputError as error:
            raise InputError(f"cannot play {name}: {error}") from None
        if not np.array_equal(met.curves, expected.curves):
            raise _refusal(f"on {name}, only one of the two grids can dispatch the load and forecast drawn")
        difference_mw = float(np.abs(met.errors_mw - expected.errors_mw).max())
        has_same_states = met.chain_states.size and np.array_equal(met.chain_states, expected.chain_states)
        if difference_mw > _ROUNDING_MW and not (has_same_model and has_same_states):
            raise _refusal(_why_errors_differ(base, variant, name))
        largest_difference_mw = max(largest_difference_mw, difference_mw)
        if met.outages != expected.outages:
            days_with_other_outages += 1

    warnings = []
    if largest_difference_mw > _ROUNDING_MW:
        warnings.append(
            f"Its forecast errors come from the base's draws, but differ by up to {largest_difference_mw:.3g} MW, "
            "because their size follows the wind and solar that its dispatch schedules."
        )
    if days_with_other_outages:
        warnings.append(f"Its outages differ from the base's on {days_with_other_outages:,} day(s).")
    return warnings


def _check_fields(base: Scenario, variant: Scenario, measured: bool) -> None:
    """Refuse a variant that describes other days or other errors, whichever days are played."""
    if differing := _differing(base, variant, _DAY_FIELDS if measured else _DAY_FIELDS + _ERROR_FIELDS):
        raise _refusal(f"it differs in {', '.join(differing)}")
    for table in ("wind_farms", "solar_farms"):
        ours = len(getattr(variant, table))
        theirs = len(getattr(base, table))
        if ours != theirs:
            raise _refusal(f"it has {ours} {table} and the base {theirs}")
    farm_fields = ("forecast_share",) if measured else ("forecast_share", "chain")
    for number, (farm, base_farm) in enumerate(zip(variant.wind_farms, base.wind_farms, strict=True)):
        if differing := _differing(farm, base_farm, farm_fields):
            raise _refusal(f"it differs in wind_farms[{number}].{differing[0]}")
    if measured and _differing(base, variant, _RESERVE_FIELDS):
        raise InputError(
            "has another daily_reserve than the base, and all variants of measured days hold the base's; "
            "compare it in a run of its own"
        )


def _differs_only_in_controls(base: Scenario, variant: Scenario) -> bool:
    """Return whether a variant changes nothing that the day-ahead plan or a random draw depends on."""
    if any(any(battery.plan_mw) for battery in (*base.batteries, *variant.batteries)):
        return False
    other_fields = tuple(field for field in Scenario.model_fields if field not in _CONTROL_FIELDS)
    return not _differing(base, variant, other_fields)


def _differing(base: object, variant: object, fields: tuple[str, ...]) -> list[str]:
    return [field for field in fields if getattr(base, field) != getattr(variant, field)]


def _why_errors_differ(base: Model, variant: Model, day_name: str) -> str:
    ours = len(variant.outages.names)
    theirs = len(base.outages.names)
    if ours == theirs:
        return f"its forecast errors differ on {day_name}"
    return (
        f"{ours} of its generators and lines have an outage and {theirs} of the base's, and that number changes "
        "every random draw. Give an added part no outage, or write outages = false to have none"
    )


def _refusal(cause: str) -> InputError:
    return InputError(f"cannot have the base's weather: {cause}")
