"""Putting a fitted chain and mean day into a scenario, at a scale that suits its grid."""

from dataclasses import dataclass, replace

import numpy as np

from experiments.fitting.mean_day import MeanDay
from grid_env._util.exceptions import InputError, ScenarioError
from grid_env.dispatch.planning import plan_day
from grid_env.history.record import History
from grid_env.history.suspects import without_suspects
from grid_env.model.sizes import FITTED, error_size_mw
from grid_env.scenario.description import Scenario
from grid_env.scenario.parts import MAX_STEPS
from grid_env.scenario.profile import Profile
from grid_env.uncertainty.chain import WindChain
from grid_env.uncertainty.conditional import ConditionalChain


@dataclass(frozen=True)
class FittedScenario:
    """The new scenario, and the scales that were on offer for it."""

    scenario: Scenario
    error_scale: float  # makes the error as large as the original's
    wind_scale: float  # makes the mean wind forecast as large as the original's
    day: str  # whose day-ahead plan it follows, and why


def check_scenario(original: Scenario, step_seconds: float, data_scale: float | None) -> None:
    """What can be refused before any file is read."""
    if not original.wind_farms:
        raise InputError(f"scenario: {original.name} has no wind farm to fit a model for")
    if original.year:
        raise InputError(
            f"scenario: {original.name} has a new forecast in every episode, and fit needs a scenario with "
            "one fixed day; name one such as three-node, or replay your own days on this one with "
            "`gridbalance compare` and its `history`"
        )
    if data_scale is not None and not 1e-12 <= data_scale <= 1e12:
        raise InputError(f"data_scale: is {data_scale:g}, and must be a positive number such as 0.001")
    if (steps := _steps(original, step_seconds)) > MAX_STEPS:
        raise InputError(
            f"step_seconds: {step_seconds:g} makes a day of {steps:,} steps in {original.name}, beyond the "
            f"limit of {MAX_STEPS:,}; raise it"
        )


def fit_scenario(
    original: Scenario,
    chain: WindChain,
    mean_forecast_mw: float,
    day: MeanDay | None,
    *,
    data_scale: float | None = None,
    keep_day: bool = False,
    by_error: float | None = None,
) -> FittedScenario:
    """The original with `chain` at every farm.

    Its reserves and batteries were sized for its own error, so by default the new error is scaled to the
    same root mean square: by `by_error`, or else by the chain's size. Load and forecast keep the original's size
    whatever the scale.
    """
    by_error = by_error or error_scale(original, chain)
    own_wind = original.data_scale * float(np.mean(original.profile.wind_forecast_mw))
    wind_scale = own_wind / mean_forecast_mw if mean_forecast_mw > 0 else 0.0
    if not (scale := data_scale or by_error or wind_scale):
        raise InputError(f"data_scale: {original.name} has no wind to scale the data to; give a scale")
    own_day = _stretched(original.profile, original.data_scale / scale, original.data_scale / scale)
    scenario = original.replace(
        name=original.name.removesuffix(FITTED) + FITTED,
        step_seconds=chain.step_seconds,
        steps=_steps(original, chain.step_seconds),
        data_scale=scale,
        profile=own_day,
        wind_model=None,
        joint_errors=None,
        series_errors=None,
        solar_farms=(),
        forecast_scale=1.0,
        wind_farms=tuple(farm.model_copy(update={"chain": chain}) for farm in original.wind_farms),
    )
    reason = "`keep_day` asks for it" if keep_day else _why_not(original, day)
    if day and not reason:
        measured = scenario.replace(profile=_with_peaks_of(own_day, day.profile))
        try:
            plan_day(measured)
            return FittedScenario(
                measured, by_error, wind_scale, f"the mean day, stretched to the peaks of {original.name}"
            )
        except ScenarioError:
            reason = "its generators cannot follow the mean day"
    try:
        plan_day(scenario)
    except InputError as error:
        raise type(error)(
            f"scenario: {original.name} at `step_seconds={chain.step_seconds:g}`: {error}"
        ) from None
    return FittedScenario(scenario, by_error, wind_scale, f"that of {original.name}, since {reason}")


def error_scale(original: Scenario, chain: WindChain) -> float:
    """The `data_scale` at which the chain's error has the root mean square of the original's. Zero if there is none."""
    return error_size_mw(original) / chain.root_mean_square_mw if chain.root_mean_square_mw else 0.0


def default_scale(original: Scenario, history: History, step_seconds: float) -> float:
    """`error_scale` for a history. No suspect value moves it, and nor does the number of a fit's states."""
    return error_scale(original, WindChain.fit(without_suspects(history), step_seconds=step_seconds))


def with_wind_model(
    fitted: FittedScenario, wind: ConditionalChain, mean_forecast_mw: float
) -> FittedScenario:
    """The scenario under the conditional model. Its day was stretched to the grid, and stands for one of mean wind."""
    planned = float(np.mean(fitted.scenario.profile.wind_forecast_mw))
    scale = float(f"{mean_forecast_mw / planned:.6g}") if planned > 0 and mean_forecast_mw > 0 else 1.0
    return replace(fitted, scenario=fitted.scenario.replace(wind_model=wind, forecast_scale=scale))


def _why_not(original: Scenario, day: MeanDay | None) -> str:
    if day is None:
        return "the files hold no load"
    if not day.whole:
        return "the mean day lacks some times of day"
    if original.generators[0].dispatch_mw is not None:
        return "its dispatch_mw is made for that day"
    if not max(day.profile.load_mw) or not max(day.profile.wind_forecast_mw):
        return "the mean day's load or forecast is zero"
    return ""


def _steps(original: Scenario, step_seconds: float) -> int:
    """As many as keep the day's length."""
    return max(1, int(original.steps * original.step_seconds / step_seconds + 1e-9))


def _stretched(profile: Profile, load: float, forecast: float) -> Profile:
    return Profile(
        time_seconds=profile.time_seconds,
        load_mw=tuple(value * load for value in profile.load_mw),
        wind_forecast_mw=tuple(value * forecast for value in profile.wind_forecast_mw),
    )


def _with_peaks_of(model: Profile, profile: Profile) -> Profile:
    load = max(model.load_mw) / max(profile.load_mw)
    return _stretched(profile, load, max(model.wind_forecast_mw) / max(profile.wind_forecast_mw))
