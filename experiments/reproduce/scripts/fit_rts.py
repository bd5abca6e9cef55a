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
from grid_env._util.files import write_text
from grid_env.catalogue import rts_v1
from grid_env.catalogue.rts import ERRORS_FILE, FARMS_MW, YEAR_FILE
from grid_env.readers.history import read_series
from grid_env.uncertainty.joint import Factor
from grid_env.uncertainty.joint_fit import fit_joint
from grid_env.uncertainty.series_fit import fit_series

# The system has no error of demand. These are Germany's in 2019: its standard deviation over the mean load, and the
# cube root of its correlation over three hours.
_LOAD_ERROR, _LOAD_KEEP = 0.034, 0.944
_LEAST_SHARE = 0.02  # many forecasts are zero or the rating, whose logits would swamp the rest


def read_table(folder: Path, name: str) -> pd.DataFrame:
    """A table whose rows are a year, a month, a day and a period that counts from 1."""
    table = pd.read_csv(next(folder.glob(f"{name}.csv*")))
    days = pd.to_datetime(table[["Year", "Month", "Day"]])
    return table.iloc[:, 4:].set_axis(
        days + pd.to_timedelta((table.Period - 1) * 86_400 // table.Period.max(), "s")
    )


def _curves(table: pd.DataFrame) -> np.ndarray:
    """[days, 25 × columns]."""
    hours = 24 * np.arange(len(table) // 24 - 1)[:, None] + np.arange(25)
    return table.to_numpy()[hours].transpose(0, 2, 1).reshape(len(hours), -1)


def main(folder: str, out: str, *measured: str) -> None:
    """Write each task's year and errors into `out`."""
    names = "DAY_AHEAD_wind", "REAL_TIME_wind", "DAY_AHEAD_regional_Load"
    forecast, actual, load = (read_table(Path(folder), name) for name in names)
    columns = [f"{bus}_WIND_1" for bus in FARMS_MW]
    errors = fit_joint(dict((actual - forecast.reindex(actual.index).ffill())[columns].items()))
    demand = Factor(
        keep=_LOAD_KEEP, farm_mw=(0.0,) * 4, load_mw=round(_LOAD_ERROR * load.sum(axis=1).mean(), 1)
    )
    errors.model_copy(update={"factors": (*errors.factors, demand)}).save(Path(out, ERRORS_FILE))

    first = (forecast.index[0] - pd.Timestamp(0)).days
    year = fit_days(first, _curves(load), _curves(forecast[columns]), list(FARMS_MW.values()), _LEAST_SHARE)
    assert year is not None, "the series do not cover a year"
    year.save(Path(out, YEAR_FILE))
    if measured:
        solar = pd.concat([read_table(Path(folder), f"DAY_AHEAD_{name}") for name in ("pv", "rtpv")], axis=1)
        hydro = read_table(Path(folder), "DAY_AHEAD_hydro")
        regions = solar.T.groupby(lambda name: name[0]).sum().T
        seasonal = _seasonal("solar", regions) | _seasonal("hydro", hydro.sum(axis=1).to_frame())
        Year(**year.model_dump(), **seasonal).save(Path(out, rts_v1.YEAR_FILE))
        _save_units(Path(folder), Path(out, rts_v1.UNITS_FILE), solar, hydro)
        _errors(Path(folder), measured, solar.sum(axis=1), load.sum(axis=1)).save(
            Path(out, rts_v1.ERRORS_FILE)
        )


def _seasonal(name: str, table: pd.DataFrame) -> dict[str, Any]:
    """Each month's mean curves, and how much a day's energy varies about theirs."""
    days = pd.DataFrame(_curves(table), table.index[:-24:24].month)
    energy = days.sum(axis=1).groupby(level=0)
    return {
        f"{name}_mw": days.groupby(level=0).mean().round(1).to_numpy().tolist(),
        f"{name}_spread": (energy.std() / energy.mean()).round(3).tolist(),
    }


def _save_units(folder: Path, path: Path, solar: pd.DataFrame, hydro: pd.DataFrame) -> None:
    """Rows in the order of the case's units and lines, and one for each bus with solar."""
    units, lines = (
        pd.read_csv(folder / "gen.csv", index_col=0),
        pd.read_csv(folder / "branch.csv", index_col=0),
    )
    rated, units = units["PMax MW"], units[units["Inertia MJ/MW"] > 0]
    stored_mj, hydro_mw = (
        units["Inertia MJ/MW"] * units["Base MVA"],
        hydro.mean().reindex(units.index, fill_value=0),
    )
    plants = pd.concat([rated[solar.columns], solar.mean()], axis=1)
    tables = {
        "units": pd.concat([stored_mj, hydro_mw, units["MTTF Hr"], units["MTTR Hr"]], axis=1),
        "lines": pd.concat([lines["STE Rating"], 8760 / lines["Perm OutRate"], lines["Duration"]], axis=1),
        "solar": plants.groupby(lambda name: name[:3]).sum(),
    }
    rows = {name: table.astype(float).round(1).to_records().tolist() for name, table in tables.items()}
    write_text(path, json.dumps({"format_version": 1, **rows}).replace("], ", "],\n") + "\n")


def _errors(folder: Path, measured: Sequence[str], solar_mw: pd.Series, load_mw: pd.Series) -> SeriesErrors:
    """The farms' own. Solar's and demand's are those of the measured series' fitting years, scaled to the system's."""
    files = [next(folder.glob(f"{name}_wind.csv*")) for name in ("DAY_AHEAD", "REAL_TIME")]
    wind = SeriesErrors.fit(read_series(files, farms="each"))
    shapes = list(wind.series)
    factors = [each.model_copy(update={"loadings": (*each.loadings, 0.0, 0.0)}) for each in wind.factors]
    for kind, paths, end in (("solar", measured[:2], "2022"), ("load", measured[2:], "2018")):
        history = read_series(paths, errors=("wind", kind))
        found = fit_series(history.between(0, int(pd.Timestamp(end).timestamp())), for_drawn_days=True)
        shape, loadings = found["series"][-1], (0.0,) * 4 + (float(kind == "solar"), float(kind == "load"))
        shape = shape.scaled(
            solar_mw.quantile(0.999) / shape.top_mw if kind == "solar" else load_mw.mean() / shape.usual_mw
        )
        # A publisher's bias is its own, and says nothing of another system.
        shapes.append(shape.model_copy(update={"mean": (0.0,) * len(shape.mean)}))
        factors.append(found["factors"][-1].model_copy(update={"loadings": loadings}))
    return wind.model_copy(update={"series": tuple(shapes), "factors": tuple(factors)})


if __name__ == "__main__":
    main(*sys.argv[1:])
