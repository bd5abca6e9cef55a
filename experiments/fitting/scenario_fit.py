"""Putting a fitted chain and mean day into a scenario, at a scale that suits its grid."""

from dataclasses import dataclass

import numpy as np

from experiments.fitting.mean_day import MeanDay
from grid_env._util.exceptions import InputError, ScenarioError
from grid_env.dispatch.planning import plan_day
from grid_env.history.record import History
from grid_env.history.suspects import without_suspects
from grid_env.model.sizes import FITTED, error_size_mw
from grid_env.scenario.description import Scenario
from grid_env.scenario.parts import MAX_STEPS, SolarFarm
from grid_env.scenario.profile import Profile
from grid_env.uncertainty.chain import WindChain


@dataclass(frozen=True)
class FittedScenario:
    """The new scenario, and the two scales that would suit it."""

    scenario: Scenario
    error_scale: float  # makes the error as large as the original's
    wind_scale: float  # makes the mean wind forecast as large as the original's
    day: str  # whose day-ahead plan it follows, and why


def check_scenario(original: Scenario, step_seconds: float, data_scale: float | None) -> None:
    """Refuse a scenario and options with which no history could be fitted."""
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
    steps = _steps_per_day(original, step_seconds)
    if steps > MAX_STEPS:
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
    solar_farms: tuple[SolarFarm, ...] = (),
) -> FittedScenario:
    """Return the original scenario with `chain` at every farm, and with the mean day if it can follow that.

    Its reserves and batteries were sized for its own error, so by default the new error is scaled to the same root
    mean square: by `by_error`, or else by the chain's size. Load and forecast keep the original's size at any scale.
    `solar_farms` take the place of the original's.
    """
    by_error = by_error or _error_scale(original, chain)
    original_wind_mw = original.data_scale * float(np.mean(original.profile.wind_forecast_mw))
    by_wind = original_wind_mw / mean_forecast_mw if mean_forecast_mw > 0 else 0.0
    scale = data_scale or by_error or by_wind
    if not scale:
        raise InputError(f"data_scale: {original.name} has no wind to scale the data to; give a scale")
    scenario = _with_chain(original, chain, scale, solar_farms)

    reason = "`keep_day` asks for it" if keep_day else _reason_against_mean_day(original, day)
    if day and not reason:
        on_mean_day = scenario.replace(profile=_stretched_to_peaks(day.profile, scenario.profile))
        try:
            plan_day(on_mean_day)
        except ScenarioError:
            reason = "its generators cannot follow the mean day"
        else:
            description = f"the mean day, stretched to the peaks of {original.name}"
            return FittedScenario(on_mean_day, by_error, by_wind, description)
    try:
        plan_day(scenario)
    except InputError as error:
        raise type(error)(
            f"scenario: {original.name} at `step_seconds={chain.step_seconds:g}`: {error}"
        ) from None
    return FittedScenario(scenario, by_error, by_wind, f"that of {original.name}, since {reason}")


def default_scale(original: Scenario, history: History, step_seconds: float) -> float:
    """Return the `data_scale` at which a history's error is as large as the original's, or zero if there is none.

    No suspect value moves it, and nor does the number of states that a user asks for.
    """
    return _error_scale(original, WindChain.fit(without_suspects(history), step_seconds=step_seconds))


def _error_scale(original: Scenario, chain: WindChain) -> float:
    if not chain.root_mean_square_mw:
        return 0.0
    return error_size_mw(original) / chain.root_mean_square_mw


def _with_chain(
    original: Scenario, chain: WindChain, data_scale: float, solar_farms: tuple[SolarFarm, ...]
) -> Scenario:
    """Return the original with the chain as its only error model, and with its own day in the new data's MW."""
    stretch = original.data_scale / data_scale
    return original.replace(
        name=original.name.removesuffix(FITTED) + FITTED,
        step_seconds=chain.step_seconds,
        steps=_steps_per_day(original, chain.step_seconds),
        data_scale=data_scale,
        profile=_stretched(original.profile, stretch, stretch),
        wind_model=None,
        joint_errors=None,
        series_errors=None,
        solar_farms=solar_farms,
        forecast_scale=1.0,
        wind_farms=tuple(farm.model_copy(update={"chain": chain}) for farm in original.wind_farms),
    )


def _reason_against_mean_day(original: Scenario, day: MeanDay | None) -> str:
    """Return why the scenario must keep its own day, or an empty string."""
    if day is None:
        return "the files hold no load"
    if not day.whole:
        return "the mean day lacks some times of day"
    if original.generators[0].dispatch_mw is not None:
        return "its dispatch_mw is made for that day"
    if not max(day.profile.load_mw) or not max(day.profile.wind_forecast_mw):
        return "the mean day's load or forecast is zero"
    return ""


def _steps_per_day(original: Scenario, step_seconds: float) -> int:
    """Return how many steps of this length fit into the original's day."""
    return max(1, int(original.steps * original.step_seconds / step_seconds + 1e-9))


def _stretched(profile: Profile, load_factor: float, forecast_factor: float) -> Profile:
    return Profile(
        time_seconds=profile.time_seconds,
        load_mw=tuple(value * load_factor for value in profile.load_mw),
        wind_forecast_mw=tuple(value * forecast_factor for value in profile.wind_forecast_mw),
    )


def _stretched_to_peaks(profile: Profile, target: Profile) -> Profile:
    load_factor = max(target.load_mw) / max(profile.load_mw)
    forecast_factor = max(target.wind_forecast_mw) / max(profile.wind_forecast_mw)
    return _stretched(profile, load_factor, forecast_factor)
