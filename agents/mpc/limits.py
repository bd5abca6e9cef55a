"""The grid's limits as the MPC sees them: linear in the devices' power, and each with a margin."""

from dataclasses import dataclass

import numpy as np

from agents.core.linear_view import LinearView
from grid_env import Model
from grid_env._util.array_types import Floats

_RARE = 0.001  # the chance of a jump in the wind beyond the margins
_TRUSTED = 0.998  # of each limit; the rest allows for the linearisation's error
_LEAST_LINE_MARGIN = 0.005  # of the rating


@dataclass(frozen=True)
class Limits:
    """A line counts once for each direction in which it could come near its rating."""

    imbalance_mw: float  # the imbalance that puts the frequency at its limit
    imbalance_margin_mw: float
    room_mw: Floats  # [T + 1, lines] left by the day-ahead plan, less the margin
    margin_mw: Floats  # [lines]
    per_wind: Floats  # [farms, then demand if it errs; lines] flow per MW put in
    per_battery: Floats  # [batteries, lines]
    per_generator: Floats  # [generators, lines]
    reach_mw: Floats  # [lines] the most that the controls could add
    rounding_mw: Floats  # [lines] the most by which a battery's levels could overshoot the relief needed
    lost_mw: Floats | None = None  # [T + 1] the planned output of the units that are out


def linearise(model: Model, view: LinearView | None = None) -> Limits:
    """Flows are linearised about the day-ahead plan's own, and the damping takes up any imbalance."""
    grid, view = model.grid, view or LinearView(model)
    wind, battery, generator, rating = (
        view.per_error,
        view.per_battery,
        view.per_generator,
        _TRUSTED * view.rating_mw,
    )
    jump = model.uncertainty.rare_jump_mw(model.day_ahead, _RARE)
    margin = np.maximum(np.linalg.norm(jump[:, None] * wind, axis=0), _LEAST_LINE_MARGIN * rating)
    margin = np.minimum(margin, rating / 2)
    room = rating - margin - view.planned_mw

    output = np.maximum(grid.reserve_down_mw, grid.reserve_up_mw)
    if grid.free_generators:
        output = output + grid.max_mw - grid.min_mw
    storage = grid.power_mw + np.abs(grid.planned_storage_mw).max(axis=0)
    reach = storage @ np.abs(battery) + output @ np.abs(generator)
    demand = 4 * grid.gain.max(initial=0) if grid.has_demand_series else np.abs(grid.chain_load_mw).sum()
    largest = np.r_[np.maximum(grid.rated_mw, grid.forecast_mw.max(axis=0)), demand]
    near = room.min(axis=0) < reach + largest[: len(wind)] @ np.abs(wind)
    level = (grid.flexibility_down_mw + grid.flexibility_up_mw) / (grid.levels - 1) * bool(model.mask_size)
    imbalance = _TRUSTED * grid.total_stiffness * grid.frequency_limit_hz
    return Limits(
        imbalance_mw=imbalance,
        imbalance_margin_mw=float(np.clip(np.linalg.norm(jump), 0.05 * imbalance, 0.5 * imbalance)),
        room_mw=room[:, near],
        margin_mw=margin[near],
        per_wind=wind[:, near],
        per_battery=battery[:, near],
        per_generator=generator[:, near],
        reach_mw=reach[near],
        rounding_mw=(level[:, None] * np.abs(battery[:, near])).max(axis=0, initial=0.0),
        lost_mw=view.lost_mw,
    )
