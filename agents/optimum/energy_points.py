"""The points of stored energy on which the reduced model keeps its values."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from grid_env import Model
from grid_env._util.arguments import real_number

# Each point within a step's reach of full or empty is solved on its own, so a finer grid costs far more than it gains.
_CELLS_PER_MOVE = 24
# A grid with fewer cells than both of these blurs full and empty so much that its error cannot be estimated.
_MIN_CELLS, _MIN_CELLS_PER_MOVE = 16, 2
_MAX_CELLS = 100_000


@dataclass(frozen=True)
class Axis:
    """One battery's evenly spaced energies."""

    origin_mwh: float = 0.0
    spacing_mwh: float = 1.0
    points: int = 1


@dataclass(frozen=True)
class EnergyPoints:
    """Every combination of the batteries' energies at which values are kept."""

    axes: tuple[Axis, ...]  # one for each battery
    is_lattice: bool  # every energy that a day can reach from its default start is a point

    @property
    def size(self) -> int:
        """How many combinations there are."""
        return math.prod(axis.points for axis in self.axes)

    @property
    def resolution_mwh(self) -> float:
        """The widest spacing of any battery."""
        return max((axis.spacing_mwh for axis in self.axes), default=0.0)

    def padded(self) -> tuple[Axis, ...]:
        """Always two axes, as kernels want: an unused one comes first, with one point."""
        return (Axis(),) * (2 - len(self.axes)) + self.axes

    def describe(self) -> str:
        """The spacing in words, for a report."""
        if not self.axes:
            return "no stored energy"
        kind = "every reachable energy, in steps" if self.is_lattice else "an energy grid with a resolution"
        return f"{kind} of {self.resolution_mwh:.3g} MWh"

    def at_start(self, model: Model, values: NDArray[np.float64]) -> float:
        """A table over the points, interpolated at the batteries' initial energies."""
        values = values.reshape([axis.points for axis in self.axes])
        for axis, energy in zip(self.axes, model.initial_state().energy_mwh, strict=True):
            position = (energy - axis.origin_mwh) / axis.spacing_mwh
            weights = np.maximum(1 - np.abs(np.arange(axis.points) - position), 0)
            values = np.tensordot(weights, values, 1)
        return float(values)

    def runs(self, model: Model) -> list[NDArray[np.int64]]:
        """For both axes, where each run of points with equal power limits begins, and the axis's end."""
        grid, starts = model.grid, [np.arange(2)] * (2 - len(self.axes))
        for battery, axis in enumerate(self.axes):
            energy = axis.origin_mwh + axis.spacing_mwh * np.arange(axis.points)
            planned, limit = grid.planned_storage_mw[:, battery], grid.power_mw[battery]
            down = (
                np.clip(grid.flexibility_down_mw[battery] - planned.min(), 0, limit)
                * grid.discharge_hours[battery]
            )
            up = (
                np.clip(grid.flexibility_up_mw[battery] + planned.max(), 0, limit)
                * grid.charge_hours[battery]
            )
            free = (energy >= down - 1e-12) & (energy <= grid.capacity_mwh[battery] - up + 1e-12)
            free &= not grid.storage_varies
            starts.append(np.flatnonzero(np.r_[True, ~(free[1:] & free[:-1]), True]))
        return starts


def choose_energy_points(model: Model, max_points: int, resolution_mwh: float | None = None) -> EnergyPoints:
    """The asked resolution; else the lattice, where there is one within `max_points`; else an even grid."""
    capacities, move_mwh = model.grid.capacity_mwh, model.grid.power_mw * model.grid.step_hours
    if resolution_mwh is not None:
        finest = capacities.max(initial=0) / _MAX_CELLS
        coarsest = np.maximum(capacities / _MIN_CELLS, move_mwh / _MIN_CELLS_PER_MOVE).min(initial=math.inf)
        return even_points(model, real_number("resolution_mwh", resolution_mwh, finest, coarsest))
    axes = tuple(filter(None, (_lattice_axis(model, battery) for battery in range(len(capacities)))))
    if len(axes) == len(capacities) and EnergyPoints(axes, True).size <= max_points:
        return EnergyPoints(axes, True)
    affordable = int(max_points ** (1 / len(capacities)) + 1e-9) - 1
    moves = capacities / np.maximum(move_mwh, 1e-9)
    return _cut(model, [min(affordable, math.ceil(count * _CELLS_PER_MOVE - 1e-9)) for count in moves])


def even_points(model: Model, spacing_mwh: float) -> EnergyPoints:
    """Points from empty to full, at most this far apart."""
    return _cut(model, [math.ceil(capacity / spacing_mwh - 1e-9) for capacity in model.grid.capacity_mwh])


def _cut(model: Model, cells: list[int]) -> EnergyPoints:
    pairs = zip(model.grid.capacity_mwh, (max(1, count) for count in cells), strict=True)
    return EnergyPoints(
        tuple(Axis(0.0, float(capacity / count), count + 1) for capacity, count in pairs), False
    )


def _lattice_axis(model: Model, index: int) -> Axis | None:
    """Where all of a battery's moves are whole multiples of one step, its energies are too."""
    battery, grid = model.scenario.batteries[index], model.grid
    lossless = battery.charge_efficiency == battery.discharge_efficiency == 1
    if model.action_grid != "fixed" or not lossless or any(battery.plan_mw) or grid.storage_varies:
        return None
    powers = np.linspace(-battery.flexibility_down_mw, battery.flexibility_up_mw, model.levels)
    powers = powers[np.abs(powers) <= battery.power_mw + 1e-9]
    ratios = [Fraction(power).limit_denominator(10_000) for power in powers]
    if not ratios or np.abs(powers - np.array(ratios, dtype=float)).max() > 1e-12:
        return None
    # Without a level at zero, a battery may be left no allowed move, and then stops between points.
    alone = grid.num_groups == grid.num_batteries
    roomy = powers[0] < 0 < powers[-1] and np.ptp(powers) * grid.step_hours <= battery.capacity_mwh
    if 0 not in ratios and not (alone and roomy):
        return None
    start = battery.initial_soc * battery.capacity_mwh
    common = math.lcm(*(ratio.denominator for ratio in ratios))
    spacing = math.gcd(*(int(ratio * common) for ratio in ratios)) / common * grid.step_hours
    if not spacing:
        return Axis(start, 1.0, 1)
    below, above = (math.floor((room + 1e-9) / spacing) for room in (start, battery.capacity_mwh - start))
    return Axis(max(start - below * spacing, 0.0), spacing, below + above + 1)
