"""One day of a task: its plan, and the states in which it can begin."""

import itertools
import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from grid_env._util.arguments import finite_array, whole_number, whole_numbers
from grid_env._util.array_types import Floats
from grid_env._util.checked import unchecked_copy
from grid_env._util.clock import clock_time
from grid_env._util.exceptions import BudgetError, InputError, ScenarioError
from grid_env.kernel.calendar import draw_start
from grid_env.kernel.records import Weather
from grid_env.model.state import State
from grid_env.model.task import Task, freeze
from grid_env.network.records import carry
from grid_env.scenario.description import Scenario
from grid_env.scenario.parts import MAX_MAGNITUDE

MAX_STARTS = 100_000


class Day:
    """`scenario` is the task's own, or differs from it in its `profile` or its `day` alone."""

    def __init__(self, task: Task, scenario: Scenario) -> None:
        self.task, self.scenario, self.values = task, scenario, scenario.day_values()
        self.plan = task.plan(scenario)
        tables = task.tables(self.plan)
        self.grid, self.start_odds = task.grid(tables), task.uncertainty.start_odds(self.plan)
        self.angle_rad, self.flow_mw, solved = carry(task.grid(tables, static=True), task.workspace)
        if not solved[0]:
            raise ScenarioError("lines: susceptance_mw: too low to carry the day-ahead plan at 00:00")
        self.angle_rad[solved == 0] = self.flow_mw[solved == 0] = np.nan
        freeze(self, self.grid)

    @cached_property
    def weather(self) -> Weather:
        """What draws its errors, without any outage."""
        return self.task.uncertainty.weather(self.plan)

    def with_values(self, values: Floats) -> "Day":
        """Another day of the task's year."""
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
        """As `Model.initial_state`."""
        grid, layout, uncertainty = self.grid, self.task.layout, self.task.uncertainty
        step = whole_number("step", step, 0, grid.steps - 1)
        if math.isnan(self.angle_rad[step, 0]):
            when = clock_time(step * self.scenario.step_seconds)
            raise InputError(
                f"step: the lines of {self.scenario.name} cannot carry the day-ahead plan at {when}"
            )
        if soc is None:
            soc = [battery.initial_soc for battery in self.scenario.batteries]
        vector, winds = np.r_[np.zeros(grid.state_size), self.values], slice(grid.error_at, grid.state_size)
        vector[0], vector[layout.angle] = step, self.angle_rad[step]
        vector[layout.dispatch] = self.plan.dispatch_mw[step]
        vector[layout.energy] = _one_each("soc", soc, "battery", grid.num_batteries, 0, 1) * grid.capacity_mwh
        likeliest = [odds.argmax() for odds in self.start_odds]
        if wind_state is not None or likeliest:
            states = whole_numbers(
                "wind_state",
                likeliest if wind_state is None else wind_state,
                len(self.start_odds),
                max(uncertainty.sizes, default=1),
            )
            if np.any(states >= uncertainty.sizes[: len(states)]):
                raise InputError(
                    "wind_state: each value must be below the number of states of its Markov chain, "
                    f"{uncertainty.sizes}, got {states.tolist()}"
                )
            vector[winds] = uncertainty.winds([states], self.plan, step)[0]
        if wind_error_mw is not None:
            limits = len(self.scenario.wind_farms), -MAX_MAGNITUDE, MAX_MAGNITUDE
            vector[layout.error] = _one_each("wind_error_mw", wind_error_mw, "wind farm", *limits)
            if wind_state is None:
                read = uncertainty.read(self.task.all_farms(vector[None, layout.error]), self.plan, step)[0]
                vector[winds] = np.where(np.isnan(read), vector[winds], read)
        return State(layout, vector)

    def clipped_errors(self, steps: Any, winds: Floats) -> Floats:
        """Return each farm's output minus its forecast, as [rows, farms], given a step for each row of `winds`."""
        grid, forecast = self.grid, self.plan.forecast_mw[steps]
        output = (forecast + winds[:, : grid.num_farms]).clip(grid.least_mw, grid.rated_mw)
        return output - forecast

    def errors_met(self, winds: Floats) -> dict[str, Floats]:
        """Return each series' actual minus its forecast along a whole day's winds."""
        met, kinds = self.clipped_errors(slice(None), winds), np.array(self.task.site.kinds)
        errors = {
            kind: met[:, kinds == kind] * (-1 if kind == "load" else 1)
            for kind in dict.fromkeys(["wind", *self.task.site.kinds])
        }
        if len(self.grid.chain_load_mw):
            errors["load"] = self.task.uncertainty.load_error_mw(winds)[:, None]
        return errors

    def starts(self) -> tuple[State, Floats]:
        """As `Model.starts`."""
        possible = [np.flatnonzero(odds) for odds in self.start_odds]
        if (count := math.prod(map(len, possible))) > MAX_STARTS:
            raise BudgetError(f"wind: a day can begin in {count:,} ways, beyond the limit of {MAX_STARTS:,}")
        vectors, chances = np.tile(self.initial_state().vector, (count, 1)), np.ones(1)
        winds = self.task.uncertainty.winds(list(itertools.product(*possible)), self.plan)
        vectors[:, self.grid.error_at : self.grid.state_size] = winds
        for odds, states in zip(self.start_odds, possible, strict=True):
            chances = np.outer(chances, odds[states]).ravel()
        return State(self.task.layout, vectors), chances

    def first_wind(self, key: int, step: int = 0) -> Floats:
        """As `Model.first_wind`."""
        if (
            self.scenario.year and not self.scenario.joint_errors
        ):  # as the kernel that begins such days draws it
            draw_start(
                self.grid,
                np.concatenate(self.start_odds),
                np.uint64(key),
                step,
                wind := np.zeros(self.grid.wind_size),
            )
            return wind
        draws = np.random.default_rng(key).random(len(self.start_odds)) if self.start_odds else ()
        totals = (odds.cumsum() for odds in self.start_odds)
        states = [
            np.searchsorted(total, draw * total[-1], "right")
            for total, draw in zip(totals, draws, strict=True)
        ]
        return self.task.uncertainty.winds([states], self.plan, step)[0]


def _one_each(
    name: str, value: ArrayLike, device: str, count: int, low: float, high: float
) -> NDArray[np.float64]:
    array = finite_array(name, value)
    if array.shape not in ((), (count,)):
        raise InputError(f"{name}: needs one value per {device} ({count}), got shape {array.shape}")
    if np.any((array < low) | (array > high)):
        raise InputError(f"{name}: must lie between {low:g} and {high:g}, got {array.tolist()}")
    return array
