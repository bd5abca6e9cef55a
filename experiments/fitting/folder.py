"""The folder in which a fit is saved."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.fitting.fitting import Fit
from grid_env._util.exceptions import InputError, printable
from grid_env._util.folders import replacing
from grid_env.catalogue.scenario_files import save_scenario
from grid_env.history.record import History, Series
from grid_env.replay.series import kinds_of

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
    """Save a fit in place of the whole of any earlier one in `folder`, and return the names of its files."""
    from experiments.fitting.quality_figure import save_quality_figure  # it loads matplotlib

    with replacing(folder, _FILES) as staging:
        save_quality_figure(fit.quality, staging / FIGURE_FILE)
        _save_history(fit.history, staging / HISTORY_FILE)
        if fit.day:
            fit.day.profile.save(staging / MEAN_DAY_FILE)
        if fit.year:
            fit.year.save(staging / YEAR_FILE)
        _save_scenario_with_parts(fit, staging)
        return [name for name in _FILES if (staging / name).exists()]


def _save_scenario_with_parts(fit: Fit, folder: Path) -> None:
    scenario = fit.fitted.scenario
    parts = {
        CHAIN_FILE: fit.chain,
        SCENARIO_DAY_FILE: scenario.profile,
        WIND_MODEL_FILE: scenario.wind_model,
        JOINT_FILE: scenario.joint_errors,
        SERIES_FILE: scenario.series_errors,
    }
    files = {part: name for name, part in parts.items() if part is not None}
    for part, name in files.items():
        part.save(folder / name)
    comment = [
        "Written by gridbalance fit.",
        f"The day-ahead plan is {fit.fitted.day}.",
        *map(printable, fit.warnings),
    ]
    save_scenario(scenario, folder / SCENARIO_FILE, files=files, comment="\n".join(comment))


def _save_history(history: History, path: Path) -> None:
    table = history.table
    if history.series:
        has_farms = kinds_of(history).count("wind") > 1
        table = pd.concat([_named_columns(series, has_farms) for series in history.series], axis=1)
    times = np.datetime_as_string(history.table.index.tz_localize(None).to_numpy(), "s", timezone="UTC")
    table.set_axis(times).to_csv(path, index_label="time_utc", lineterminator="\n")


def _named_columns(series: Series, has_farms: bool) -> pd.DataFrame:
    """Return a series' table under column names that tell it from the others."""
    if series.kind == "wind" and has_farms:
        return series.table.add_prefix(f"{series.name} ")
    return series.table.rename(columns=lambda name: name.replace("wind", series.kind))
