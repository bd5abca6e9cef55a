"""The dispatch of generators that have no costs, and the checks that they can follow it."""

from dataclasses import dataclass

import numpy as np

from grid_env._util.array_types import Floats
from grid_env._util.clock import clock_time
from grid_env._util.exceptions import ScenarioError
from grid_env.scenario.description import Scenario
from grid_env.scenario.profile import spread_over_day
from grid_env.uncertainty.day_ahead import DayAhead

_TOLERANCE_MW = 1e-9
# A schedule written with a few decimals misses the required generation a little. More than this share is a mistake.
_MOST_MISMATCH = 1e-3
_MAX_RAMP_WINDOW = 1000  # in steps


@dataclass(frozen=True)
class _Limits:
    """Each generator's range, and how far it can move in a step."""

    low_mw: Floats
    high_mw: Floats
    ramp_mw: Floats

    @classmethod
    def of(cls, scenario: Scenario) -> "_Limits":
        generators = scenario.generators
        ramp_mw_per_min = np.array([generator.ramp_mw_per_min for generator in generators])
        return cls(
            low_mw=np.array([generator.min_mw for generator in generators]),
            high_mw=np.array([generator.max_mw for generator in generators]),
            ramp_mw=ramp_mw_per_min * scenario.step_seconds / 60,
        )


def even_dispatch(scenario: Scenario, required_mw: Floats) -> Floats:
    """Return the outputs, [times, generators], with all at the same fraction of their range. No limit is checked."""
    limits = _Limits.of(scenario)
    range_mw = limits.high_mw - limits.low_mw
    above_lowest_mw = required_mw - limits.low_mw.sum()
    return limits.low_mw + above_lowest_mw[:, None] * range_mw / max(range_mw.sum(), 1e-300)


def checked_dispatch(scenario: Scenario, even: DayAhead, seconds: Floats) -> Floats:
    """Return the generators' own schedules, or else the even dispatch. What they cannot follow is refused."""
    limits = _Limits.of(scenario)
    _check_total_range(even.required_mw, seconds, limits)
    _check_total_ramp(even.required_mw, seconds, limits)
    schedules = [generator.dispatch_mw for generator in scenario.generators if generator.dispatch_mw]
    if schedules:
        scheduled_mw = np.column_stack([spread_over_day(schedule, seconds) for schedule in schedules])
        _check_each_range(scheduled_mw, seconds, limits)
        solar = slice(len(scenario.wind_farms), len(scenario.wind_farms) + len(scenario.solar_farms))
        _check_mismatch(scheduled_mw, even.required_mw, even.forecast_mw[:, solar].sum(axis=1), seconds)
        dispatch_mw = _without_mismatch(scheduled_mw, even.required_mw, limits)
    else:
        dispatch_mw = even.dispatch_mw
    dispatch_mw = np.clip(dispatch_mw, limits.low_mw, limits.high_mw)
    # Under individual controls the actions ramp the generators, so none has to follow an even dispatch.
    if schedules or scenario.controls != "individual":
        _check_each_ramp(dispatch_mw, seconds, limits)
    return dispatch_mw


def _without_mismatch(dispatch_mw: Floats, required_mw: Floats, limits: _Limits) -> Floats:
    """Return the dispatch with what it misses shared among the generators, in proportion to their room."""
    missing_mw = (required_mw - dispatch_mw.sum(axis=1))[:, None]
    room_mw = np.where(missing_mw > 0, limits.high_mw - dispatch_mw, dispatch_mw - limits.low_mw)
    total_room_mw = np.maximum(room_mw.sum(axis=1, keepdims=True), 1e-300)
    return dispatch_mw + missing_mw * room_mw / total_room_mw


def _check_total_range(required_mw: Floats, seconds: Floats, limits: _Limits) -> None:
    def refusal(field: str, step: np.intp, total_mw: float) -> ScenarioError:
        return ScenarioError(
            f"generators: {field}: the generators cannot follow the day-ahead plan, which needs "
            f"{required_mw[step]:.6g} MW at {clock_time(seconds[step])}; their {field} adds up to {total_mw:.6g}"
        )

    if required_mw.max() - limits.high_mw.sum() > _TOLERANCE_MW:
        raise refusal("max_mw", required_mw.argmax(), limits.high_mw.sum())
    if limits.low_mw.sum() - required_mw.min() > _TOLERANCE_MW:
        raise refusal("min_mw", required_mw.argmin(), limits.low_mw.sum())


def _check_total_ramp(required_mw: Floats, seconds: Floats, limits: _Limits) -> None:
    """Check windows of several steps too, since a fast generator with a small range helps for a few steps only."""
    steepest_mw = np.abs(np.diff(required_mw)).max()
    if len(limits.ramp_mw) == 1 and steepest_mw <= limits.ramp_mw[0]:
        return
    for window in range(1, min(len(required_mw), _MAX_RAMP_WINDOW)):
        reach_mw = np.minimum(window * limits.ramp_mw, limits.high_mw - limits.low_mw).sum()
        change_mw = np.abs(required_mw[window:] - required_mw[:-window])
        if change_mw.max() > reach_mw + _TOLERANCE_MW:
            raise ScenarioError(
                f"generators: ramp_mw_per_min: the generators cannot follow the day-ahead plan, which moves by "
                f"{change_mw.max():.4g} MW in {window} step(s) from {clock_time(seconds[change_mw.argmax()])}; "
                f"together they can ramp by {reach_mw:.4g} MW"
            )
        if reach_mw >= np.ptp(required_mw):
            break


def _check_each_range(dispatch_mw: Floats, seconds: Floats, limits: _Limits) -> None:
    too_low = dispatch_mw < limits.low_mw - _TOLERANCE_MW
    too_high = dispatch_mw > limits.high_mw + _TOLERANCE_MW
    outside = np.argwhere(too_low | too_high)
    if len(outside):
        step, index = outside[0]
        raise ScenarioError(
            f"generators[{index}].dispatch_mw: {dispatch_mw[step, index]:.6g} MW at {clock_time(seconds[step])} "
            f"is outside its range of {limits.low_mw[index]:g} to {limits.high_mw[index]:g}"
        )


def _check_each_ramp(dispatch_mw: Floats, seconds: Floats, limits: _Limits) -> None:
    change_mw = np.abs(np.diff(dispatch_mw, axis=0))
    too_fast = np.argwhere(change_mw > limits.ramp_mw + _TOLERANCE_MW)
    if len(too_fast):
        step, index = too_fast[0]
        raise ScenarioError(
            f"generators[{index}].ramp_mw_per_min: too slow to follow the day-ahead plan, which moves it by "
            f"{change_mw[step, index]:.4g} MW in the step from {clock_time(seconds[step])}"
        )


def _check_mismatch(dispatch_mw: Floats, required_mw: Floats, solar_mw: Floats, seconds: Floats) -> None:
    """Refuse schedules that miss the plan. They may leave solar out, so that a farm can be added to a scenario."""
    total_mw = dispatch_mw.sum(axis=1)
    mismatch_mw = np.abs(total_mw.clip(required_mw, required_mw + solar_mw) - total_mw)
    step = mismatch_mw.argmax()
    if mismatch_mw[step] > _MOST_MISMATCH * np.abs(required_mw).max() + _TOLERANCE_MW:
        raise ScenarioError(
            f"generators: dispatch_mw: adds up to {total_mw[step]:.6g} MW at {clock_time(seconds[step])}, "
            f"where the day-ahead plan needs {required_mw[step]:.6g}"
        )
