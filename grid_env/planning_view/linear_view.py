"""The lines' flows as linear in the devices' power, for planners that must look far ahead cheaply."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from grid_env._util.array_types import Floats
from grid_env.kernel.records import Grid
from grid_env.model.model import Model
from grid_env.network.linear_flows import LinearFlows

# A line that is out keeps this share of its slope, so that even a split grid has flows.
_TRACE_OF_SLOPE = 1e-9


class LinearView:
    """One day's flows, linearised about those of the day-ahead plan. The damping takes up any imbalance.

    The generators and lines that are `out`, in the order of `Model.outages`, stay so all day. A line counts once for
    each direction, so an axis of *lines* has twice as many entries as the grid has lines.

    - `per_error`, `per_battery`, `per_generator`: the flows for a MW put in by each source of errors, each battery and
      each generator, as [sources or devices, lines].
    - `planned_mw`, [T + 1, lines]: the flows under the day-ahead plan.
    - `rating_mw`, [lines]: the most that each can carry.
    - `lost_mw`, [T + 1]: the planned output of the generators that are out.
    - `grid`: the model's grid without the reserve of those generators.
    """

    def __init__(self, model: Model, out: Sequence[bool] = ()) -> None:
        grid = model.grid
        generator_in, line_in = _in_service(model, out)
        planned_mw = np.nan_to_num(model.planned_flow_mw)
        flows = _linearise(grid, planned_mw, generator_in, line_in)
        per_error = flows.from_nodes(grid.farm_node)
        if grid.has_demand_series or grid.has_demand_chains:
            per_error = np.vstack([per_error, flows.carry(grid.load_share[None])])
        per_generator = flows.from_nodes(grid.generator_node)
        tripped_mw = grid.planned_dispatch_mw * (1 - generator_in)
        if any(out):
            # What a lost line carried must find another way between its ends.
            is_lost = line_in == 0
            detour = flows.from_nodes(grid.line_from[is_lost]) - flows.from_nodes(grid.line_to[is_lost])
            planned_mw = (planned_mw + planned_mw[:, is_lost] @ detour - tripped_mw @ per_generator) * line_in

        self.per_error = _both_ways(per_error)
        self.per_battery = _both_ways(flows.from_nodes(grid.battery_node))
        self.per_generator = _both_ways(per_generator)
        self.planned_mw = _both_ways(planned_mw)
        self.rating_mw = np.tile(np.minimum(grid.line_limit_mw, np.abs(grid.susceptance_mw)), 2)
        self.lost_mw = tripped_mw.sum(axis=1)
        self.grid = _with_reserve_of(grid, generator_in)


def _in_service(model: Model, out: Sequence[bool]) -> tuple[Floats, Floats]:
    """Return a 1 or a 0 for each generator, and for each line."""
    generator_in = np.ones(model.grid.num_generators)
    line_in = np.ones(model.grid.num_lines)
    if any(out):
        can_fail = model.outages
        is_in = 1 - np.array(out)
        generator_in[can_fail.generators] = is_in[: len(can_fail.generators)]
        line_in[can_fail.lines] = is_in[len(can_fail.generators) :]
    return generator_in, line_in


def _linearise(grid: Grid, planned_mw: Floats, generator_in: Floats, line_in: Floats) -> LinearFlows:
    """Return the flows with each line's slope b cos θ taken as its mean along the plan."""
    slope_mw = np.sqrt(np.maximum(grid.susceptance_mw**2 - planned_mw**2, 1e-12)).mean(axis=0)
    slope_mw = np.copysign(slope_mw, grid.susceptance_mw) * np.maximum(line_in, _TRACE_OF_SLOPE)
    lost_stiffness = np.bincount(
        grid.generator_node, (1 - generator_in) * grid.unit_stiffness, grid.num_nodes
    )
    return LinearFlows(grid.line_from, grid.line_to, slope_mw, (grid.stiffness - lost_stiffness).clip(1e-300))


def _with_reserve_of(grid: Grid, generator_in: Floats) -> Grid:
    if generator_in.all():
        return grid
    return dataclasses.replace(
        grid,
        reserve_down_mw=grid.reserve_down_mw * generator_in,
        reserve_up_mw=grid.reserve_up_mw * generator_in,
    )


def _both_ways(flows: Floats) -> Floats:
    return np.hstack([flows, -flows])
