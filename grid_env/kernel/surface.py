"""All that planners may use of the kernel. They import it from here, and a test holds them to that.

A step is `set_controls`, then `begin_step`, `solve` and `finish_step`. `branch` takes it to several disturbances
at once. Nothing here checks an index, so states must come from `Model.rows`.
"""

# ruff: noqa: F401
from grid_env.kernel.basics import TOLERANCE, clip, copy_row
from grid_env.kernel.chains import follow_quantiles, joint_chain_state, list_successors, shape_errors
from grid_env.kernel.controls import set_controls, storage_effort_mw
from grid_env.kernel.errors import clip_paths, farm_output_mw, load_error_mw, seen_error_mw
from grid_env.kernel.generators import planned_reserve_range
from grid_env.kernel.masks import fill_level_masks, fill_mask, nearest_allowed, snap_to_allowed
from grid_env.kernel.numba_support.bundle import (
    Bundle,
    Flags,
    Flags2,
    Floats,
    Floats2,
    Floats3,
    Indices2,
    Ints,
    Ints2,
    Keys,
)
from grid_env.kernel.numba_support.cache import note_sources
from grid_env.kernel.numba_support.compile import check_interrupt, inline, inner, kernel
from grid_env.kernel.numba_support.lanes import WIDTH, unshared
from grid_env.kernel.queries import find_power_ranges, list_disturbances
from grid_env.kernel.random_draws import scramble
from grid_env.kernel.records import (
    CHARGE,
    DISCHARGE,
    FREQUENCY_AT,
    INFLOW,
    KEPT,
    LEAST,
    MOST,
    SOLVER,
    STEP,
    Grid,
    Workspace,
    new_workspace,
)
from grid_env.kernel.state_vector import disturbance_of, step_of, stored_mwh
from grid_env.kernel.step import begin_step, branch, finish_step, penalty, usage_cost, usage_mw, write_devices
from grid_env.kernel.swing import solve
