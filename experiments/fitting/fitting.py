"""Everything that is fitted to a history, and the folder that it is saved in."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.fitting.farms import with_series_errors
from experiments.fitting.mean_day import DayChoice, MeanDay, mean_day
from experiments.fitting.quality import Quality, assess, of_written_model
from experiments.fitting.scenario_fit import FittedScenario, default_scale, fit_scenario, with_wind_model
from experiments.fitting.year_fit import fit_year
from grid_env import SeriesErrors
from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import InputError, printable
from grid_env._util.folders import replacing
from grid_env.catalogue.scenario_files import save_scenario
from grid_env.history.record import FORECAST, History, Series
from grid_env.history.suspects import check_history, without_suspects
from grid_env.model.model import Model
from grid_env.replay.series import as_one_series, kinds_of
from grid_env.scenario.description import Scenario
from grid_env.scenario.year import Year
from grid_env.uncertainty.chain import WindChain
from grid_env.uncertainty.conditional import ConditionalChain

CHAIN_FILE = "wind-chain.json"
HISTORY_FILE = "history.csv"
MEAN_DAY_FILE = "mean-day.csv"
FIGURE_FILE = "chain-quality.png"
SCENARIO_FILE = "scenario.toml"
SCENARIO_DAY_FILE = "scenario-day.csv"
WIND_MODEL_FILE = "wind-model.json"
YEAR_FILE = "year.json"
JOINT_FILE = "joint-errors.json"
SERIES_FILE = "series-errors.json"
_COLLAPSED, _SHORT_DAYS = 0.25, 30  # of the data's standard deviation; and what counts as a short history
_FILES = (
    CHAIN_FILE,
    HISTORY_FILE,
    MEAN_DAY_FILE,
    FIGURE_FILE,
    SCENARIO_DAY_FILE,
    WIND_MODEL_FILE,
    YEAR_FILE,
    JOINT_FILE,
    SERIES_FILE,
    SCENARIO_FILE,  # last, since it names the others
)


@dataclass(frozen=True)
class Fit:
    """A history with all that was fitted to it."""

    history: History
    chain: WindChain
    day: MeanDay | None
    quality: Quality
    fitted: FittedScenario
    year: Year | None = None
    warnings: tuple[str, ...] = ()  # what is suspect in the history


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
) -> Fit:
    """The chain, the mean day, and `scenario` with both in it. `"conditional"` adds that model, and the year.

    A history of several series gets their `SeriesErrors`, and the chain is then of their sum.
    """
    given, (series, warnings) = history, check_history(history)
    history = as_one_series(series)
    chain = WindChain.fit(history, states=states, step_seconds=step_seconds)
    quality, measured = assess(history, chain, days.zone(history)), np.isfinite(history.error_mw).sum()
    short = measured * history.interval_seconds < _SHORT_DAYS * DAY_SECONDS
    if short and quality.chain.deviation_mw < _COLLAPSED * quality.data.deviation_mw:
        raise InputError(
            f"{history.name}: is too short to fit: with {measured:,} measurements, a Markov chain of "
            f"{states} states gets stuck in a few of them. Its error has a standard deviation of "
            f"{quality.chain.deviation_mw:.3g} MW, and the data's has {quality.data.deviation_mw:.3g} MW; "
            "give a longer history, or lower `states`"
        )
    trusted = without_suspects(history)  # the scenario's sizes come from this
    day, mean_forecast = mean_day(trusted, days), float(trusted.table[FORECAST].mean())
    by_error = default_scale(scenario, history, step_seconds)
    fitted = fit_scenario(
        scenario, chain, mean_forecast, day, data_scale=data_scale, keep_day=keep_day, by_error=by_error
    )
    year = None
    if series.series:
        fitted = with_series_errors(fitted, SeriesErrors.fit(series), series)
        quality = of_written_model(quality, series, Model(fitted.scenario))
    elif wind_model == "conditional":
        wind = ConditionalChain.fit(history)
        fitted, year = with_wind_model(fitted, wind, mean_forecast), fit_year(trusted)
        quality = of_written_model(quality, history, Model(fitted.scenario))
    return Fit(given, chain, day, quality, fitted, year, tuple(warnings))


def check_folder(folder: Path, inputs: list[Path], overwrite: bool) -> None:
    """Refuse, before any work, a folder where results or the data itself would be lost."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError(f"out: {nearest} is not a folder that can be written to")
        earlier = [folder / name for name in _FILES if (folder / name).exists()]
    except OSError as error:
        raise InputError(f"out: {folder}: {error.strerror}") from None
    for path in earlier:
        if os.path.realpath(path) in map(os.path.realpath, inputs):
            raise InputError(
                f"out: {path} is one of the files to read, and would be replaced; choose another"
            )
    if earlier and not overwrite:
        raise InputError(f"out: {earlier[0]} already exists; choose another folder, or give `overwrite`")


def save_fit(fit: Fit, folder: Path) -> list[str]:
    """Replace an earlier fit in `folder` as a whole. Returns the files' names."""
    with replacing(folder, _FILES) as staging:
        _write_fit(fit, staging)
        return [name for name in _FILES if (staging / name).exists()]


def _write_fit(fit: Fit, folder: Path) -> None:
    from experiments.fitting.quality_figure import save_quality_figure

    save_quality_figure(fit.quality, folder / FIGURE_FILE)
    _save_history(fit.history, folder / HISTORY_FILE)
    fit.chain.save(folder / CHAIN_FILE)
    scenario = fit.fitted.scenario
    optional = {
        MEAN_DAY_FILE: fit.day and fit.day.profile,
        WIND_MODEL_FILE: scenario.wind_model,
        YEAR_FILE: fit.year,
        JOINT_FILE: scenario.joint_errors,
        SERIES_FILE: scenario.series_errors,
    }
    for name, part in optional.items():
        if part:
            part.save(folder / name)
    scenario.profile.save(folder / SCENARIO_DAY_FILE)
    save_scenario(
        scenario,
        folder / SCENARIO_FILE,
        files={
            fit.chain: CHAIN_FILE,
            scenario.profile: SCENARIO_DAY_FILE,
            scenario.wind_model: WIND_MODEL_FILE,
            scenario.joint_errors: JOINT_FILE,
            scenario.series_errors: SERIES_FILE,
        },
        comment="\n".join(
            [
                "Written by gridbalance fit.",
                f"The day-ahead plan is {fit.fitted.day}.",
                *map(printable, fit.warnings),
            ]
        ),
    )


def _save_history(history: History, path: Path) -> None:
    times = np.datetime_as_string(history.table.index.tz_localize(None).to_numpy(), "s", timezone="UTC")
    table = (
        history.table
        if not history.series
        else pd.concat([_columns(part, history) for part in history.series], axis=1)
    )
    table.set_axis(times).to_csv(path, index_label="time_utc", lineterminator="\n")


def _columns(part: Series, history: History) -> pd.DataFrame:
    farm = part.kind == "wind" and kinds_of(history).count("wind") > 1
    return part.table.rename(
        columns=lambda name: f"{part.name} {name}" if farm else name.replace("wind", part.kind)
    )
