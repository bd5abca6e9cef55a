"""The part of a MATPOWER case that is in service and can be modelled."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from grid_env._util.array_types import Floats, Ints
from grid_env._util.exceptions import InputError
from grid_env._util.size_limits import MAX_MAGNITUDE
from grid_env.readers.matpower.source import read_tables

_ISOLATED = 4  # the bus type of a bus out of service
_MAX_SHIFT_DEGREES = 85
_COST_POINTS = 9
_RAMP_MINUTES = {"RAMP_AGC": 1, "RAMP_10": 10, "RAMP_30": 30}
_READ = {
    "bus": ["BUS_I", "BUS_TYPE", "PD", "GS"],
    "gen": ["GEN_BUS", "GEN_STATUS", "PG", "PMAX", "PMIN", *_RAMP_MINUTES],
    "branch": ["F_BUS", "T_BUS", "BR_X", "RATE_A", "TAP", "SHIFT", "BR_STATUS"],
    "dcline": ["F_BUS", "T_BUS", "BR_STATUS", "PF", "LOSS0", "LOSS1"],
}
_MAY_BE_INFINITE = ("PMAX", "RATE_A", *_RAMP_MINUTES)
_BUS_COLUMNS = {
    "bus": ["BUS_I"],
    "gen": ["GEN_BUS"],
    "branch": ["F_BUS", "T_BUS"],
    "dcline": ["F_BUS", "T_BUS"],
}


@dataclass(frozen=True)
class Case:
    """Buses, lines and generators in the file's order. Lines and generators point into `bus`."""

    bus: list[str]
    load_mw: Floats  # may be negative
    shunt_mw: Floats  # and what DC lines and dispatchable loads take
    line_from: Ints
    line_to: Ints
    susceptance_mw: Floats
    limit_mw: Floats  # infinite where the line has no rating
    shift_rad: Floats
    generator_bus: Ints
    min_mw: Floats
    max_mw: Floats
    ramp_mw_per_min: Floats  # NaN where the case gives none
    notes: list[str]  # what was left out or read in a particular way
    costs: list[list[tuple[float, float]]] | None = None  # each generator's pairs of MW and cost per hour

    @property
    def demand_mw(self) -> Floats:
        """The loads that follow the day's profile."""
        return np.maximum(self.load_mw, 0.0)

    def lines(self) -> list[dict[str, Any]]:
        """The branches as a scenario's lines."""
        return [
            {
                "nodes": (self.bus[start], self.bus[end]),
                "susceptance_mw": float(f"{self.susceptance_mw[line]:.9g}"),
                "limit_mw": None if np.isinf(self.limit_mw[line]) else float(self.limit_mw[line]),
                "phase_shift_rad": float(f"{self.shift_rad[line]:.9g}"),
            }
            for line, (start, end) in enumerate(zip(self.line_from, self.line_to, strict=True))
        ]

    def line_name(self, line: int) -> str:
        """A branch by its two buses, for a message."""
        return f"{self.bus[self.line_from[line]]}-{self.bus[self.line_to[line]]}"


def read_case(path: Path, encoding: str | None = None) -> Case:
    """The buses, branches and generators in service. The file is parsed, and never run."""
    frames, unread = read_tables(path, encoding)
    if not 0 < frames.baseMVA <= MAX_MAGNITUDE:
        raise InputError(f"baseMVA: must be a positive number, got {frames.baseMVA}")
    tables = {name: _numbers(name, getattr(frames, name, None)) for name in _READ}
    _check_bus_numbers(tables)
    bus, gen, branch = _in_service(**tables)
    _check_devices(bus, gen, branch)
    condenser = (gen.PMAX == 0) & (gen.PMIN == 0)
    consumers = gen[(gen.PMIN < 0) & (gen.PMAX <= 0)]
    producers = gen[~condenser].drop(consumers.index)
    # A feeder's one generator stands for the grid above it, and its maximum is often a placeholder.
    substation = len(producers) == 1 and producers.PMAX.iloc[0] <= bus.PD.sum()
    producers = producers.assign(PMAX=math.inf) if substation else producers
    bus, links = _with_dc_lines(bus, tables["dcline"])
    bus = _with_fixed_loads(bus, -consumers.PG.set_axis(consumers.GEN_BUS))
    bus, branch = _live_island(bus, producers, branch)
    counts = {
        "buses out of service or dead, left out": len(tables["bus"]) - len(bus),
        "branches out of service or dead, left out": len(tables["branch"]) - len(branch),
        "generators out of service, left out": len(tables["gen"]) - len(gen),
        "DC lines out of service, left out": len(tables["dcline"]) - links,
        "DC lines, held at their set flow": links,
        "dispatchable loads, held at their set power": len(consumers),
        "branches of negative reactance, kept as they are": (branch.BR_X < 0).sum(),
        "synchronous condensers (no active power), left out": condenser.sum(),
        "lines without a rating, left unlimited": ((branch.RATE_A == 0) | np.isinf(branch.RATE_A)).sum(),
        "negative loads, held constant": (bus.PD < 0).sum(),
        "shunt conductances, held as constant loads": (tables["bus"].GS[bus.index] != 0).sum(),
        "generators without a maximum, given twice the case's load": np.isinf(gen.PMAX).sum(),
        "a feeder's only generator, too small for its load, given twice that load": substation,
    }
    notes = [f"{what[0].upper()}{what[1:]}: {count:,}." for what, count in counts.items() if count]
    unused = ["resistance", "reactive power", "voltages", "angle limits", "the case's own dispatch", *unread]
    case = _as_case(frames.baseMVA, bus, producers, branch, notes)
    costs = _costs(frames.cost_rows, producers.index - 1, case)
    notes.append(f"Not used: {', '.join(name for name in unused if name != 'gencost' or not costs)}.")
    return replace(case, costs=costs)


def _with_dc_lines(bus: Any, dcline: Any) -> tuple[Any, int]:
    """A DC line takes its set flow from one bus, and gives it to the other less its losses."""
    links = dcline[(dcline.BR_STATUS > 0) & dcline.F_BUS.isin(bus.BUS_I) & dcline.T_BUS.isin(bus.BUS_I)]
    arriving = links.PF - links.LOSS0 - links.LOSS1 * links.PF
    taken = pd.concat([links.PF.set_axis(links.F_BUS), -arriving.set_axis(links.T_BUS)])
    return _with_fixed_loads(bus.assign(fixed=False), taken), len(links)


def _with_fixed_loads(bus: Any, taken_mw: Any) -> Any:
    """`taken_mw` is indexed by bus number."""
    extra = bus.BUS_I.map(taken_mw.groupby(level=0).sum()).fillna(0.0)
    return bus.assign(GS=bus.GS + extra, fixed=bus.fixed | (extra != 0))


def _costs(rows: Any, generators: Any, case: Case) -> list[list[tuple[float, float]]] | None:
    """Piecewise linear costs as they are, and polynomials at a few outputs. None unless all can be read."""
    if rows is None or len(rows) <= generators.max():
        return None
    curves = []
    for row, low, high in zip(rows[generators], case.min_mw, case.max_mw, strict=True):
        kind, count, numbers = row[0], row[3], row[4:]
        if kind not in (1, 2) or count not in range(3 - int(kind), len(numbers) // (3 - int(kind)) + 1):
            return None
        if kind == 1:
            outputs, costs = numbers[: 2 * int(count)].reshape(-1, 2).T
        else:
            curved = numbers[: max(int(count) - 2, 0)].any()
            outputs = np.linspace(low, high if high > low else low + 1, _COST_POINTS if curved else 2)
            costs = np.polyval(numbers[: int(count)], outputs)
        if not np.isfinite(outputs + costs).all() or np.any(np.diff(outputs) <= 0):
            return None
        curves.append(list(zip(outputs.tolist(), costs.tolist(), strict=True)))
    return curves


def _as_case(base_mva: float, bus: Any, gen: Any, branch: Any, notes: list[str]) -> Case:
    position = pd.Index(bus.BUS_I).get_indexer
    ramps = gen[list(_RAMP_MINUTES)] / list(_RAMP_MINUTES.values())
    # One number in all three columns, as in RTS-GMLC, is the rate of a minute.
    ramps = ramps.mask(gen[list(_RAMP_MINUTES)].nunique(axis=1) == 1, gen.RAMP_AGC, axis=0)
    return Case(
        bus=[f"{number:.0f}" for number in bus.BUS_I],
        load_mw=bus.PD.to_numpy(),
        shunt_mw=bus.GS.to_numpy(),
        line_from=position(branch.F_BUS),
        line_to=position(branch.T_BUS),
        susceptance_mw=(base_mva / (branch.BR_X * branch.TAP.replace(0, 1))).to_numpy(),
        limit_mw=branch.RATE_A.replace(0, math.inf).to_numpy(),
        shift_rad=np.radians(branch.SHIFT.to_numpy()),
        generator_bus=position(gen.GEN_BUS),
        min_mw=gen.PMIN.to_numpy(),
        max_mw=np.maximum(gen.PMAX.replace(math.inf, 2 * bus.PD.clip(lower=0).sum()), gen.PMIN).to_numpy(),
        # The rate over the longest time comes nearest to what a day's schedule asks.
        ramp_mw_per_min=ramps.where((ramps > 0) & np.isfinite(ramps)).ffill(axis=1).iloc[:, -1].to_numpy(),
        notes=notes,
    )


def _numbers(name: str, frame: Any) -> Any:
    """The columns that are read, as floats, with the rows numbered from 1."""
    cells = (pd.DataFrame() if frame is None else frame).reindex(columns=_READ[name], fill_value=0)
    cells.index = range(1, len(cells) + 1)
    table = cells.apply(pd.to_numeric, errors="coerce").astype(float)
    for column, values in table.items():
        usable = (values.abs() <= MAX_MAGNITUDE) | ((values == math.inf) & (column in _MAY_BE_INFINITE))
        if not usable.all() and column not in _RAMP_MINUTES:
            row = usable.idxmin()
            raise InputError(
                f"{name} row {row}: {column}: {str(cells.at[row, column])[:40]!r} is not a plain number "
                f"within ±{MAX_MAGNITUDE:g}"
            )
    return table


def _refuse(name: str, rows: Any, cause: str) -> None:
    """Name the first of `rows`, if there is any."""
    if len(rows):
        buses = "-".join(f"{number:.15g}" for number in rows.iloc[0][_BUS_COLUMNS[name]])
        more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
        raise InputError(f"{name} row {rows.index[0]} (bus {buses}){more}: {cause}")


def _check_bus_numbers(tables: dict[str, Any]) -> None:
    bus = tables["bus"]
    _refuse("bus", bus[bus.BUS_I % 1 != 0], "a bus number must be whole")
    _refuse("bus", bus[bus.BUS_I.duplicated()], "this bus number is used more than once")
    for name in ("gen", "branch", "dcline"):
        known = tables[name][_BUS_COLUMNS[name]].isin(set(bus.BUS_I)).all(axis=1)
        _refuse(name, tables[name][~known], "names a bus that is not in the bus table")


def _in_service(bus: Any, gen: Any, branch: Any, dcline: Any) -> tuple[Any, Any, Any]:
    bus = bus[bus.BUS_TYPE != _ISOLATED]
    connected = branch.F_BUS.isin(bus.BUS_I) & branch.T_BUS.isin(bus.BUS_I)
    return (
        bus,
        gen[(gen.GEN_STATUS > 0) & gen.GEN_BUS.isin(bus.BUS_I)],
        branch[(branch.BR_STATUS > 0) & connected],
    )


def _check_devices(bus: Any, gen: Any, branch: Any) -> None:
    for faulty, cause in (
        (branch.BR_X == 0, "zero reactance cannot be modelled; give it a small one, or merge its buses"),
        (branch.F_BUS == branch.T_BUS, "joins a bus to itself"),
        (branch.TAP < 0, "its tap ratio is negative"),
        (branch.RATE_A < 0, "its rating is negative"),
        (
            branch.SHIFT.abs() > _MAX_SHIFT_DEGREES,
            f"a phase shift beyond {_MAX_SHIFT_DEGREES}° cannot be modelled",
        ),
    ):
        _refuse("branch", branch[faulty], cause)
    _refuse("gen", gen[gen.PMIN > gen.PMAX], "its PMIN is above its PMAX")
    if not (gen.PMIN.clip(lower=0) < gen.PMAX).any():
        raise InputError("gen: no generator in service can change its output, so none can follow the load")
    if not (bus.PD > 0).any():
        raise InputError("bus: no bus in service has a load")


def _live_island(bus: Any, gen: Any, branch: Any) -> tuple[Any, Any]:
    """Drop the islands that have neither load nor generation, and refuse if more than one is left."""
    position = pd.Index(bus.BUS_I).get_indexer
    links = np.ones(len(branch)), (position(branch.F_BUS), position(branch.T_BUS))
    _, island = connected_components(sparse.coo_array(links, shape=(len(bus), len(bus))), directed=False)
    live = np.unique(island[(bus.PD != 0) | bus.fixed | bus.BUS_I.isin(gen.GEN_BUS)])
    main = island == live[np.bincount(island)[live].argmax()]
    _refuse(
        "bus",
        bus[np.isin(island, live) & ~main],
        f"is cut off from the rest; the grid has {len(live)} islands, and only one can be modelled. To leave "
        f"buses out, set their type to {_ISOLATED}",
    )
    return bus[main], branch[branch.F_BUS.isin(bus.BUS_I[main])]
