"""The part of a MATPOWER case that is in service and can be modelled."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from grid_env._util.array_types import Floats, Ints
from grid_env._util.exceptions import InputError
from grid_env._util.size_limits import MAX_MAGNITUDE
from grid_env.readers.matpower.costs import CostCurve, cost_curves
from grid_env.readers.matpower.source import read_tables
from grid_env.readers.matpower.tables import RAMP_MINUTES, CaseTables, checked_tables, in_service, live_island

_NEVER_USED = ("resistance", "reactive power", "voltages", "angle limits", "the case's own dispatch")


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
    costs: list[CostCurve] | None = None  # of each generator
    dropped: list[str] = field(default_factory=list)  # what a converter said that it left out

    @property
    def demand_mw(self) -> Floats:
        """The loads that follow the day's profile."""
        return np.maximum(self.load_mw, 0.0)

    def lines(self) -> list[dict[str, Any]]:
        """Return the branches as a scenario's lines."""
        return [self._line(line) for line in range(len(self.line_from))]

    def _line(self, line: int) -> dict[str, Any]:
        limit_mw = float(self.limit_mw[line])
        return {
            "nodes": (self.bus[self.line_from[line]], self.bus[self.line_to[line]]),
            "susceptance_mw": float(f"{self.susceptance_mw[line]:.9g}"),
            "limit_mw": None if math.isinf(limit_mw) else limit_mw,
            "phase_shift_rad": float(f"{self.shift_rad[line]:.9g}"),
        }

    def line_name(self, line: int) -> str:
        """Return a branch's two buses, for a message."""
        return f"{self.bus[self.line_from[line]]}-{self.bus[self.line_to[line]]}"


def read_case(path: Path, encoding: str | None = None) -> Case:
    """Return the buses, branches and generators in service. The file is parsed, and never run."""
    return case_of(*read_tables(path, encoding))


def case_of(frames: Any, other_fields: list[str]) -> Case:
    """Return the case of the tables that `tables_in` found."""
    if not 0 < frames.baseMVA <= MAX_MAGNITUDE:
        raise InputError(f"baseMVA: must be a positive number, got {frames.baseMVA}")
    written = checked_tables(frames)
    serving = in_service(written)
    generators = _Generators.of(serving)
    modelled = _modelled(serving, generators)
    case = _as_case(frames.baseMVA, modelled)

    costs = None
    generator_rows = modelled.gen.index - 1
    if frames.cost_rows is not None and generator_rows.max() < len(frames.cost_rows):
        costs = cost_curves(frames.cost_rows[generator_rows], case.min_mw, case.max_mw)
    unused = [*_NEVER_USED, *other_fields]
    if costs:
        unused.remove("gencost")
    notes = [*_notes(written, serving, modelled, generators), f"Not used: {', '.join(unused)}."]
    return replace(case, costs=costs, notes=notes)


class _Generators(NamedTuple):
    """The rows of the table `gen`, sorted by what they stand for."""

    producers: pd.DataFrame
    loads: pd.DataFrame  # dispatchable ones
    condensers: pd.DataFrame
    is_feeder: bool  # its one generator stands for the grid above it, and its maximum is a placeholder

    @classmethod
    def of(cls, tables: CaseTables) -> "_Generators":
        gen = tables.gen
        is_condenser = (gen.PMAX == 0) & (gen.PMIN == 0)
        is_load = (gen.PMIN < 0) & (gen.PMAX <= 0)
        producers = gen[~is_condenser & ~is_load]
        is_feeder = len(producers) == 1 and producers.PMAX.iloc[0] <= tables.bus.PD.sum()
        if is_feeder:
            producers = producers.assign(PMAX=math.inf)
        return cls(producers, gen[is_load], gen[is_condenser], is_feeder)


def _modelled(tables: CaseTables, generators: _Generators) -> CaseTables:
    """Return the live island with its producers. DC lines and dispatchable loads become constant loads in `GS`."""
    bus, _, branch, dcline = tables
    # A DC line takes its set flow from one bus, and gives it to the other less its losses.
    arriving_mw = dcline.PF - dcline.LOSS0 - dcline.LOSS1 * dcline.PF
    dc_mw = _by_bus(bus, pd.concat([dcline.PF.set_axis(dcline.F_BUS), -arriving_mw.set_axis(dcline.T_BUS)]))
    dispatchable_mw = _by_bus(bus, -generators.loads.PG.set_axis(generators.loads.GEN_BUS))
    bus = bus.assign(GS=bus.GS + dc_mw + dispatchable_mw)

    has_load = (bus.PD != 0) | (dc_mw != 0) | (dispatchable_mw != 0)
    has_producer = bus.BUS_I.isin(generators.producers.GEN_BUS)
    bus = bus[live_island(bus, branch, has_load | has_producer)]
    return CaseTables(bus, generators.producers, branch[branch.F_BUS.isin(bus.BUS_I)], dcline)


def _by_bus(bus: pd.DataFrame, power_mw: pd.Series) -> pd.Series:
    """Return for each bus the sum of the powers that have its number as their index."""
    return bus.BUS_I.map(power_mw.groupby(level=0).sum()).fillna(0.0)


def _as_case(base_mva: float, tables: CaseTables) -> Case:
    bus, gen, branch, _ = tables
    position = pd.Index(bus.BUS_I).get_indexer
    tap_ratio = branch.TAP.replace(0, 1)
    twice_the_load_mw = 2 * bus.PD.clip(lower=0).sum()
    max_mw = gen.PMAX.replace(math.inf, twice_the_load_mw)
    min_mw = gen.PMIN.replace(-math.inf, -twice_the_load_mw)
    return Case(
        bus=[f"{number:.0f}" for number in bus.BUS_I],
        load_mw=bus.PD.to_numpy(),
        shunt_mw=bus.GS.to_numpy(),
        line_from=position(branch.F_BUS),
        line_to=position(branch.T_BUS),
        susceptance_mw=(base_mva / (branch.BR_X * tap_ratio)).to_numpy(),
        limit_mw=branch.RATE_A.replace(0, math.inf).to_numpy(),
        shift_rad=np.radians(branch.SHIFT.to_numpy()),
        generator_bus=position(gen.GEN_BUS),
        min_mw=min_mw.to_numpy(),
        max_mw=np.maximum(max_mw, min_mw).to_numpy(),
        ramp_mw_per_min=_ramps_mw_per_min(gen),
        notes=[],
    )


def _ramps_mw_per_min(gen: pd.DataFrame) -> Floats:
    """Return each generator's rate over the longest time that it has one for, as that is nearest to a day's needs."""
    ramps_mw = gen[list(RAMP_MINUTES)]
    rates = ramps_mw / list(RAMP_MINUTES.values())
    # One number in all three columns, as in RTS-GMLC, is the rate of a minute.
    rates = rates.mask(ramps_mw.nunique(axis=1) == 1, gen.RAMP_AGC, axis=0)
    given_rates = rates.where((rates > 0) & np.isfinite(rates))
    return given_rates.ffill(axis=1).iloc[:, -1].to_numpy()


def _notes(
    written: CaseTables, serving: CaseTables, modelled: CaseTables, generators: _Generators
) -> list[str]:
    """Return a line for each kind of row that was left out, or read in a particular way."""
    bus, _, branch, dcline = modelled
    counts = {
        "Buses out of service or dead, left out": len(written.bus) - len(bus),
        "Branches out of service or dead, left out": len(written.branch) - len(branch),
        "Generators out of service, left out": len(written.gen) - len(serving.gen),
        "DC lines out of service, left out": len(written.dcline) - len(dcline),
        "DC lines, held at their set flow": len(dcline),
        "Dispatchable loads, held at their set power": len(generators.loads),
        "Branches of negative reactance, kept as they are": (branch.BR_X < 0).sum(),
        "Synchronous condensers (no active power), left out": len(generators.condensers),
        "Lines without a rating, left unlimited": branch.RATE_A.isin([0, math.inf]).sum(),
        "Negative loads, held constant": (bus.PD < 0).sum(),
        "Shunt conductances, held as constant loads": (written.bus.GS[bus.index] != 0).sum(),
        "Generators without a maximum, given twice the case's load": np.isinf(serving.gen.PMAX).sum(),
        "Generators without a minimum, allowed to take in twice the case's load": np.isinf(
            modelled.gen.PMIN
        ).sum(),
        "A feeder's only generator, too small for its load, given twice that load": int(generators.is_feeder),
    }
    return [f"{what}: {count:,}." for what, count in counts.items() if count]
