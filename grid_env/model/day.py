"""One day of a task: its plan, and the states in which it can begin."""

import itertools
import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from grid_env._util.arguments import finite_array, whole_number, whole_numbers
from grid_env._util.array_types import Floats
from grid_env._util.checked import unchecked_copy
from grid_env._util.clock import clock_time
from grid_env._util.exceptions import BudgetError, InputError, ScenarioError
from grid_env.kernel.day_sampling import draw_start
from grid_env.kernel.records import Weather
from grid_env.model.state import State
from grid_env.model.task import Task, freeze
from grid_env.scenario.description import Scenario
from grid_env.scenario.parts import MAX_MAGNITUDE

MAX_STARTS = 100_000


class Day:
    """A day of `task`. Its `scenario` is the task's own, or differs from that only in its `profile` or its `day`."""

    def __init__(self, task: Task, scenario: Scenario) -> None:
        self.task = task
        self.scenario = scenario
        self.values = scenario.day_values()
        self.plan = task.plan(scenario)
        tables = task.tables(self.plan)
        self.grid = task.grid(tables)
        self.start_odds = task.uncertainty.start_odds(self.plan)
        flows = task.power_flows(tables)
        if not flows.solved[0]:
            raise ScenarioError("lines: susceptance_mw: too low to carry the day-ahead plan at 00:00")
        self.angle_rad = flows.angle_rad
        self.flow_mw = flows.flow_mw
        unsolved = flows.solved == 0
        self.angle_rad[unsolved] = np.nan
        self.flow_mw[unsolved] = np.nan
        freeze(self, self.grid)

    @cached_property
    def weather(self) -> Weather:
        """What `draw_paths` needs to draw the day's forecast errors, without any outage."""
        return self.task.uncertainty.weather(self.plan)

    def with_values(self, values: Floats) -> "Day":
        """Return the day of the task's year that these values describe."""
        return Day(self.task, unchecked_copy(self.scenario, day=tuple(values.tolist())))

    def __reduce__(self) -> tuple[Any, ...]:
        return Day, (self.task, self.scenario)

    def initial_state(
        self,
        step: int = 0,
        soc: ArrayLike | None = None,
        wind_error_mw: ArrayLike | None = None,
        wind_state: ArrayLike | None = None,
    ) -> State:
        """Return a state on the day-ahead plan. `Model.initial_state` explains the arguments."""
        grid = self.grid
        parts = self.task.parts
        step = whole_number("step", step, 0, grid.steps - 1)
        if math.isnan(self.angle_rad[step, 0]):
            when = clock_time(step * self.scenario.step_seconds)
            raise InputError(
                f"step: the lines of {self.scenario.name} cannot carry the day-ahead plan at {when}"
            )
        if soc is None:
            soc = [battery.initial_soc for battery in self.scenario.batteries]
        vector = np.zeros(parts.size)
        vector[parts["step"]] = step
        vector[parts["angle"]] = self.angle_rad[step]
        vector[parts["dispatch"]] = self.plan.dispatch_mw[step]
        vector[parts["energy"]] = (
            _one_each("soc", soc, "battery", grid.num_batteries, 0, 1) * grid.capacity_mwh
        )
        vector[parts.disturbance] = self._initial_disturbance(step, wind_error_mw, wind_state)
        vector[parts["day"]] = self.values
        return State(parts.layout, vector)

    def _initial_disturbance(
        self, step: int, wind_error_mw: ArrayLike | None, wind_state: ArrayLike | None
    ) -> Floats:
        """Return the disturbance with these errors and chain states. Either is inferred from the other if left out."""
        uncertainty = self.task.uncertainty
        disturbance = np.zeros(self.grid.disturbance_size)
        if wind_state is not None or self.start_odds:
            disturbance = uncertainty.disturbances([self._chain_states(wind_state)], self.plan, step)[0]
        if wind_error_mw is None:
            return disturbance
        num_farms = len(self.scenario.wind_farms)
        disturbance[:num_farms] = _one_each(
            "wind_error_mw", wind_error_mw, "wind farm", num_farms, -MAX_MAGNITUDE, MAX_MAGNITUDE
        )
        if wind_state is not None:
            return disturbance
        inferred = uncertainty.read(self.task.all_series(disturbance[None, :num_farms]), self.plan, step)[0]
        return np.where(np.isnan(inferred), disturbance, inferred)

    def _chain_states(self, given: ArrayLike | None) -> Any:
        """Return the given states of the chains, checked, or else those in which the day most likely begins."""
        sizes = self.task.uncertainty.sizes
        if given is None:
            given = [odds.argmax() for odds in self.start_odds]
        states = whole_numbers("wind_state", given, len(self.start_odds), max(sizes, default=1))
        if np.any(states >= sizes[: len(states)]):
            raise InputError(
                "wind_state: each value must be below the number of states of its Markov chain, "
                f"{sizes}, got {states.tolist()}"
            )
        return states

    def clipped_errors_mw(self, steps: Any, disturbances: Floats) -> Floats:
        """Return each farm's output minus its forecast, as [rows, farms], given a step for each disturbance."""
        grid = self.grid
        forecast_mw = grid.forecast_mw[steps]
        output_mw = (forecast_mw + disturbances[:, : grid.num_farms]).clip(0.0, grid.rated_mw)
        return output_mw - forecast_mw

    def errors_met(self, path: Floats) -> dict[str, Floats]:
        """Return actual minus forecast along a whole day's disturbances, by "wind", "solar" and "load"."""
        clipped_mw = self.clipped_errors_mw(slice(None), path)
        num_wind_farms = len(self.scenario.wind_farms)
        errors = {"wind": clipped_mw[:, :num_wind_farms]}
        if self.scenario.solar_farms:
            errors["solar"] = clipped_mw[:, num_wind_farms:]
        if self.grid.has_demand_series:
            errors["load"] = -path[:, self.grid.num_farms, None]
        if self.grid.has_demand_chains:
            errors["load"] = self.task.uncertainty.chain_load_error_mw(path)[:, None]
        return errors

    def starts(self) -> tuple[State, Floats]:
        """Return all states in which the day can begin, and their probabilities."""
        possible = [np.flatnonzero(odds) for odds in self.start_odds]
        count = math.prod(map(len, possible))
        if count > MAX_STARTS:
            raise BudgetError(f"wind: a day can begin in {count:,} ways, beyond the limit of {MAX_STARTS:,}")
        parts = self.task.parts
        vectors = np.tile(self.initial_state().vector, (count, 1))
        vectors[:, parts.disturbance] = self.task.uncertainty.disturbances(
            list(itertools.product(*possible)), self.plan
        )
        probabilities = np.ones(1)
        for odds, states in zip(self.start_odds, possible, strict=True):
            probabilities = np.outer(probabilities, odds[states]).ravel()
        return State(parts.layout, vectors), probabilities

    def first_disturbance(self, key: int, step: int = 0) -> Floats:
        """Draw the disturbance with which the episode of this key begins."""
        if self.scenario.year and self.scenario.error_model.kernel_draws_start:
            disturbance = np.zeros(self.grid.disturbance_size)
            draw_start(self.grid, np.concatenate(self.start_odds), np.uint64(key), step, disturbance)
            return disturbance
        states = []
        if self.start_odds:
            quantiles = np.random.default_rng(key).random(len(self.start_odds))
            for odds, quantile in zip(self.start_odds, quantiles, strict=True):
                cumulative = odds.cumsum()
                states.append(np.searchsorted(cumulative, quantile * cumulative[-1], "right"))
        return self.task.uncertainty.disturbances([states], self.plan, step)[0]


def _one_each(name: str, value: ArrayLike, device: str, count: int, low: float, high: float) -> Floats:
    """Check an option that is one value for all devices of a kind, or a value for each."""
    array = finite_array(name, value)
    if array.shape not in ((), (count,)):
        raise InputError(f"{name}: needs one value per {device} ({count}), got shape {array.shape}")
    if np.any((array < low) | (array > high)):
        raise InputError(f"{name}: must lie between {low:g} and {high:g}, got {array.tolist()}")
    return array
