"""The one linear view of a day, for planners that must look far ahead cheaply."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from grid_env import Model
from grid_env._util.array_types import Floats
from grid_env.kernel.surface import Grid, clip_paths
from grid_env.network.linear_flows import LinearFlows


class LinearView:
    """Flows as linear in the devices' power, about the day-ahead plan's own. The damping takes up any imbalance.

    A line counts once for each direction, so the last axis of each array has twice as many entries as there are lines.
    The units and lines that are `out`, in the order of `Model.outages`, stay so all day.
    """

    def __init__(self, model: Model, out: Sequence[bool] = ()) -> None:
        grid, planned, failing = model.grid, np.nan_to_num(model.planned_flow_mw), model.outages
        self.units_in, lines_in = np.ones(grid.num_generators), np.ones(grid.num_lines)
        if any(out):
            self.units_in[failing.generators], lines_in[failing.lines] = np.split(
                1 - np.array(out), [len(failing.generators)]
            )
        slope = np.sqrt(np.maximum(grid.susceptance_mw**2 - planned**2, 1e-12)).mean(axis=0)
        # A line that is out keeps a trace of its slope, so that even a split grid has flows.
        slope = np.copysign(slope, grid.susceptance_mw) * np.maximum(lines_in, 1e-9)
        lost = np.bincount(grid.generator_node, (1 - self.units_in) * grid.unit_stiffness, grid.num_nodes)
        flows = LinearFlows(grid.line_from, grid.line_to, slope, (grid.stiffness - lost).clip(1e-300))
        errors, generators = flows.from_nodes(grid.farm_node), flows.from_nodes(grid.generator_node)
        if grid.has_demand_series or grid.has_demand_chains:
            errors = np.vstack([errors, flows.carry(grid.load_share[None])])
        tripped = grid.planned_dispatch_mw * (1 - self.units_in)
        if any(out):  # what a lost line carried must find another way between its ends
            ends = flows.from_nodes(grid.line_from[lines_in == 0]) - flows.from_nodes(
                grid.line_to[lines_in == 0]
            )
            planned = (planned + planned[:, lines_in == 0] @ ends - tripped @ generators) * lines_in
        self.lost_mw = tripped.sum(axis=1)  # [T + 1] of the planned generation
        self.per_error = _both_ways(errors)  # for a MW of each column of `surplus_mw`
        self.per_battery = _both_ways(flows.from_nodes(grid.battery_node))  # for a MW put in
        self.per_generator = _both_ways(generators)
        self.planned_mw = _both_ways(planned)  # [T + 1, …]
        self.rating_mw = np.tile(np.minimum(grid.line_limit_mw, np.abs(grid.susceptance_mw)), 2)
        self.grid = grid  # without the reserve of the units that are out
        if not self.units_in.all():
            down, up = grid.reserve_down_mw * self.units_in, grid.reserve_up_mw * self.units_in
            self.grid = replace(grid, reserve_down_mw=down, reserve_up_mw=up)


def _both_ways(flows: Floats) -> Floats:
    return np.hstack([flows, -flows])


def reserve_range_mw(grid: Grid, dispatch_mw: Floats) -> Floats:
    """[2, ..., generators]: the least and the most reserve that each generator has room for at this dispatch."""
    down = np.minimum(grid.reserve_down_mw, dispatch_mw - grid.min_mw)
    return np.stack([-down, np.minimum(grid.reserve_up_mw, grid.max_mw - dispatch_mw)])


def surplus_mw(grid: Grid, step: int, winds: Floats) -> Floats:
    """For paths of winds, [paths, times, wind size], from `step`: what each farm puts in beyond its forecast.

    Where demand errs, a last column is for how much less of it there is.
    """
    seen = np.array(winds[..., : grid.num_series], np.float64, order="C")
    clip_paths(grid, step, seen)
    if not grid.has_demand_chains:
        return seen
    states = (
        winds[..., grid.num_series :][..., : grid.num_error_chains].astype(np.int64)
        + grid.chain_start[: grid.num_error_chains]
    )
    return np.concatenate([seen, -grid.chain_load_mw[states].sum(axis=-1, keepdims=True)], axis=-1)
