"""The columns of a case that the importer reads, under MATPOWER's names, and the checks of their rows."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from grid_env._util.exceptions import InputError
from grid_env._util.size_limits import MAX_MAGNITUDE
from grid_env.readers.matpower.vector_groups import shifts_without_vector_groups

RAMP_MINUTES = {"RAMP_AGC": 1, "RAMP_10": 10, "RAMP_30": 30}
_ISOLATED = 4  # the bus type of a bus out of service
_MAX_SHIFT_DEGREES = 85
_COLUMNS = {
    "bus": ["BUS_I", "BUS_TYPE", "PD", "GS"],
    "gen": ["GEN_BUS", "GEN_STATUS", "PG", "PMAX", "PMIN", *RAMP_MINUTES],
    "branch": ["F_BUS", "T_BUS", "BR_X", "RATE_A", "TAP", "SHIFT", "BR_STATUS"],
    "dcline": ["F_BUS", "T_BUS", "BR_STATUS", "PF", "LOSS0", "LOSS1"],
}
_NO_LIMIT = {"PMAX": math.inf, "PMIN": -math.inf, "RATE_A": math.inf}
_BUS_COLUMNS = {
    "bus": ["BUS_I"],
    "gen": ["GEN_BUS"],
    "branch": ["F_BUS", "T_BUS"],
    "dcline": ["F_BUS", "T_BUS"],
}


class CaseTables(NamedTuple):
    """A case's tables as floats. Each row has its number in the file, from 1, as its index."""

    bus: pd.DataFrame
    gen: pd.DataFrame
    branch: pd.DataFrame
    dcline: pd.DataFrame


def checked_tables(frames: Any) -> CaseTables:
    """Return the tables of some `CaseFrames`, if their cells are numbers and their bus numbers are sound."""
    tables = {name: _as_numbers(name, getattr(frames, name, None)) for name in _COLUMNS}
    bus = tables["bus"]
    _refuse_any("bus", bus[bus.BUS_I % 1 != 0], "a bus number must be whole")
    _refuse_any("bus", bus[bus.BUS_I.duplicated()], "this bus number is used more than once")
    for name in ("gen", "branch", "dcline"):
        table = tables[name]
        _refuse_any(name, table[~_is_at(bus, name, table)], "names a bus that is not in the bus table")
    return CaseTables(**tables)


def _as_numbers(name: str, frame: pd.DataFrame | None) -> pd.DataFrame:
    if frame is None:
        frame = pd.DataFrame()
    cells = frame.reindex(columns=_COLUMNS[name], fill_value=0)
    cells.index = range(1, len(cells) + 1)
    table = cells.apply(pd.to_numeric, errors="coerce").astype(float)
    for column, values in table.items():
        if column in RAMP_MINUTES:  # a ramp that is no number counts as not given
            continue
        usable = values.abs() <= MAX_MAGNITUDE
        if column in _NO_LIMIT:
            usable |= values == _NO_LIMIT[column]
        if not usable.all():
            row = usable.idxmin()
            raise InputError(
                f"{name} row {row}: {column}: {str(cells.at[row, column])[:40]!r} is not a plain number "
                f"within ±{MAX_MAGNITUDE:g}"
            )
    return table


def _is_at(bus: pd.DataFrame, name: str, table: pd.DataFrame) -> pd.Series:
    """Return which rows of a table name only buses among these."""
    return table[_BUS_COLUMNS[name]].isin(set(bus.BUS_I)).all(axis=1)


def in_service(tables: CaseTables) -> CaseTables:
    """Return the rows that are in service and at buses in service. Refuse those that cannot be modelled."""
    bus, gen, branch, dcline = tables
    bus = bus[bus.BUS_TYPE != _ISOLATED]
    gen = gen[(gen.GEN_STATUS > 0) & _is_at(bus, "gen", gen)]
    branch = branch[(branch.BR_STATUS > 0) & _is_at(bus, "branch", branch)]
    dcline = dcline[(dcline.BR_STATUS > 0) & _is_at(bus, "dcline", dcline)]
    branch = _with_small_shifts(branch)
    _check_branches(branch)
    _refuse_any("gen", gen[gen.PMIN > gen.PMAX], "its PMIN is above its PMAX")
    if not (gen.PMIN.clip(lower=0) < gen.PMAX).any():
        raise InputError("gen: no generator in service can change its output, so none can follow the load")
    if not (bus.PD > 0).any():
        raise InputError("bus: no bus in service has a load")
    return CaseTables(bus, gen, branch, dcline)


def _with_small_shifts(branch: pd.DataFrame) -> pd.DataFrame:
    """Return the branches without their vector groups, if that makes shifts that are too large small enough."""
    if not (branch.SHIFT.abs() > _MAX_SHIFT_DEGREES).any():
        return branch
    shifts = shifts_without_vector_groups(branch)
    return branch if (shifts.abs() > _MAX_SHIFT_DEGREES).any() else branch.assign(SHIFT=shifts)


def _check_branches(branch: pd.DataFrame) -> None:
    faults = {
        "zero reactance cannot be modelled; give it a small one, or merge its buses": branch.BR_X == 0,
        "joins a bus to itself": branch.F_BUS == branch.T_BUS,
        "its tap ratio is negative": branch.TAP < 0,
        "its rating is negative": branch.RATE_A < 0,
        f"a phase shift beyond {_MAX_SHIFT_DEGREES}° cannot be modelled": branch.SHIFT.abs()
        > _MAX_SHIFT_DEGREES,
    }
    for cause, is_faulty in faults.items():
        _refuse_any("branch", branch[is_faulty], cause)


def live_island(bus: pd.DataFrame, branch: pd.DataFrame, has_power: pd.Series) -> pd.Series:
    """Return which buses are connected to those that give or take power. Refuse more than one such island."""
    position = pd.Index(bus.BUS_I).get_indexer
    ends = position(branch.F_BUS), position(branch.T_BUS)
    graph = sparse.coo_array((np.ones(len(branch)), ends), shape=(len(bus), len(bus)))
    _, island_of_bus = connected_components(graph, directed=False)
    live_islands = np.unique(island_of_bus[has_power])
    sizes = np.bincount(island_of_bus)[live_islands]
    in_largest = island_of_bus == live_islands[sizes.argmax()]
    _refuse_any(
        "bus",
        bus[np.isin(island_of_bus, live_islands) & ~in_largest],
        f"is cut off from the rest; the grid has {len(live_islands)} islands, and only one can be modelled. To leave "
        f"buses out, set their type to {_ISOLATED}",
    )
    return pd.Series(in_largest, bus.index)


def _refuse_any(name: str, rows: pd.DataFrame, cause: str) -> None:
    """Refuse the first of some rows of a table, if there is any."""
    if not len(rows):
        return
    buses = "-".join(f"{number:.15g}" for number in rows.iloc[0][_BUS_COLUMNS[name]])
    more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
    raise InputError(f"{name} row {rows.index[0]} (bus {buses}){more}: {cause}")
