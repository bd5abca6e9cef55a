"""The shipped statistics of RTS-GMLC: `python -m experiments.reproduce.scripts.fit_rts FOLDER OUT [BELGIUM… GERMANY…]`.

FOLDER holds RTS-GMLC's gen.csv, branch.csv and series. Those of v1 are written only with four more files: Belgium's
wind and solar, and Germany's wind and load, from which solar and demand take their errors.
"""

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.fitting.year_fit import fit_days
from grid_env import SeriesErrors, Year
from grid_env._util.array_types import Floats
from grid_env._util.clock import DAY_SECONDS
from grid_env._util.files import write_text
from grid_env.catalogue import rts_v1
from grid_env.catalogue.rts import ERRORS_FILE, FARMS_MW, YEAR_FILE
from grid_env.readers.history import read_series
from grid_env.uncertainty.joint import Factor
from grid_env.uncertainty.joint_fit import fit_joint
from grid_env.uncertainty.momentum import MovingFactor
from grid_env.uncertainty.series_fit import fit_series
from grid_env.uncertainty.shape import SeriesShape

# The system has no error of demand. These are Germany's in 2019: its standard deviation over the mean load, and the
# cube root of its correlation over three hours.
_LOAD_ERROR = 0.034
_LOAD_KEEP = 0.944
_LEAST_SHARE = 0.02  # many forecasts are zero or the rating, whose logits would swamp the rest
_HOURS_PER_YEAR = 8760


def main(folder: str, out: str, *measured: str) -> None:
    """Write each task's year and errors into `out`."""
    source = Path(folder)
    farms = [f"{bus}_WIND_1" for bus in FARMS_MW]
    forecast = read_table(source, "DAY_AHEAD_wind")[farms]
    actual = read_table(source, "REAL_TIME_wind")[farms]
    load = read_table(source, "DAY_AHEAD_regional_Load")
    _save_joint_errors(Path(out, ERRORS_FILE), forecast, actual, load)
    year = _fit_year(forecast, load)
    year.save(Path(out, YEAR_FILE))
    if not measured:
        return

    solar = pd.concat([read_table(source, "DAY_AHEAD_pv"), read_table(source, "DAY_AHEAD_rtpv")], axis=1)
    hydro = read_table(source, "DAY_AHEAD_hydro")
    _with_solar_and_hydro(year, solar, hydro).save(Path(out, rts_v1.YEAR_FILE))
    _save_units(Path(out, rts_v1.UNITS_FILE), source, solar, hydro)
    errors = _fit_series_errors(source, measured, solar.sum(axis=1), load.sum(axis=1))
    errors.save(Path(out, rts_v1.ERRORS_FILE))


def read_table(folder: Path, name: str) -> pd.DataFrame:
    """Return a table of series by time. Its file begins each row with a year, a month, a day and a period from 1."""
    table = pd.read_csv(_find(folder, name))
    days = pd.to_datetime(table[["Year", "Month", "Day"]])
    seconds = (table.Period - 1) * DAY_SECONDS // table.Period.max()
    series = table.drop(columns=["Year", "Month", "Day", "Period"])
    return series.set_axis(days + pd.to_timedelta(seconds, "s"))


def _find(folder: Path, name: str) -> Path:
    """Return the CSV file of this name, which may be compressed."""
    return next(folder.glob(f"{name}.csv*"))


def _daily_curves(hourly: pd.DataFrame) -> Floats:
    """Return each day's 25 values from midnight to midnight, column after column, as [days, 25 × columns]."""
    num_days = len(hourly) // 24 - 1  # the last lacks its closing midnight
    rows = 24 * np.arange(num_days)[:, None] + np.arange(25)
    return hourly.to_numpy()[rows].transpose(0, 2, 1).reshape(num_days, -1)


def _save_joint_errors(path: Path, forecast: pd.DataFrame, actual: pd.DataFrame, load: pd.DataFrame) -> None:
    """Write the errors of v0: the farms' own, and one more factor for the demand."""
    farm_errors = actual - forecast.reindex(actual.index).ffill()
    errors = fit_joint(dict(farm_errors.items()))
    load_error_mw = round(_LOAD_ERROR * load.sum(axis=1).mean(), 1)
    demand = Factor(keep=_LOAD_KEEP, farm_mw=(0.0,) * len(FARMS_MW), load_mw=load_error_mw)
    errors.model_copy(update={"factors": (*errors.factors, demand)}).save(path)


def _fit_year(forecast: pd.DataFrame, load: pd.DataFrame) -> Year:
    first_day = (forecast.index[0] - pd.Timestamp(0)).days
    ratings_mw = list(FARMS_MW.values())
    year = fit_days(first_day, _daily_curves(load), _daily_curves(forecast), ratings_mw, _LEAST_SHARE)
    assert year is not None, "the series do not cover a year"
    return year


def _with_solar_and_hydro(year: Year, solar: pd.DataFrame, hydro: pd.DataFrame) -> Year:
    solar_by_region = solar.T.groupby(lambda plant: plant[0]).sum().T  # a name begins with its region's digit
    total_hydro = hydro.sum(axis=1).to_frame()
    return Year(**year.model_dump(), **_by_month("solar", solar_by_region), **_by_month("hydro", total_hydro))


def _by_month(kind: str, hourly: pd.DataFrame) -> dict[str, Any]:
    """Return each month's mean curves, and how much a day's energy varies about theirs, as fields of `Year`."""
    months = hourly.index[:-24:24].month
    curves = pd.DataFrame(_daily_curves(hourly), index=months)
    energies = curves.sum(axis=1).groupby(level=0)
    return {
        f"{kind}_mw": curves.groupby(level=0).mean().round(1).to_numpy().tolist(),
        f"{kind}_spread": (energies.std() / energies.mean()).round(3).tolist(),
    }


def _save_units(path: Path, folder: Path, solar: pd.DataFrame, hydro: pd.DataFrame) -> None:
    """Write a row for each of the case's spinning units and lines, in its order, and one for each bus with solar."""
    plants = pd.read_csv(folder / "gen.csv", index_col=0)
    units = plants[plants["Inertia MJ/MW"] > 0]
    stored_mj = units["Inertia MJ/MW"] * units["Base MVA"]
    hydro_mw = hydro.mean().reindex(units.index, fill_value=0)

    lines = pd.read_csv(folder / "branch.csv", index_col=0)
    hours_to_failure = _HOURS_PER_YEAR / lines["Perm OutRate"]

    solar_plants = pd.concat([plants["PMax MW"][solar.columns], solar.mean()], axis=1)
    tables = {
        "units": pd.concat([stored_mj, hydro_mw, units["MTTF Hr"], units["MTTR Hr"]], axis=1),
        "lines": pd.concat([lines["STE Rating"], hours_to_failure, lines["Duration"]], axis=1),
        "solar": solar_plants.groupby(lambda plant: plant[:3]).sum(),  # a name begins with its bus
    }
    rows = {name: table.astype(float).round(1).to_records().tolist() for name, table in tables.items()}
    one_line = json.dumps({"format_version": 1, **rows})
    write_text(path, one_line.replace("], ", "],\n") + "\n")


def _fit_series_errors(
    folder: Path, measured: Sequence[str], solar_mw: pd.Series, load_mw: pd.Series
) -> SeriesErrors:
    """Return the errors of v1: the farms' own, and the measured ones of solar and demand, scaled to the system."""
    wind_files = [_find(folder, "DAY_AHEAD_wind"), _find(folder, "REAL_TIME_wind")]
    wind = SeriesErrors.fit(read_series(wind_files, farms="each"))
    solar, solar_factor = _fit_beside_wind("solar", measured[:2], before_year=2022)
    load, load_factor = _fit_beside_wind("load", measured[2:], before_year=2018)
    solar = solar.scaled(solar_mw.quantile(0.999) / solar.top_mw)
    load = load.scaled(load_mw.mean() / load.usual_mw)

    # The farms, solar and demand are independent: each factor has loadings on its own series alone.
    on_no_farm = (0.0,) * len(wind.series)
    factors = [_with_loadings(factor, *factor.loadings, 0.0, 0.0) for factor in wind.factors]
    factors.append(_with_loadings(solar_factor, *on_no_farm, 1.0, 0.0))
    factors.append(_with_loadings(load_factor, *on_no_farm, 0.0, 1.0))
    series = (*wind.series, _without_bias(solar), _without_bias(load))
    return wind.model_copy(update={"series": series, "factors": tuple(factors)})


def _fit_beside_wind(kind: str, paths: Sequence[str], before_year: int) -> tuple[SeriesShape, MovingFactor]:
    """Return the fitted shape and the factor of a measured series, from the years before this one."""
    history = read_series(paths, errors=("wind", kind))
    end_seconds = int(pd.Timestamp(year=before_year, month=1, day=1).timestamp())
    fitted = fit_series(history.between(0, end_seconds), for_drawn_days=True)
    return fitted["series"][-1], fitted["factors"][-1]


def _with_loadings(factor: MovingFactor, *loadings: float) -> MovingFactor:
    return factor.model_copy(update={"loadings": loadings})


def _without_bias(shape: SeriesShape) -> SeriesShape:
    """Return a series' shape with no mean error. A publisher's bias says nothing of another system."""
    return shape.model_copy(update={"mean": (0.0,) * len(shape.mean)})


if __name__ == "__main__":
    main(*sys.argv[1:])
