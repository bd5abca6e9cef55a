"""A task: all that its days share. That is the network, the devices, the actions and what is uncertain."""

import hashlib
from itertools import accumulate, pairwise, starmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env._util.threads import per_thread
from grid_env.dispatch.planning import plan_day
from grid_env.kernel.records import DayTables, Grid, Workspace, new_workspace
from grid_env.model.actions import ActionSet
from grid_env.model.objectives import UNWEIGHTED, Weights
from grid_env.model.outages import Outages
from grid_env.model.state import Layout
from grid_env.network.records import as_power_flow, build_scaling, devices_record, network_record
from grid_env.network.shares import farm_kinds, farm_shares
from grid_env.scenario.description import Scenario
from grid_env.uncertainty.contract import Site
from grid_env.uncertainty.day_ahead import DayAhead
from grid_env.uncertainty.sampler import Uncertainty

_SIZES = ("min_mw", "max_mw", "capacity_mwh", "power_mw", "flexibility_down_mw", "flexibility_up_mw")


class Task:
    """A scenario on one action grid, as arrays. It never changes once it is made."""

    def __init__(self, scenario: Scenario, action_grid: str, weights: Weights = UNWEIGHTED) -> None:
        self.scenario, self.weights, plan = scenario, weights, plan_day(scenario)
        number, kinds = {node.name: index for index, node in enumerate(scenario.nodes)}, farm_kinds(scenario)
        shares = (*farm_shares(scenario).tolist(), *[1.0] * (len(kinds) - len(scenario.wind_farms)))
        self.site = Site(scenario.step_seconds, shares, scenario.data_scale, scenario.forecast_scale, kinds)
        self.network, self.outages = network_record(scenario, number), Outages(scenario)
        self.uncertainty = Uncertainty.of(scenario.error_model, self.site, self.outages.chances)
        self.usual_plan = scenario.error_model.inform(plan, self.site)
        self.devices = devices_record(scenario, number, self.uncertainty.chains.wind_size)
        self.network = weights.price(self.network, self.devices)
        self.actions = ActionSet.of(scenario, action_grid)
        self._parts = self.devices, self.actions.record(), self.uncertainty.chains
        self._static = as_power_flow(self.network)
        self.usual_grid = grid = self.grid(self.tables(self.usual_plan))
        self.scaling = build_scaling(grid, self.uncertainty.shown(), ahead=scenario.year is not None)
        self.state_size = grid.state_size + len(
            scenario.day_values()
        )  # a kernel's row, then the day's values
        self.layout = self._layout()
        freeze(grid.elimination, self.scaling)

    def _layout(self) -> Layout:
        grid, counts = self.usual_grid, map(self.site.kinds.count, ("wind", "solar", "load"))
        edges = [
            1,
            grid.angle_at,
            grid.dispatch_at,
            grid.energy_at,
            *accumulate(counts, initial=grid.error_at),
        ]
        edges += [grid.error_at + self.uncertainty.weather_size, grid.state_size, self.state_size]
        names = (
            "frequency",
            "angle",
            "dispatch",
            "energy",
            "error",
            "solar",
            "demand",
            "wind",
            "outages",
            "day",
        )
        parts: dict[str, Any] = dict(zip(names, starmap(slice, pairwise(edges)), strict=True))
        sizes = [self.scenario.step_seconds, *(getattr(self.devices, name).tolist() for name in _SIZES)]
        parts = {
            name: part
            for name, part in parts.items()
            if part.stop > part.start or name not in Layout._field_defaults
        }
        return Layout(**parts, devices=hashlib.sha256(repr(sizes).encode()).hexdigest()[:12])

    def plan(self, scenario: Scenario) -> DayAhead:
        """The plan of another day, with what the error model makes of it."""
        return (
            self.usual_plan
            if scenario is self.scenario
            else scenario.error_model.inform(plan_day(scenario), self.site)
        )

    @property
    def wind(self) -> Uncertainty:
        """The released name of `uncertainty`."""
        return self.uncertainty

    def tables(self, plan: DayAhead) -> DayTables:
        """A day's plan as kernels read it."""
        devices, (shift_mw, gain) = self.devices, self.uncertainty.shape(plan)
        low, span = devices.min_mw.sum(), (devices.max_mw - devices.min_mw).sum()
        shares = (
            plan.forecast_mw.sum(axis=1) / (devices.rated_mw[devices.least_mw == 0].sum() or 1.0),
            (plan.required_mw - low) / (span or 1.0),
        )
        return DayTables(
            steps=len(plan.load_mw) - 1,
            load_mw=plan.load_mw,
            total_load_mw=plan.load_mw.sum(axis=1),
            required_mw=plan.required_mw,
            planned_dispatch_mw=plan.dispatch_mw,
            planned_storage_mw=plan.storage_mw,
            forecast_mw=plan.forecast_mw,
            shown=2 * np.column_stack(shares) - 1,
            regime_row=self.uncertainty.regime_rows(plan),
            shift_mw=shift_mw,
            gain=gain,
        )

    def on_grid(self, error_mw: NDArray[np.float64]) -> NDArray[np.float64]:
        """Errors in the data's MW, [..., farms], in the grid's. One column stands for all wind farms, which share it.

        A farm for which there is no column gets NaN, and so its error is drawn.
        """
        scaled = error_mw * self.scenario.data_scale
        return self.all_farms(scaled * farm_shares(self.scenario) if error_mw.shape[-1] == 1 else scaled)

    def all_farms(self, error_mw: NDArray[np.float64]) -> NDArray[np.float64]:
        """The errors of the first so many farms, with NaN for the rest."""
        missing = np.full((*error_mw.shape[:-1], len(self.site.kinds) - error_mw.shape[-1]), np.nan)
        return np.concatenate([error_mw, missing], axis=-1)

    @property
    def clipped_columns(self) -> dict[str, slice]:
        """The keys of `info` that hold clipped errors, each with its farms' columns among all series that err."""
        winds, solars = len(self.scenario.wind_farms), len(self.scenario.solar_farms)
        columns = {"clipped_wind_error_mw": slice(winds)}
        if solars:
            columns["clipped_solar_error_mw"] = slice(winds, winds + solars)
        return columns

    def describe(self, states: NDArray[np.float64]) -> dict[str, Any]:
        """What `info` holds of solar, demand and outages, for the vector of one state or of a batch."""
        layout, units = self.layout, self.outages.generators
        info: dict[str, Any] = (
            {"solar_error_mw": states[..., layout.solar].copy()} if layout.solar.stop else {}
        )
        if layout.demand.stop:
            info["load_error_mw"] = -states[..., layout.demand.start]
        elif len(self.usual_grid.chain_load_mw):
            info["load_error_mw"] = self.uncertainty.load_error_mw(states[..., layout.error.start :])
        if layout.outages.stop:
            out = states[..., layout.outages]
            info["outage_mw"] = np.vecdot(
                out[..., : len(units)], states[..., layout.dispatch].take(units, -1)
            )
            info["lines_out"] = (out[..., len(units) :] > 0).sum(axis=-1)
        return info

    def grid(self, tables: DayTables, *, static: bool = False) -> Grid:
        """Its parts around a day's tables, whose arrays it shares. With `static` the network is a power flow."""
        return Grid.join(self._static if static else self.network, *self._parts, tables)

    @per_thread
    def workspace(self) -> Workspace:
        """The calling thread's scratch space for kernels."""
        return new_workspace(self.usual_grid)

    def __reduce__(self) -> tuple[Any, ...]:
        return Task, (self.scenario, self.actions.grid, self.weights)


def freeze(*holders: object) -> None:
    """Make their arrays read-only."""
    for holder in holders:
        for value in vars(holder).values():
            if type(value) is np.ndarray and value.flags.writeable:
                value.flags.writeable = False
