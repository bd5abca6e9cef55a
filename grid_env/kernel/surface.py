"""All that planners may use of the kernel. They import it from here, and a test holds them to that.

A step is `set_controls` or `set_action`, then `begin_step`, `solve` and `finish_step`. `branch` takes it to several
disturbances at once. Nothing here checks an index, so states must come from `Model.rows`.

Planners ask their questions about the physics, and do not work the answers out from the `Grid`'s arrays. Compiled
code asks the functions here, and Python code asks `grid_env.planning_view`. `PLAIN_FACTS` lists the only fields of
the `Grid` that they read themselves.
"""

# ruff: noqa: F401
from grid_env.kernel.basics import TOLERANCE, clip, copy_row
from grid_env.kernel.chains import follow_quantiles, joint_chain_state, list_successors, shape_errors
from grid_env.kernel.controls import set_controls, storage_effort_mw
from grid_env.kernel.errors import seen_error_mw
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
from grid_env.kernel.planner_queries import (
    battery_in_column,
    carried_mw,
    controlled_part_of,
    controlled_supply_mw,
    cost_of_using,
    distance_from_rest,
    energies_of,
    expected_usage_mwh,
    hours_of_room,
    network_part_of,
    planned_charging_mw,
    planned_supply_mw,
    put_network_at_rest,
    set_action,
    stays_clear_of_limits,
    store_energy,
    summed_frequency_hz,
    tolerated_imbalance_mw,
    uncertain_supply_mw,
    uneven_charge_mwh,
)
from grid_env.kernel.random_draws import scramble
from grid_env.kernel.records import (
    CHARGE,
    DISCHARGE,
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
from grid_env.kernel.step import begin_step, branch, finish_step, penalty, usage_cost, write_devices
from grid_env.kernel.swing import solve

PLAIN_FACTS = {
    "the day's length": ("steps", "step_hours"),
    "sizes of arrays": (
        "state_size",
        "disturbance_size",
        "num_series",
        "num_chains",
        "num_nodes",
        "num_lines",
        "num_generators",
        "num_batteries",
    ),
    "the form of the actions": (
        "num_actions",
        "levels",
        "num_groups",
        "battery_group",
        "free_generators",
        "per_device",
        "balanced",
    ),
    "the batteries' ratings": ("capacity_mwh", "power_mw", "storage_varies"),
    "the day-ahead plan": ("planned_dispatch_mw", "planned_storage_mw"),
    "the limits": ("frequency_limit_hz", "line_limit_mw"),
    "the prices": ("penalty_per_step", "failure_price", "throughput_price", "reserve_price"),
}
