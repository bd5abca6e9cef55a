"""A model's key: a hash that is equal for models that behave the same.

Training checkpoints are named after it, so a scenario's key must stay what it was when they were saved.
"""

import dataclasses
import hashlib
from typing import Any

import numpy as np

from grid_env.kernel.records import Grid, Places
from grid_env.model.day import Day
from grid_env.scenario.parts import MAX_MAGNITUDE

# The hashed values in order. Those that are no field of `Grid`, or differ from it, come from `_own_values`.
_HASHED = """
    step_hours radians_per_hz frequency_limit_hz penalty_per_step throughput_price reserve_price failure_price
    tolerance_mw num_nodes num_lines inertia load_share stiffness total_stiffness line_from line_to susceptance_mw
    phase_shift_rad line_limit_mw has_outages num_generators num_batteries num_series angle_at dispatch_at energy_at
    error_at state_size generator_node min_mw max_mw ramp_mw reserve_down_mw reserve_up_mw battery_node capacity_mwh
    power_mw flexibility_down_mw flexibility_up_mw charge_hours discharge_hours storage_varies storage_limits
    farm_node rated_mw least_mw demand_series generator_out line_out unit_inertia unit_stiffness most_throughput_mwh
    most_reserve_mwh free_generators battery_group num_groups levels balanced per_device num_actions action_positions
    num_chains num_error_chains outage_row carried disturbance_size chain_start chain_error_mw chain_farm_mw
    chain_states_per_mw chain_load_mw successor_start successor_state successor_probability steps load_mw
    total_load_mw required_mw planned_dispatch_mw planned_storage_mw forecast_mw shown regime_row shift_mw gain
"""
# The fields of `Grid` that follow from those.
_IMPLIED = """
    elimination num_farms has_demand_series has_demand_chains controls_generators lists_actions service_chance shaped
"""


def model_key(day: Day, *, new_days: bool) -> str:
    """Return the key of the model of this day. With `new_days`, each of its episodes is a new day."""
    fields = {field.name: getattr(day.grid, field.name) for field in dataclasses.fields(Grid)}
    values = fields | _own_values(day)
    parts = [values[name] for name in _HASHED.split()]
    # Any other field counts where a scenario uses it.
    known = {*_HASHED.split(), *_IMPLIED.split(), *(field.name for field in dataclasses.fields(Places))}
    parts += [value for name, value in fields.items() if name not in known and np.any(value)]
    parts += [day.scenario.name, day.task.actions.grid, day.initial_state().vector, *day.start_odds]
    if new_days:
        parts.append(day.scenario.model_dump_json(include={"year"}))
    return hashlib.sha256(b"|".join(np.asarray(part).tobytes() for part in parts)).hexdigest()


def _own_values(day: Day) -> dict[str, Any]:
    """Return the arrays that are hashed with an entry for each series, where the grid has one for each farm."""
    grid = day.grid
    demand_limit_mw = np.full(grid.num_series - grid.num_farms, float(MAX_MAGNITUDE))
    return {
        "farm_node": np.pad(grid.farm_node, (0, len(demand_limit_mw))),
        "rated_mw": np.concatenate([grid.rated_mw, demand_limit_mw]),
        "least_mw": np.concatenate([np.zeros(grid.num_farms), -demand_limit_mw]),
        "demand_series": grid.num_farms if grid.has_demand_series else -1,
        "forecast_mw": day.plan.forecast_mw,
    }
