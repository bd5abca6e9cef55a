"""Everything that is fitted to a history."""

from dataclasses import dataclass, replace

import numpy as np

from experiments.fitting.joint import JointFit
from experiments.fitting.mean_day import DayChoice, MeanDay, mean_day
from experiments.fitting.own_grid import own_grid_warnings
from experiments.fitting.placing import (
    kept_solar_farms,
    with_joint_errors,
    with_series_errors,
    with_wind_model,
    without_load_for_solar,
)
from experiments.fitting.quality import Quality, assess, with_sampled_traits
from experiments.fitting.scenario_fit import FittedScenario, default_scale, fit_scenario
from experiments.fitting.year_fit import fit_year
from grid_env import ConditionalChain, InputError, Model, Scenario, SeriesErrors, WindChain, Year
from grid_env._util.clock import DAY_SECONDS
from grid_env.history.local_clock import on_local_clock
from grid_env.history.record import FORECAST, History
from grid_env.history.suspects import check_history, without_suspects
from grid_env.model.delivery import delivery_warnings
from grid_env.replay.series import as_one_series

SHORT_HISTORY_DAYS = 30
_STUCK_SHARE = 0.25  # A chain is stuck if its standard deviation is below this share of the data's.


@dataclass(frozen=True)
class Fit:
    """A history with all that was fitted to it."""

    history: History
    chain: WindChain
    day: MeanDay | None
    quality: Quality
    fitted: FittedScenario
    year: Year | None = None
    warnings: tuple[str, ...] = ()  # on suspect values in the history, and on the scenario


def fit_history(
    history: History,
    scenario: Scenario,
    days: DayChoice,
    *,
    states: int,
    step_seconds: float,
    data_scale: float | None,
    keep_day: bool,
    wind_model: str = "chain",
    clock: str = "UTC",
) -> Fit:
    """Return the chain and the mean day of a history, and `scenario` with both in it.

    `wind_model="conditional"` adds that model, and the year. A history of several series gets their `SeriesErrors`,
    and the chain is then that of their sum. Their times of day are those of the zone `clock`.
    """
    solar_farms = kept_solar_farms(scenario, history)
    checked, warnings = check_history(history)
    total = as_one_series(checked)
    chain = WindChain.fit(total, states=states, step_seconds=step_seconds)
    quality = assess(total, chain, days.zone(total))
    _check_not_stuck(total, quality, states)

    trusted = without_suspects(total)  # The scenario's sizes come from this.
    day = mean_day(trusted, days)
    mean_forecast_mw = float(trusted.table[FORECAST].mean())
    by_error = default_scale(scenario, total, step_seconds)
    fitted = fit_scenario(
        without_load_for_solar(scenario),
        chain,
        mean_forecast_mw,
        day,
        data_scale=data_scale,
        keep_day=keep_day,
        by_error=by_error,
        solar_farms=solar_farms,
    )
    fit = Fit(history, chain, day, quality, fitted)

    if checked.series:
        local = on_local_clock(checked, clock)
        with_errors = with_series_errors(fitted.scenario, SeriesErrors.fit(local), local)
        fit = _with_scenario(fit, with_errors, checked)
    elif wind_model == "conditional":
        with_errors = with_wind_model(fitted.scenario, ConditionalChain.fit(total), mean_forecast_mw)
        fit = replace(_with_scenario(fit, with_errors, total), year=fit_year(trusted))
    on_grid = own_grid_warnings(scenario, fit.fitted.scenario, checked, scale_given=data_scale is not None)
    return replace(fit, warnings=(*warnings, *on_grid, *delivery_warnings(Model(fit.fitted.scenario))))


def with_joint_fit(fit: Fit, joint: JointFit) -> Fit:
    """Return the fit of several farms' total, with their joint errors in its scenario."""
    scenario = with_joint_errors(fit.fitted.scenario, joint.errors, joint.mean_forecasts_mw)
    return replace(_with_scenario(fit, scenario, joint.total), warnings=(*joint.warnings, *fit.warnings))


def _with_scenario(fit: Fit, scenario: Scenario, history: History) -> Fit:
    """Return the fit with a scenario that has another error model than the chain, and with that model's quality."""
    quality = with_sampled_traits(fit.quality, history, Model(scenario))
    return replace(fit, fitted=replace(fit.fitted, scenario=scenario), quality=quality)


def _check_not_stuck(history: History, quality: Quality, states: int) -> None:
    """Refuse a history so short that its chain ends up in a few states that it cannot leave."""
    measurements = np.isfinite(history.error_mw).sum()
    is_short = measurements * history.interval_seconds < SHORT_HISTORY_DAYS * DAY_SECONDS
    if is_short and quality.chain.deviation_mw < _STUCK_SHARE * quality.data.deviation_mw:
        raise InputError(
            f"{history.name}: is too short to fit: with {measurements:,} measurements, a Markov chain of "
            f"{states} states gets stuck in a few of them. Its error has a standard deviation of "
            f"{quality.chain.deviation_mw:.3g} MW, and the data's has {quality.data.deviation_mw:.3g} MW; "
            "give a longer history, or lower `states`"
        )
