"""All that planners may use of the kernel. They import it from here, and a test holds them to that.

A step is `set_controls`, then `begin_step`, `solve` and `finish_step`; `branch` takes it to several winds at once.
Nothing here checks an index, so states must come from `Model.rows`.
"""

# ruff: noqa: F401
from grid_env.kernel.chains import (
    clip,
    follow_winds,
    joint_chain_state,
    list_successors,
    load_error_mw,
    scramble,
    see_errors,
    seen_error_mw,
    shape_errors,
    wind_output_mw,
)
from grid_env.kernel.controls import (
    TOLERANCE,
    fill_level_masks,
    fill_mask,
    nearest_allowed,
    planned_reserve_range,
    set_controls,
    snap_to_allowed,
    storage_effort_mw,
)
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
from grid_env.kernel.queries import find_power_ranges, list_winds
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
from grid_env.kernel.swing import solve
from grid_env.kernel.transition import (
    begin_step,
    branch,
    copy_row,
    finish_step,
    penalty,
    usage_cost,
    usage_mw,
    write_devices,
)
