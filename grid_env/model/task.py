"""A task: all that its days share. That is the network, the devices, the actions and what is uncertain."""

from typing import Any

import numpy as np

from grid_env._util.array_types import Floats
from grid_env._util.threads import per_thread
from grid_env.dispatch.planning import plan_day
from grid_env.kernel.records import DayTables, Grid, Workspace, new_workspace
from grid_env.model.actions import ActionSet
from grid_env.model.objectives import UNWEIGHTED, Weights
from grid_env.model.outages import Outages
from grid_env.model.state_parts import StateParts, list_parts
from grid_env.network.records import (
    PowerFlows,
    as_power_flow,
    devices_record,
    network_record,
    solve_power_flows,
)
from grid_env.network.shares import farm_shares, series_kinds
from grid_env.scenario.description import Scenario
from grid_env.uncertainty.contract import Site
from grid_env.uncertainty.day_ahead import DayAhead
from grid_env.uncertainty.sampler import Uncertainty


class Task:
    """A scenario on one action grid, as arrays. It never changes once it is made."""

    def __init__(self, scenario: Scenario, action_grid: str, weights: Weights = UNWEIGHTED) -> None:
        self.scenario = scenario
        self.weights = weights
        plan = plan_day(scenario)
        network = network_record(scenario)
        self.site = _site_of(scenario)
        self.outages = Outages(scenario)
        self.uncertainty = Uncertainty.of(scenario.error_model, self.site, self.outages.chances)
        self.usual_plan = scenario.error_model.inform(plan, self.site)
        self.devices = devices_record(scenario, self.uncertainty.weather_size)
        self.network = weights.price(network, self.devices)
        self.actions = ActionSet.of(scenario, action_grid)
        self.parts = StateParts(
            scenario, list_parts(scenario, self.uncertainty, self.outages, self.usual_plan)
        )
        self._actions_record = self.actions.record()
        self._power_flow_network = as_power_flow(self.network)
        tables = self.tables(self.usual_plan)
        self.usual_grid = self.grid(tables)
        self._power_flow_grid = self.grid(tables, static=True).specialised()
        freeze(self.network.elimination, self.parts.scaling)

    def plan(self, scenario: Scenario) -> DayAhead:
        """Return the day-ahead plan of one of the task's days, with what the error model makes of it."""
        if scenario is self.scenario:
            return self.usual_plan
        return scenario.error_model.inform(plan_day(scenario), self.site)

    def tables(self, plan: DayAhead) -> DayTables:
        """Return a day's plan as kernels read it."""
        devices = self.devices
        shift_mw, gain = self.uncertainty.shape(plan)
        forecast_share = plan.forecast_mw.sum(axis=1) / (devices.rated_mw.sum() or 1.0)
        generation_range_mw = (devices.max_mw - devices.min_mw).sum()
        generation_share = (plan.required_mw - devices.min_mw.sum()) / (generation_range_mw or 1.0)
        return DayTables(
            steps=len(plan.load_mw) - 1,
            load_mw=plan.load_mw,
            total_load_mw=plan.load_mw.sum(axis=1),
            required_mw=plan.required_mw,
            planned_dispatch_mw=plan.dispatch_mw,
            planned_storage_mw=plan.storage_mw,
            forecast_mw=plan.forecast_mw[:, : devices.num_farms],
            shown=2 * np.column_stack([forecast_share, generation_share]) - 1,
            regime_row=self.uncertainty.regime_rows(plan),
            shaped=bool(gain.size),
            shift_mw=shift_mw,
            gain=gain,
        )

    def grid(self, tables: DayTables, *, static: bool = False) -> Grid:
        """Return the kernel's `Grid` for one day. It shares the task's arrays, and those of `tables`.

        With `static`, solving its network gives a power flow, and not a step of the swing equation.
        """
        network = self._power_flow_network if static else self.network
        return Grid.join(
            self.parts.places, network, self.devices, self._actions_record, self.uncertainty.chains, tables
        )

    def power_flows(self, tables: DayTables) -> PowerFlows:
        """Return the angles and flows that carry a day's plan."""
        static = self.grid(tables, static=True).compiled_like(self._power_flow_grid)
        return solve_power_flows(static, self.workspace)

    def on_grid(self, error_mw: Floats) -> Floats:
        """Convert errors from the data's MW into the grid's, as [..., series].

        A single column stands for all wind farms, which share it. A series without a column gets NaN.
        """
        scaled_mw = error_mw * self.scenario.data_scale
        if error_mw.shape[-1] == 1:
            scaled_mw = scaled_mw * farm_shares(self.scenario)
        return self.all_series(scaled_mw)

    def all_series(self, error_mw: Floats) -> Floats:
        """Pad the errors of the first so many series with NaN for the others, whose errors are then drawn."""
        num_missing = self.uncertainty.num_series - error_mw.shape[-1]
        missing = np.full((*error_mw.shape[:-1], num_missing), np.nan)
        return np.concatenate([error_mw, missing], axis=-1)

    @per_thread
    def workspace(self) -> Workspace:
        """The calling thread's scratch space for kernels."""
        return new_workspace(self.usual_grid)

    def __reduce__(self) -> tuple[Any, ...]:
        return Task, (self.scenario, self.actions.grid, self.weights)


def _site_of(scenario: Scenario) -> Site:
    """Return what an error model may know of the scenario. The wind farms share one error, and no other series does."""
    kinds = series_kinds(scenario)
    shares = farm_shares(scenario).tolist()
    shares += [1.0] * (len(kinds) - len(shares))
    return Site(scenario.step_seconds, tuple(shares), scenario.data_scale, scenario.forecast_scale, kinds)


def freeze(*holders: object) -> None:
    """Make the arrays among these objects' attributes read-only."""
    for holder in holders:
        for value in vars(holder).values():
            if type(value) is np.ndarray and value.flags.writeable:
                value.flags.writeable = False
