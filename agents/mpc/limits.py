"""The grid's limits as the MPC sees them: linear in the devices' power, and each with a margin."""

from dataclasses import dataclass

import numpy as np

from grid_env import Model
from grid_env._util.array_types import Floats
from grid_env.planning_view import LinearView, PlanningView

_RARE = 0.001  # the chance of a jump in the errors beyond the margins
_TRUSTED = 0.998  # of each limit; the rest allows for the linearisation's error
_LEAST_LINE_MARGIN = 0.005  # of the rating


@dataclass(frozen=True)
class Limits:
    """The limits on the frequency and the lines.

    A line counts once for each direction in which it could come near its rating.
    """

    imbalance_mw: float  # the imbalance that puts the frequency at its limit
    imbalance_margin_mw: float
    room_mw: Floats  # [T + 1, lines] left by the day-ahead plan, less the margin
    margin_mw: Floats  # [lines]
    per_wind: Floats  # [sources of errors, lines] flow per MW put in
    per_battery: Floats  # [batteries, lines]
    per_generator: Floats  # [generators, lines]
    reach_mw: Floats  # [lines] the most that the controls could add
    rounding_mw: Floats  # [lines] the most by which a battery's levels could overshoot the relief needed
    lost_mw: Floats | None = None  # [T + 1] the planned output of the units that are out


def linearise(model: Model, view: LinearView | None = None) -> Limits:
    """Return the limits of a model's day, on the flows of `view` or else with everything in service."""
    linear = view or LinearView(model)
    physics = PlanningView(model.grid)
    jump_mw = model.uncertainty.rare_jump_mw(model.day_ahead, _RARE)

    rating_mw = _TRUSTED * linear.rating_mw
    jump_on_lines_mw = np.linalg.norm(jump_mw[:, None] * linear.per_error, axis=0)
    margin_mw = np.clip(jump_on_lines_mw, _LEAST_LINE_MARGIN * rating_mw, rating_mw / 2)
    room_mw = rating_mw - margin_mw - linear.planned_mw

    # Only the lines that the controls and the errors together could bring to their margin are kept.
    reach_mw = physics.storage.largest_departure_mw @ np.abs(linear.per_battery)
    reach_mw += physics.generation.largest_departure_mw @ np.abs(linear.per_generator)
    errors_reach_mw = physics.disturbances.largest_surplus_mw @ np.abs(linear.per_error)
    is_near = room_mw.min(axis=0) < reach_mw + errors_reach_mw

    per_battery = linear.per_battery[:, is_near]
    level_mw = physics.storage.level_spacing_mw if model.mask_size else np.zeros(len(per_battery))
    imbalance_mw = physics.frequency.tolerated_imbalance_mw(_TRUSTED)
    return Limits(
        imbalance_mw=imbalance_mw,
        imbalance_margin_mw=float(np.clip(np.linalg.norm(jump_mw), 0.05 * imbalance_mw, 0.5 * imbalance_mw)),
        room_mw=room_mw[:, is_near],
        margin_mw=margin_mw[is_near],
        per_wind=linear.per_error[:, is_near],
        per_battery=per_battery,
        per_generator=linear.per_generator[:, is_near],
        reach_mw=reach_mw[is_near],
        rounding_mw=(level_mw[:, None] * np.abs(per_battery)).max(axis=0, initial=0.0),
        lost_mw=linear.lost_mw,
    )
