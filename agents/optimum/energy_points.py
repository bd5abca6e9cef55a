"""The points of stored energy on which the reduced model keeps its values."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from agents.optimum.kernels.axes import AXES
from grid_env import Battery, Model
from grid_env._util.arguments import real_number
from grid_env._util.array_types import Floats, Ints
from grid_env.planning_view import PlanningView

# A *cell* lies between two points, and a *move* is the energy of one step at full power.
# Each point within a step's reach of full or empty is solved on its own, so a finer grid costs far more than it gains.
CELLS_PER_MOVE = 24
# A grid with fewer cells than both of these blurs full and empty so much that its error cannot be estimated.
_MIN_CELLS = 16
_MIN_CELLS_PER_MOVE = 2
_MAX_CELLS = 100_000


@dataclass(frozen=True)
class Axis:
    """One battery's evenly spaced energies."""

    origin_mwh: float = 0.0
    spacing_mwh: float = 1.0
    points: int = 1

    @property
    def energies_mwh(self) -> Floats:
        """The energy at each point."""
        return self.origin_mwh + self.spacing_mwh * np.arange(self.points)

    def position_of(self, energy_mwh: float) -> float:
        """Return where an energy lies, counted in points."""
        return (energy_mwh - self.origin_mwh) / self.spacing_mwh

    def points_around(self, energy_mwh: float, reach_mwh: float) -> slice:
        """Return the points that are needed to interpolate at any energy within `reach_mwh` of this one."""
        position = self.position_of(energy_mwh)
        reach = reach_mwh / self.spacing_mwh
        first = math.floor(max(position - reach, 0))
        last = math.ceil(min(position + reach, self.points - 1))
        return slice(first, last + 1)


@dataclass(frozen=True)
class EnergyPoints:
    """Every combination of the batteries' energies at which values are kept."""

    axes: tuple[Axis, ...]  # one for each battery
    is_lattice: bool  # every energy that a day can reach from its default start is a point

    @property
    def size(self) -> int:
        """The number of combinations."""
        return math.prod(axis.points for axis in self.axes)

    @property
    def resolution_mwh(self) -> float:
        """The widest spacing of any battery."""
        return max((axis.spacing_mwh for axis in self.axes), default=0.0)

    def padded(self) -> tuple[Axis, ...]:
        """Return the two axes that kernels want. An unused one comes first, and has one point."""
        return (Axis(),) * (AXES - len(self.axes)) + self.axes

    def for_kernels(self) -> dict[str, Any]:
        """Return the fields by which a kernel's record describes its axes."""
        axes = self.padded()
        return {
            "origin_mwh": np.array([axis.origin_mwh for axis in axes]),
            "spacing_mwh": np.array([axis.spacing_mwh for axis in axes]),
            "points": np.array([axis.points for axis in axes]),
        }

    def describe(self) -> str:
        """Return the spacing in words, for a report."""
        if not self.axes:
            return "no stored energy"
        kind = "every reachable energy, in steps" if self.is_lattice else "an energy grid with a resolution"
        return f"{kind} of {self.resolution_mwh:.3g} MWh"

    def describe_model(self) -> str:
        """Return the beginning of a report's sentence on how exact a solution on these points is."""
        kind = "Exact for" if self.is_lattice else "Interpolated on"
        return f"{kind} the reduced model (time, wind state and {self.describe()})"

    def at_start(self, model: Model, values: Floats) -> float:
        """Return the value of a table over the points at the batteries' initial energies, by interpolation."""
        values = values.reshape([axis.points for axis in self.axes])
        for axis, energy_mwh in zip(self.axes, model.initial_state().energy_mwh, strict=True):
            distances = np.abs(np.arange(axis.points) - axis.position_of(energy_mwh))
            values = np.tensordot(np.maximum(1 - distances, 0), values, 1)
        return float(values)

    def runs(self, model: Model) -> list[Ints]:
        """Return for both axes where each run of points with equal power limits begins, and then the axis's end."""
        storage = PlanningView(model.grid).storage
        starts = [np.array([0, 1])] * (AXES - len(self.axes))
        for battery, axis in enumerate(self.axes):
            is_free = storage.is_unconstrained(battery, axis.energies_mwh)
            continues_run = is_free[1:] & is_free[:-1]
            starts.append(np.flatnonzero(np.r_[True, ~continues_run, True]))
        return starts


def choose_energy_points(
    model: Model, max_points: int, resolution_mwh: float | None = None, cells_per_move: int = CELLS_PER_MOVE
) -> EnergyPoints:
    """Return points at the resolution that is asked for.

    Without one, return the lattice of reachable energies if there is one within `max_points`, and else an even grid.
    """
    capacity_mwh = model.grid.capacity_mwh
    move_mwh = model.grid.power_mw * model.grid.step_hours
    if resolution_mwh is not None:
        finest_mwh = capacity_mwh.max(initial=0) / _MAX_CELLS
        coarsest_mwh = np.maximum(capacity_mwh / _MIN_CELLS, move_mwh / _MIN_CELLS_PER_MOVE).min(
            initial=math.inf
        )
        return even_points(model, real_number("resolution_mwh", resolution_mwh, finest_mwh, coarsest_mwh))
    lattice = _lattice(model)
    if lattice is not None and lattice.size <= max_points:
        return lattice
    affordable_cells = int(max_points ** (1 / len(capacity_mwh)) + 1e-9) - 1
    moves_to_fill = capacity_mwh / np.maximum(move_mwh, 1e-9)
    useful_cells = [math.ceil(moves * cells_per_move - 1e-9) for moves in moves_to_fill]
    return _cut_into_cells(model, [min(affordable_cells, cells) for cells in useful_cells])


def even_points(model: Model, spacing_mwh: float) -> EnergyPoints:
    """Return points from empty to full that are at most this far apart."""
    cells = [math.ceil(capacity_mwh / spacing_mwh - 1e-9) for capacity_mwh in model.grid.capacity_mwh]
    return _cut_into_cells(model, cells)


def _cut_into_cells(model: Model, cells: list[int]) -> EnergyPoints:
    axes = []
    for capacity_mwh, wanted in zip(model.grid.capacity_mwh, cells, strict=True):
        count = max(wanted, 1)
        axes.append(Axis(origin_mwh=0.0, spacing_mwh=float(capacity_mwh / count), points=count + 1))
    return EnergyPoints(tuple(axes), is_lattice=False)


def _lattice(model: Model) -> EnergyPoints | None:
    """Return the energies that a day can reach, or None unless they are evenly spaced for every battery."""
    axes = []
    for battery in model.scenario.batteries:
        spacing_mwh = _common_move_mwh(model, battery)
        if spacing_mwh is None:
            return None
        axes.append(_axis_through_start(battery, spacing_mwh))
    return EnergyPoints(tuple(axes), is_lattice=True)


def _common_move_mwh(model: Model, battery: Battery) -> float | None:
    """Return the energy of which all of a battery's moves are whole multiples, or None if there is none."""
    grid = model.grid
    is_lossless = battery.charge_efficiency == battery.discharge_efficiency == 1
    if model.action_grid != "fixed" or not is_lossless or any(battery.plan_mw) or grid.storage_varies:
        return None
    levels_mw = np.linspace(-battery.flexibility_down_mw, battery.flexibility_up_mw, model.levels)
    levels_mw = levels_mw[np.abs(levels_mw) <= battery.power_mw + 1e-9]
    fractions = [Fraction(level_mw).limit_denominator(10_000) for level_mw in levels_mw]
    if not fractions or np.abs(levels_mw - np.array(fractions, dtype=float)).max() > 1e-12:
        return None
    # Without a level at zero, a battery may be left no allowed move, and then stops between points.
    has_own_control = grid.num_groups == grid.num_batteries
    goes_both_ways = levels_mw[0] < 0 < levels_mw[-1]
    has_room_either_way = np.ptp(levels_mw) * grid.step_hours <= battery.capacity_mwh
    can_always_move = has_own_control and goes_both_ways and has_room_either_way
    if 0 not in fractions and not can_always_move:
        return None
    denominator = math.lcm(*(fraction.denominator for fraction in fractions))
    numerator = math.gcd(*(int(fraction * denominator) for fraction in fractions))
    return numerator / denominator * grid.step_hours


def _axis_through_start(battery: Battery, spacing_mwh: float) -> Axis:
    start_mwh = battery.initial_soc * battery.capacity_mwh
    if not spacing_mwh:
        return Axis(origin_mwh=start_mwh)
    points_below = math.floor((start_mwh + 1e-9) / spacing_mwh)
    points_above = math.floor((battery.capacity_mwh - start_mwh + 1e-9) / spacing_mwh)
    origin_mwh = max(start_mwh - points_below * spacing_mwh, 0.0)
    return Axis(origin_mwh, spacing_mwh, points=points_below + points_above + 1)
