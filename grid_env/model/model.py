"""The immutable model that environments step and agents reason with."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from grid_env._util.arguments import as_array, finite_array, one_of, whole_number
from grid_env._util.array_types import Floats
from grid_env._util.checked import unchecked_copy
from grid_env._util.exceptions import TOO_LARGE, BudgetError, InputError
from grid_env._util.seeds import current_salt
from grid_env._util.unused_settings import warn_of_daily_reserve, warn_unused
from grid_env.catalogue.scenario_files import ScenarioLike, load_scenario
from grid_env.catalogue.tasks import action_grid_of
from grid_env.kernel import queries
from grid_env.kernel.observation import Scaling
from grid_env.kernel.records import STEP, Grid, Workspace
from grid_env.model.actions import ACTION_GRIDS, ActionSet
from grid_env.model.day import Day
from grid_env.model.day_cache import DayCache
from grid_env.model.day_sources import DaySource, source_of
from grid_env.model.features import ANY_FEATURE, Feature, require_support
from grid_env.model.key import model_key
from grid_env.model.outages import Outages
from grid_env.model.state import Layout, State
from grid_env.model.task import Task
from grid_env.scenario.description import Scenario
from grid_env.scenario.parts import MAX_MAGNITUDE
from grid_env.scenario.profile import Profile
from grid_env.uncertainty.day_ahead import DayAhead
from grid_env.uncertainty.sampler import Uncertainty, draw_paths

VIOLATIONS = (None, "frequency", "line", "solver")
MAX_SUCCESSORS = 100_000
MAX_SAMPLED_VALUES = 200_000_000


@dataclass(frozen=True)
class Controls:
    """What the devices would do under each of several actions. `Model.controls` explains the fields."""

    storage_mw: Floats  # [actions, batteries]
    dispatch_mw: Floats  # [actions, generators]
    reserve_mw: Floats  # [actions, generators]
    unclosed_mw: Floats  # [actions] the shortfall that remains if the forecast error stays as it is
    energy_mwh: Floats | None = None  # [actions, batteries] after the step


@dataclass(frozen=True)
class Outcome:
    """One way that a step can turn out."""

    probability: float
    state: State
    cost: float
    violation: str | None


def _forward(path: str) -> Any:
    """Return a property that reads an attribute of one of a model's parts."""
    return property(attrgetter(path))


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Model:
    """A scenario's physics, actions and model of the forecast errors. Environments step it, and agents plan with it.

    A model never changes. It holds no random state and nothing about the coming forecast errors, so an agent may use it
    freely. An environment's own model is `env.unwrapped.model`.

    - `scenario`: the name of a built-in scenario, a task's id, the path of a TOML file, or a `Scenario`.
    - `levels`: the number of evenly spaced values that each control can take. The default is the scenario's.
    - `action_grid`: with `"fixed"`, a control's levels span its whole range. With `"balanced"`, they span only the
      values with which the present forecast error can still be cancelled. With `"continuous"` there are no levels, and
      each control takes a value from −1 to 1. An id such as `GridBalanceContinuous-v0` puts `"continuous"` in the
      place of `"fixed"`.
    - `line_limits`: False removes every line's limit, and keeps the day-ahead dispatch as it is.
    - `outages`: False turns off the random outages. Each seed still gives the same forecast errors.

    A model holds one day's load, forecasts and day-ahead plan. On the tasks in which every episode is a new day, that
    is a typical day. Each `State` then records which day it belongs to, and methods such as `outcomes` and `observe`
    answer for the state's day. Three methods return the model of another day: `day_for` takes a seed, `with_day` a
    profile of load and wind, and `on_day` the values that describe a day of the scenario's `year`.
    """

    task: Task  # what its other days share with it
    today: Day  # a typical one, where each episode is a new day
    source: DaySource  # chooses each episode's day
    # Mixed into every seed, so that an agent under evaluation cannot look up the day that it is playing. It is zero in
    # all other models.
    salt: int

    # Read-only views of those parts. `ClassVar` only keeps them from being fields of the dataclass.
    scenario: ClassVar[Scenario] = _forward("today.scenario")
    day_ahead: ClassVar[DayAhead] = _forward("today.plan")
    planned_angle_rad: ClassVar[Floats] = _forward("today.angle_rad")  # [T + 1, nodes], or NaN
    planned_flow_mw: ClassVar[Floats] = _forward("today.flow_mw")  # [T + 1, lines], or NaN
    day: ClassVar[Floats] = _forward("today.values")  # the values that describe the day, if there is a year
    grid: ClassVar[Grid] = _forward("today.grid")  # the kernel's arrays
    steps: ClassVar[int] = _forward("today.grid.steps")
    actions: ClassVar[ActionSet] = _forward("task.actions")
    action_grid: ClassVar[str] = _forward("task.actions.grid")
    levels: ClassVar[int] = _forward("task.actions.levels")
    num_controls: ClassVar[int] = _forward("task.actions.controls")
    num_actions: ClassVar[int] = _forward("task.actions.count")  # 0 unless the action space is `Discrete`
    per_device: ClassVar[bool] = _forward("task.actions.per_device")
    mask_size: ClassVar[int] = _forward("task.actions.mask_size")
    uncertainty: ClassVar[Uncertainty] = _forward("task.uncertainty")
    outages: ClassVar[Outages] = _forward("task.outages")
    layout: ClassVar[Layout] = _forward("task.parts.layout")
    state_size: ClassVar[int] = _forward("task.parts.size")
    scaling: ClassVar[Scaling] = _forward("task.parts.scaling")
    observation_size: ClassVar[int] = _forward("task.parts.scaling.bound.size")
    workspace: ClassVar[Workspace] = _forward("task.workspace")

    def __init__(
        self,
        scenario: ScenarioLike = "three-node",
        levels: int | None = None,
        action_grid: str = "fixed",
        *,
        line_limits: bool = True,
        outages: bool = True,
    ) -> None:
        loaded = load_scenario(scenario)
        name = loaded.name if isinstance(scenario, Scenario) else scenario
        if levels is not None:
            loaded = unchecked_copy(loaded, levels=whole_number("levels", levels, 2))
        for option, value in (("line_limits", line_limits), ("outages", outages)):
            if value is not True:
                loaded = loaded.replace(**{option: value})
        action_grid = action_grid_of(scenario, one_of("action_grid", action_grid, ACTION_GRIDS))
        if levels is not None and action_grid == "continuous":
            warn_unused("levels: has no effect with `action_grid=continuous`")
        try:
            today = Day(Task(loaded, action_grid), loaded)
        except InputError as error:
            raise type(error)(f"{name}: {error}") from None
        self._set_parts(today, current_salt())

    def _set_parts(self, today: Day, salt: int) -> "Model":
        """Give a new model its parts. It is frozen, so they go past `__setattr__`."""
        vars(self).update(task=today.task, today=today, source=source_of(today), salt=salt)
        return self

    def of(self, day: Day) -> "Model":
        """Return the model of another day of the same task. `Day` is internal, so use `with_day` or `day_for`."""
        return self if day is self.today else _model_of(day, self.salt)

    @property
    def varies(self) -> bool:
        """Whether every episode is a new day, with its own load and forecasts."""
        return not self.source.plan_repeats

    def with_day(self, profile: Profile) -> "Model":
        """Return a model of the same task with the load and wind forecast of `profile`, and a new day-ahead plan.

        The two models share everything else, so this is quick. To play the day, pass the result to `reset` as the
        option `day`. On the RTS tasks, and wherever else a scenario has a `year` but no `wind_model`, a day consists
        of more curves than a profile holds. Any profile but the scenario's own is then refused, so use `on_day`.
        """
        if not isinstance(profile, Profile):
            raise InputError(f"profile: must be a Profile, got {type(profile).__name__}")
        # The conditional wind model's day is one curve of load and one of wind, as a profile is.
        profile_describes_day = not self.scenario.year or self.scenario.error_model.outlook_in_day
        if not profile_describes_day and profile != self.scenario.profile:
            raise InputError(
                f"profile: the days of {self.scenario.name} are described by the series of its year, and not by a "
                "profile; give their values to on_day"
            )
        scenario = unchecked_copy(self.scenario, profile=profile, day=None)
        if scenario.year:
            return self.on_day(scenario.day_values())
        return self.of(Day(self.task, scenario))

    def with_reserve(self, up_mw: float, down_mw: float) -> "Model":
        """Return a model whose generators together hold this much upward and downward reserve, in the grid's MW."""
        return Model(self.scenario.with_reserve(up_mw, down_mw), None, self.action_grid)

    def on_day(self, day: ArrayLike) -> "Model":
        """Return the model of the day that the values `day` describe, such as `state.day`.

        The scenario must have a `year`, and `Year` explains the values. For other scenarios, use `with_day`.
        """
        if not len(self.day):
            raise InputError(
                f"day: {self.scenario.name} has no year, so all its days are the same; use with_day"
            )
        values = finite_array("day", day)
        if values.shape != self.day.shape or np.abs(values).max() > MAX_MAGNITUDE:
            raise InputError(
                f"day: needs {len(self.day)} values within ±{MAX_MAGNITUDE:g}, got shape {values.shape}"
            )
        return self.of(self.today.with_values(values))

    @cached_property
    def days(self) -> DayCache["Model"]:
        """A cache of the models of single days. `model.days.of(state)` returns the model of that state's day."""
        return DayCache(self, lambda model: model, kept=8)

    def day_in(self, state: State) -> Floats:
        """Return the values that describe a state's day, as `on_day` takes them.

        A batch must be of a single day. The model of one day also takes a state without such values, like a row from
        `rows`, and counts it as being of its own day.
        """
        if not len(self.day):
            return self.day
        days = np.atleast_2d(self.as_state(state).day)
        # A value that is not finite differs even from itself, and gets a message of its own later.
        if (days != days[:1]).any() and np.isfinite(days).all():
            raise InputError("state: must be of one day, got a batch of several")
        return days[0] if days.size else self.day

    def day_for(self, seed: int) -> "Model":
        """Return the model of the day that `reset(seed=seed)` starts."""
        return self.of(self.source.choose(self._episode_key(seed)).day)

    def require_one_day(self, user: str, *, listed: bool = True) -> None:
        """Raise an `InputError` if every episode is a new day. Code that can handle only one day calls this first.

        `user` is that code's name, for the message. With `listed`, a `MultiDiscrete` action space is refused too. A
        `daily_reserve` brings a warning that it has no effect, because it applies only to measured days.
        """
        if listed and self.per_device:
            self.require_levels(user)
        if not self.source.plan_repeats:
            raise InputError(
                f"{self.scenario.name}: each episode is a new day, and {user} needs one day. Use `gridbalance compare` "
                "or `gridbalance risk`, or in Python model.day_for(seed)"
            )
        warn_of_daily_reserve(self.scenario)

    def with_actions(self, action_grid: str) -> "Model":
        """Return this model with another `action_grid`: `"fixed"`, `"balanced"` or `"continuous"`."""
        return self if action_grid == self.action_grid else Model(self.scenario, None, action_grid)

    def for_training(self) -> "Model":
        """Return the model of `scenario.for_training()`, whose pool of forecasts shares none with this one's."""
        scenario = self.scenario.for_training()
        return self if scenario is self.scenario else Model(scenario, None, self.action_grid)

    @cached_property
    def key(self) -> str:
        """A hash that is equal for models that behave the same. Solutions are cached and shared under it."""
        return model_key(self.today, new_days=self.varies)

    def __reduce__(self) -> tuple[Any, ...]:
        return _model_of, (self.today, self.salt)

    def __repr__(self) -> str:
        return f"Model({self.scenario.name!r}, levels={self.levels}, action_grid={self.action_grid!r})"

    @property
    def observation_names(self) -> list[str]:
        """A name for each value of an observation, such as `"frequency[1]"`, `"soc[0]"` or `"forecast[+3h]"`.

        Nodes and devices go by their names. Devices that do not all have one go by their numbers, from 0.
        """
        return list(self.task.parts.observation_names)

    def observation_space(self) -> spaces.Space[Any]:
        """Return the observation space, a float32 `Box`.

        Its attribute `made_for` names the scenario and the action grid. A policy that is saved with the space therefore
        records what it was trained on.
        """
        bound = self.scaling.bound.astype(np.float32)
        space: Any = spaces.Box(-bound, bound, dtype=np.float32)
        space.made_for = {"scenario": self.scenario.name, "action_grid": self.action_grid}
        return space

    def action_space(self) -> spaces.Space[Any]:
        """Return the action space.

        It is `Discrete` by default, `MultiDiscrete` if the scenario has `controls = "separate"`, and a `Box` from −1 to
        1 on the continuous action grid.
        """
        return self.actions.space()

    def rest_action(self) -> Any:
        """Return the action that sets every control to zero, or to its level nearest to zero.

        Zero means that a battery follows its day-ahead schedule, and that a generator is asked for no reserve and no
        change of output.
        """
        return self.actions.rest()

    def initial_state(
        self,
        *,
        step: int = 0,
        soc: ArrayLike | None = None,
        wind_error_mw: ArrayLike | None = None,
        wind_state: ArrayLike | None = None,
    ) -> State:
        """Return a state in which the grid follows its day-ahead plan, with no frequency deviation.

        - `step`: the number of steps since the day began.
        - `soc`: each battery's state of charge, from 0 to 1. The default is its `initial_soc`.
        - `wind_error_mw`: each wind farm's forecast error, in the grid's MW. The default is the error of `wind_state`,
          which is zero under the paper's chain.
        - `wind_state`: the state of each Markov chain of the wind model, as in `State.wind_state`. By default it is
          inferred from `wind_error_mw`. If neither is given, it is the state in which a day most likely begins.
        """
        return self.today.initial_state(step, soc, wind_error_mw, wind_state)

    def starts(self) -> tuple[State, Floats]:
        """Return all states in which a day can begin, as a batched `State`, and an array of their probabilities."""
        return self.today.starts()

    def first_wind(self, key: int) -> Floats:
        """Return all that is random in an episode's first state: the errors, their chains' states and the outages.

        The result is laid out like a row of `sample_path`. `key` is the 64-bit number that an environment derives from
        the episode's seed, and is not the seed itself.
        """
        return self.today.first_disturbance(key)

    def as_state(self, state: Any) -> State:
        """Return `info["state"]` as a `State`, whichever kind of `info` or of vector environment it came from.

        `state` may be a `State`, its float64 vector, or a batch of either. A state of a grid with other nodes or
        devices raises `InputError`.
        """
        if not isinstance(state, State):
            state = State(self.layout, self._as_vectors(state))
        # A layout that a user has built by hand has no digest of the devices.
        has_our_layout = state.layout == self.layout or state.layout == self.layout._replace(devices="")
        # A model of one day also takes a state without the values that describe that day.
        shortest = self.state_size if self.varies else self.grid.state_size
        if not has_our_layout or np.shape(state.vector)[-1:] not in ((self.state_size,), (shortest,)):
            raise InputError(
                f"state: comes from a grid with other nodes or devices than {self.scenario.name}; build each agent "
                "from the model of the environment that it plays in"
            )
        return state

    def _as_vectors(self, given: Any) -> Floats:
        """Return a state's vector, a batch of them, or an array of `State`s as one float64 array."""
        array = as_array("state", given)
        if array.dtype == object and array.ndim == 1 and array.size:
            array = np.array([self.as_state(each).vector for each in array])
        if (
            array.dtype != np.float64 or not array.ndim
        ):  # an observation may have the same shape, but is float32
            got = f"{type(given).__name__} of {array.dtype}" if array.ndim else type(given).__name__
            raise InputError(f'state: must be a State or its float64 vector, as in info["state"], got {got}')
        return array

    def rows(self, state: State, *, day_may_end: bool = False) -> Floats:
        """Check a state or a batch, and return a copy as a plain array with one row for each state.

        Compiled code takes states in this form, and checks nothing itself. The states must be of this model's day, and
        the rows leave out the values that describe that day.

        A state at the end of the day raises `InputError`, unless `day_may_end` is set. It then counts as a state of the
        last step. Agents need that because a vector environment also asks for an action for a day that has ended, and
        ignores it.
        """
        state = self.as_state(state)
        vector = state.vector
        size = self.grid.state_size
        if len(self.day) and np.shape(vector)[-1] > size:
            if (state.day != self.day).any():
                raise InputError("state: is of another day than this model's; use model.days.of(state)")
            vector = vector[..., :size]
        rows = np.array(vector, np.float64, order="C").reshape(-1, size)
        if queries.can_act(self.grid, rows):
            return rows
        if day_may_end:
            rows[rows[:, STEP] == self.steps, STEP] -= 1
        if not queries.can_act(self.grid, rows):
            raise InputError(
                f"state: must be finite, must come before the end of the day at step {self.steps}, and must hold "
                f"only states of this wind model; and its energies must fit the batteries of {self.scenario.name}"
            )
        return rows

    def states(self, rows: Floats) -> State:
        """Turn an array in the form of `rows` back into a `State` of this model's day."""
        if len(self.day):
            rows = np.concatenate(
                [rows, np.broadcast_to(self.day, (*rows.shape[:-1], len(self.day)))], axis=-1
            )
        return State(self.layout, rows)

    def state_in(self, info: Mapping[str, Any]) -> State:
        """Return `info["state"]` unchanged. If it is missing, raise an `InputError` that says how to get it."""
        try:
            return info["state"]
        except (KeyError, TypeError):
            raise InputError(
                'info: holds no "state", which this agent reads; make the environment with info="numeric" or "full"'
            ) from None

    def rows_of(self, info: Mapping[str, Any]) -> Floats:
        """Return `info["state"]` in the form of `rows`. States at the end of the day are accepted."""
        return self.rows(self.state_in(info), day_may_end=True)

    def mask_of(self, info: Mapping[str, Any], count: int | None = None) -> NDArray[np.bool_]:
        """Return the action masks of an `info`, as a boolean array [states, mask_size].

        They are read from `info["action_mask"]`, or else computed from `info["state"]`. If `count` is given, any other
        number of states raises `InputError`.
        """
        if "action_mask" in info:
            masks = np.array(as_array("action_mask", info["action_mask"]), np.bool_, order="C", ndmin=2)
        elif "state" in info:
            self.require_masks("an action mask")
            masks = self.days.map(
                info["state"], lambda model, states: model._masks(model.rows(states, day_may_end=True))
            )
        else:
            raise InputError(
                'info: needs "action_mask" or "state", to tell which actions are allowed; make the environment '
                'with info="numeric" or "full"'
            )
        if masks.shape != (len(masks) if count is None else count, self.mask_size):
            raise InputError(
                f"action_mask: needs {self.mask_size} values for each of {count or len(masks)} states, "
                f"got shape {masks.shape}"
            )
        return masks

    def read_actions(self, actions: Any, count: int) -> NDArray[Any]:
        """Check a batch of `count` actions, and return them as a new array. An invalid one raises `InputError`."""
        return self.actions.read(actions, (count,))

    def positions(self, actions: Any, shape: tuple[int, ...]) -> Floats:
        """Check actions, and return where they put each control in its range, from 0 (lowest) to 1 (highest).

        `shape` is that of the result, such as `(len(actions), model.num_controls)` for a batch.
        """
        return self.actions.positions(self.actions.read(actions, shape[:-1]))

    def row(self, state: State) -> Floats:
        """Like `rows`, for exactly one state. The result has one dimension."""
        rows = self.rows(state)
        if len(rows) != 1:
            raise InputError(f"state: must be one state, got a batch of {len(rows)}")
        return rows[0]

    def require_levels(self, user: str) -> None:
        """Raise an `InputError` unless the action space is `Discrete`, so that all actions can be listed.

        `user` names, in the message, the code that needs this.
        """
        require_support(
            self.task, user, ANY_FEATURE - {Feature.SEPARATE_CONTROLS, Feature.CONTINUOUS_CONTROLS}
        )

    def require_masks(self, user: str) -> None:
        """Raise an `InputError` if the controls are continuous, and so have no action mask.

        `user` names, in the message, the code that needs a mask.
        """
        if not self.mask_size:  # asked at every step, so the whole check runs only if it must fail
            require_support(self.task, user, ANY_FEATURE - {Feature.CONTINUOUS_CONTROLS})

    def action_mask(self, state: State) -> NDArray[np.bool_]:
        """Return a boolean array that is True for each action that is allowed in this state.

        Its shape is [mask_size] for one state, and [states, mask_size] for a batch. For a `MultiDiscrete` action it
        lists the levels of the first control, then those of the second, and so on.
        """
        self.require_masks("an action mask")
        state = self.as_state(state)
        masks = self.days.map(state, lambda model, states: model._masks(model.rows(states)))
        return masks.reshape(*state.vector.shape[:-1], self.mask_size)

    def _masks(self, rows: Floats) -> NDArray[np.bool_]:
        masks = np.empty((len(rows), self.mask_size), np.bool_)
        queries.mask_states(self.grid, self.workspace, rows, masks)
        return masks

    def observe(self, state: State) -> NDArray[np.float32]:
        """Return the observation that the environment gives in this state, or a row for each state of a batch."""
        state = self.as_state(state)
        return self.days.map(state, Model._observations).reshape(
            *state.vector.shape[:-1], self.observation_size
        )

    def _observations(self, state: State) -> NDArray[np.float32]:
        rows = self.rows(state)
        observations = np.empty((len(rows), self.observation_size), np.float32)
        queries.observe_states(self.scaling, rows, observations)
        if len(self.day):
            queries.observe_plan(self.scaling, self.grid, rows, observations)
        return observations

    def line_flows(self, state: State) -> Floats:
        """Return the power on each line in MW, as [lines] for one state or [states, lines] for a batch.

        A flow is positive from the line's first node to its second.
        """
        grid = self.grid
        across_rad = (
            state.angle_rad[..., grid.line_from] - state.angle_rad[..., grid.line_to] - grid.phase_shift_rad
        )
        flows_mw = grid.susceptance_mw * np.sin(across_rad)
        lines_out = state.out_of_service[..., len(self.outages.generators) :]
        flows_mw[..., self.outages.lines] *= ~lines_out
        return flows_mw

    def controls(self, state: State, actions: Any = None) -> Controls:
        """Return what each action would make the devices do in the step from one state.

        `actions` is a batch of actions. It may be left out if the action space is `Discrete`, and then means all
        actions. Under an action that is not allowed, the devices stop at their limits. The result has these arrays:

        - `storage_mw`, [actions, batteries]: each battery's power. Positive power charges it.
        - `dispatch_mw`, [actions, generators]: each generator's output without its reserve.
        - `reserve_mw`, [actions, generators]: the reserve that each generator delivers. Positive reserve adds output.
        - `unclosed_mw`, [actions]: the imbalance that remains if the forecast error stays as it is now. A positive
          value is a shortfall of power.
        - `energy_mwh`, [actions, batteries]: each battery's stored energy after the step.
        """
        day = self.days.of(state)
        grid = day.grid
        if actions is None:
            self.require_levels("a table of controls")
            positions = self.actions.listed
        else:
            positions = self.positions(actions, (len(actions), self.num_controls))
        widths = [1, grid.num_batteries, grid.num_generators, grid.num_generators, grid.num_batteries]
        table = np.empty((len(positions), sum(widths)))
        queries.tabulate_positions(
            grid, self.workspace, day.row(state), np.array(positions, order="C"), table
        )
        unclosed_mw, storage_mw, dispatch_mw, reserve_mw, energy_mwh = np.split(
            table, np.cumsum(widths[:-1]), axis=1
        )
        return Controls(storage_mw, dispatch_mw, reserve_mw, unclosed_mw[:, 0], energy_mwh)

    def max_successors(self) -> int:
        """Return the largest number of outcomes that one step can have, over all forecast errors and outages.

        Raises `BudgetError` if there are more than 100,000, which is too many for a planner to list.
        """
        count = self.uncertainty.most_successors
        if count > MAX_SUCCESSORS:
            raise BudgetError(
                f"{self.scenario.name}: {self.grid.num_farms} wind farms give a state up to {count:,} successors, "
                f"beyond the limit of {MAX_SUCCESSORS:,} for planning; use fewer wind farms. {TOO_LARGE}"
            )
        return count

    def outcomes(self, state: State, action: int) -> list[Outcome]:
        """Return a list of every way in which the step from `state` under `action` can turn out.

        Each entry has a `probability`, the next `state`, the step's `cost` in Hz·h, and a `violation`, which is None,
        `"frequency"`, `"line"` or `"solver"`. An action that is not allowed is replaced by the nearest allowed one, as
        in the environment. The action space must be `Discrete`.
        """
        self.require_levels("a list of outcomes")
        allowed = self.action_mask(state).ravel()
        day = self.days.of(state)
        action = whole_number("action", action, 0, self.num_actions - 1)
        most = self.max_successors()
        disturbances = np.empty((most, self.grid.disturbance_size))
        probabilities = np.empty(most)
        successors = np.empty((most, self.grid.state_size))
        costs = np.empty(most)
        violations = np.empty(most, np.int64)
        results = disturbances, probabilities, successors, costs, violations
        count = queries.list_outcomes(day.grid, self.workspace, day.row(state), allowed, action, *results)
        return [
            Outcome(
                probability=float(probabilities[row]),
                state=day.states(successors[row]),
                cost=float(costs[row]),
                violation=VIOLATIONS[violations[row]],
            )
            for row in range(count)
        ]

    def sample_wind(self, seed: int) -> Floats:
        """Return the wind forecast errors of the day that `reset(seed=seed)` starts, as [steps + 1, wind farms].

        They are in the grid's MW, before each farm's output is clipped to lie between zero and its rating. An agent
        that calls this while it is being evaluated gets a different day for the same seed, so it cannot look up its own
        future.
        """
        return np.ascontiguousarray(self.sample_path(seed)[:, : len(self.scenario.wind_farms)])

    def sample_path(self, seed: int) -> Floats:
        """Like `sample_wind`, but with a column for everything that is random in the day.

        The wind farms' errors come first. Where the scenario has them, they are followed by the errors of solar and
        demand, the states of the error model's Markov chains, and a 0 or 1 for each generator and line that can fail.
        """
        return self._sample(seed)[1]

    def sample_errors(self, days: int, seed: int = 0) -> dict[str, Floats]:
        """Sample the forecast errors of `days` days, as actual minus forecast in the grid's MW.

        Unlike in `sample_wind`, each farm's output is first clipped to lie between zero and its rating, so these are
        the errors that reach the grid. The result maps `"wind"` to an array [days, steps + 1, wind farms]. If solar or
        demand is uncertain, it also has `"solar"`, with a column for each solar farm, or `"load"`, with one column. Day
        i is the one that `reset(seed=seed + i)` starts.
        """
        days = whole_number("days", days, 1)
        seed = whole_number("seed", seed, 0)
        size = days * (self.steps + 1) * (self.grid.num_series + 1)
        if size > MAX_SAMPLED_VALUES:
            raise BudgetError(
                f"days: {days:,} days are {size:,} values, beyond the limit of {MAX_SAMPLED_VALUES:,}"
            )
        errors_by_day = []
        for number in range(days):
            day, path = self._sample(seed + number)
            errors_by_day.append(day.errors_met(path))
        return {kind: np.array([errors[kind] for errors in errors_by_day]) for kind in errors_by_day[0]}

    def _sample(self, seed: int) -> tuple[Day, Floats]:
        """Return the day that a seed chooses, and its disturbances from the first time to the last."""
        key = self._episode_key(seed)
        day = self.source.choose(key).day
        paths = draw_paths(day.grid, day.first_disturbance(key), np.array([key], np.uint64))
        return day, paths[0]

    def _episode_key(self, seed: int) -> int:
        """Return the 64-bit number from which all draws of the episode of this seed are made."""
        # An agent under evaluation may hold a model that was made before, without a salt.
        salt = self.salt or current_salt()
        return np.random.default_rng(seed).bit_generator.random_raw() ^ salt

    def scale_error(self, error_mw: ArrayLike) -> Floats:
        """Convert total wind forecast errors in the data's MW into each wind farm's error in the grid's MW.

        That multiplies them by the scenario's `data_scale`, since the grid may be much smaller than the measured
        region, and shares them out. The result has the shape of `error_mw`, with a new last axis for the wind farms.
        """
        of_all_series = self.task.on_grid(finite_array("error_mw", error_mw)[..., None])
        return of_all_series[..., : len(self.scenario.wind_farms)]


def _model_of(today: Day, salt: int) -> Model:
    return object.__new__(Model)._set_parts(today, salt)
