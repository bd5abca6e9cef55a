"""Generators and lines that fail: how an outage is drawn, and what it does to the network."""

import numpy as np

from grid_env.kernel.numba_support.bundle import Floats
from grid_env.kernel.numba_support.compile import inline, inner
from grid_env.kernel.random_draws import uniform
from grid_env.kernel.records import (
    Grid,
    Workspace,
)


@inline
def is_out(place: int, disturbance: Floats) -> bool:
    """Return whether a generator or line is out of service, given its entry of `generator_out` or `line_out`."""
    return place >= 0 and disturbance[place] != 0.0


@inline
def draw_outages(grid: Grid, key: np.uint64, first_draw: int, disturbance: Floats) -> None:
    """Let each generator and line fail or be repaired in one step, with the key's draws from `first_draw` on."""
    outages = disturbance[grid.num_series + grid.num_error_chains :]
    for part in range(len(grid.service_chance)):
        service_chance = grid.service_chance[part, int(outages[part])]
        outages[part] = uniform(key, first_draw + part) >= service_chance


@inner
def take_out_of_service(grid: Grid, work: Workspace, lane: int, disturbance: Floats) -> None:
    """Remove from a lane the power, inertia and droop of each generator that is out, and each line that is out.

    The lanes are filled in order, and the first puts all generators and lines back in service in all of them.
    """
    if lane == 0:
        for node in range(grid.num_nodes):
            work.stiffness[node] = grid.stiffness[node]
        for line in range(grid.num_lines):
            work.susceptance_mw[line] = grid.susceptance_mw[line]
    for generator in range(grid.num_generators):
        if is_out(grid.generator_out[generator], disturbance):
            node = grid.generator_node[generator]
            output_mw = work.dispatch_mw[generator] + work.reserve_mw[generator]
            work.power_mw[node, lane] -= output_mw + grid.unit_inertia[generator] * work.last_hz[node]
            work.stiffness[node, lane] = max(work.stiffness[node, lane] - grid.unit_stiffness[generator], 0.0)
    for line in range(grid.num_lines):
        if is_out(grid.line_out[line], disturbance):
            work.susceptance_mw[line, lane] = 0.0
