"""The batteries in the linear programme of a whole day."""

from typing import NamedTuple

import numpy as np

from grid_env import Model
from grid_env._util.array_types import Floats, Ints
from grid_env.dispatch.programme import Programme
from grid_env.planning_view import PlanningView


class BatteryPower(NamedTuple):
    """The variables of the power in each direction, as [steps, batteries]."""

    charge: Ints
    discharge: Ints


def add_batteries(
    programme: Programme, model: Model, most_charge_mw: Floats, most_discharge_mw: Floats
) -> BatteryPower:
    """Add the batteries' power, and keep their energy within their capacity. A store that leaks has no such limit."""
    grid = model.grid
    storage = PlanningView(grid).storage
    shape = (grid.steps, grid.num_batteries)
    charge = programme.variables(shape, 0.0, most_charge_mw, 0.0)
    discharge = programme.variables(shape, 0.0, most_discharge_mw, 0.0)
    if not grid.storage_varies:
        energy = programme.variables(shape, 0.0, grid.capacity_mwh, 0.0)
        start_mwh = np.zeros(shape)
        start_mwh[0] = model.initial_state().energy_mwh
        energy_balance = programme.rows(shape, start_mwh, start_mwh)
        programme.add(energy_balance, energy, 1.0)
        programme.add(energy_balance, charge, -storage.mwh_per_mw(charging=True))
        programme.add(energy_balance, discharge, storage.mwh_per_mw(charging=False))
        programme.add(energy_balance[1:], energy[:-1], -1.0)
    return BatteryPower(charge, discharge)
