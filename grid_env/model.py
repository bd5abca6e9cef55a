"""The immutable model that environments step and agents reason with."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from grid_env.arguments import as_array, control_positions, finite_array, one_of, whole_number, whole_numbers
from grid_env.arrays import build_grid, build_scaling, planned_flows
from grid_env.day_ahead import DayAhead, farm_shares, plan_day
from grid_env.errors import BudgetError, InputError, ScenarioError
from grid_env.kernel import queries
from grid_env.kernel.observation import Scaling
from grid_env.kernel.records import Grid, Workspace, new_workspace
from grid_env.kernel.wind import draw_path
from grid_env.profile import clock_time
from grid_env.scenario import MAX_MAGNITUDE, Scenario
from grid_env.scenario_files import ScenarioLike, load_scenario
from grid_env.seeds import current_salt
from grid_env.state import Layout, State
from grid_env.threads import per_thread

ACTION_GRIDS = ("fixed", "balanced", "continuous")
VIOLATIONS = (None, "frequency", "line", "solver")
MAX_SUCCESSORS = 100_000


@dataclass(frozen=True)
class Controls:
    """What the devices would do under each action."""

    storage_mw: NDArray[np.float64]  # [actions, batteries]
    dispatch_mw: NDArray[np.float64]  # [actions, generators]
    reserve_mw: NDArray[np.float64]  # [actions, generators]
    unclosed_mw: NDArray[np.float64]  # [actions] Σ flexibility − Σ reserve − Σ seen error


@dataclass(frozen=True)
class Outcome:
    """One way that a step can turn out."""

    probability: float
    state: State
    cost: float
    violation: str | None


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Model:
    """A scenario's dynamics, actions and wind chain. It holds no random state and no future wind."""

    scenario: Scenario
    action_grid: str
    levels: int
    steps: int
    num_actions: int  # 0 where the controls are continuous
    num_controls: int
    day_ahead: DayAhead
    planned_angle_rad: NDArray[np.float64]  # [T + 1, nodes]; NaN where the lines cannot carry the plan
    planned_flow_mw: NDArray[np.float64]  # [T + 1, lines]
    layout: Layout
    grid: Grid
    scaling: Scaling
    salt: int  # zero, but for a model that an evaluator hands to an agent: see `agents_own_wind`

    def __init__(
        self, scenario: ScenarioLike = "three-node", levels: int | None = None, action_grid: str = "fixed"
    ) -> None:
        loaded = load_scenario(scenario)
        source = loaded.name if isinstance(scenario, Scenario) else scenario
        if levels is not None:
            loaded = loaded.model_copy(update={"levels": whole_number("levels", levels, 2)})
        one_of("action_grid", action_grid, ACTION_GRIDS)
        try:
            plan = plan_day(loaded)
            grid = build_grid(loaded, plan, action_grid)
        except InputError as error:
            raise type(error)(f"{source}: {error}") from None
        angles, flows, solved = planned_flows(grid)
        if not solved[0]:
            raise ScenarioError(
                f"{source}: lines: susceptance_mw: too low to carry the day-ahead plan at 00:00"
            )
        angles[solved == 0] = flows[solved == 0] = np.nan
        starts = 1, grid.angle_at, grid.dispatch_at, grid.energy_at, grid.error_at, grid.state_size
        self.__dict__.update(
            scenario=loaded,
            action_grid=action_grid,
            levels=loaded.levels,
            steps=loaded.steps,
            num_actions=grid.num_actions,
            num_controls=grid.action_positions.shape[1],
            day_ahead=plan,
            planned_angle_rad=angles,
            planned_flow_mw=flows,
            layout=Layout(*map(slice, starts, starts[1:])),
            grid=grid,
            scaling=build_scaling(grid),
            salt=current_salt(),
        )
        for holder in (self, plan, grid, grid.elimination, self.scaling):
            for field in dataclasses.fields(holder):
                if isinstance(array := getattr(holder, field.name), np.ndarray):
                    array.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.scenario, None, self.action_grid), {"salt": self.salt}

    def __repr__(self) -> str:
        return f"Model({self.scenario.name!r}, levels={self.levels}, action_grid={self.action_grid!r})"

    @per_thread
    def workspace(self) -> Workspace:
        """The calling thread's scratch space for kernels."""
        return new_workspace(self.grid)

    def observation_space(self) -> spaces.Space[Any]:
        """A `Box`. Its `made_for` travels with a saved policy, and says on what that was trained."""
        bound = self.scaling.bound.astype(np.float32)
        space: Any = spaces.Box(-bound, bound, dtype=np.float32)
        space.made_for = {"scenario": self.scenario.name, "action_grid": self.action_grid}
        return space

    def action_space(self) -> spaces.Space[Any]:
        if self.num_actions:
            return spaces.Discrete(self.num_actions)
        return spaces.Box(-1.0, 1.0, (self.num_controls,), np.float32)

    def rest_action(self) -> Any:
        """The action that asks for no flexibility, reserve or ramp, or the levels nearest to that."""
        grid, free = self.grid, self.grid.free_generators
        down, up = (
            np.r_[np.bincount(grid.battery_group, flexibility), reserve[:free], np.ones(free)]
            for flexibility, reserve in (
                (grid.flexibility_down_mw, grid.reserve_down_mw),
                (grid.flexibility_up_mw, grid.reserve_up_mw),
            )
        )
        action = (down - up) / np.where(down + up > 0, down + up, 1.0)
        if not self.num_actions:
            return action.astype(np.float32)
        return int(np.abs(2 * grid.action_positions - 1 - action).sum(axis=1).argmin())

    def initial_state(
        self, *, step: int = 0, soc: ArrayLike | None = None, wind_error_mw: ArrayLike | None = None
    ) -> State:
        """The grid at rest on its day-ahead plan. `soc` has a value per battery, `wind_error_mw` per farm."""
        step = whole_number("step", step, 0, self.steps - 1)
        if math.isnan(self.planned_angle_rad[step, 0]):
            when = clock_time(step * self.scenario.step_seconds)
            raise InputError(
                f"step: the lines of {self.scenario.name} cannot carry the day-ahead plan at {when}"
            )
        if soc is None:
            soc = [battery.initial_soc for battery in self.scenario.batteries]
        vector = np.zeros(self.grid.state_size)
        vector[0] = step
        vector[self.layout.angle] = self.planned_angle_rad[step]
        vector[self.layout.dispatch] = self.day_ahead.dispatch_mw[step]
        soc = _one_each("soc", soc, "battery", self.grid.num_batteries, 0, 1)
        vector[self.layout.energy] = soc * self.grid.capacity_mwh
        if wind_error_mw is not None:
            vector[self.layout.error] = _one_each(
                "wind_error_mw",
                wind_error_mw,
                "wind farm",
                self.grid.num_farms,
                -MAX_MAGNITUDE,
                MAX_MAGNITUDE,
            )
        return State(self.layout, vector)

    def as_state(self, state: Any) -> State:
        """`info["state"]` as a `State` of this grid, from any kind of `info` and of vector environment."""
        if not isinstance(state, State):
            array = as_array("state", state)
            if array.dtype == object and array.ndim == 1 and array.size:
                array = np.array([self.as_state(each).vector for each in array])
            if array.dtype != np.float64 or not array.ndim:  # an observation has the same shape
                raise InputError(
                    f'state: must be a State or its float64 vector, as in info["state"], got {type(state).__name__}'
                    + (f" of {array.dtype}" if array.ndim else "")
                )
            state = State(self.layout, array)
        vector = state.vector
        if state.layout != self.layout or np.shape(vector)[-1:] != (self.grid.state_size,):
            raise InputError(
                f"state: comes from a grid with other nodes or devices than {self.scenario.name}"
            )
        return state

    def rows(self, state: State, *, day_may_end: bool = False) -> NDArray[np.float64]:
        """One state or a batch as new, checked rows for a kernel, which itself checks no index.

        A vector environment asks for an action at the end of a day too, and ignores it. With `day_may_end`
        such a state passes, as one of the last step.
        """
        rows = np.array(self.as_state(state).vector, np.float64, order="C").reshape(-1, self.grid.state_size)
        if queries.can_act(self.grid, rows):
            return rows
        rows[:, 0] -= day_may_end & (rows[:, 0] == self.steps)
        if not queries.can_act(self.grid, rows):
            raise InputError(f"state: must be finite, and before the end of the day at step {self.steps}")
        return rows

    def rows_of(self, info: Mapping[str, Any]) -> NDArray[np.float64]:
        """The states in which an agent is asked to act, as `rows`."""
        try:
            state = info["state"]
        except (KeyError, TypeError):
            raise InputError(
                'info: holds no "state", which this agent reads; make the environment with info="numeric" or "full"'
            ) from None
        return self.rows(state, day_may_end=True)

    def mask_of(self, info: Mapping[str, Any], count: int | None = None) -> NDArray[np.bool_]:
        """The `action_mask` of an info, or else that of its state, as checked rows: `count` of them, if given."""
        if "action_mask" in info:
            masks = np.array(as_array("action_mask", info["action_mask"]), np.bool_, order="C", ndmin=2)
        elif "state" in info:
            masks = self.action_mask(State(self.layout, self.rows_of(info)))
        else:
            raise InputError(
                'info: needs "action_mask" or "state", to tell which actions are allowed; make the environment '
                'with info="numeric" or "full"'
            )
        if masks.shape != (len(masks) if count is None else count, self.num_actions):
            raise InputError(
                f"action_mask: needs {self.num_actions} values for each of {count or len(masks)} states, "
                f"got shape {masks.shape}"
            )
        return masks

    def read_actions(self, actions: Any, count: int) -> NDArray[Any]:
        """A batch of actions as a new, checked array."""
        if self.num_actions:
            return whole_numbers("action", actions, count, self.num_actions)
        control_positions(actions, (count, self.num_controls))
        return np.array(actions, np.float64)

    def row(self, state: State) -> NDArray[np.float64]:
        """Like `rows`, for exactly one state."""
        rows = self.rows(state)
        if len(rows) != 1:
            raise InputError(f"state: must be one state, got a batch of {len(rows)}")
        return rows[0]

    def require_levels(self, user: str) -> None:
        """Refuse continuous controls on behalf of something that enumerates actions."""
        if not self.num_actions:
            raise InputError(f'{user} needs discrete actions; use action_grid "fixed" or "balanced"')

    def action_mask(self, state: State) -> NDArray[np.bool_]:
        """True where an action is allowed."""
        self.require_levels("an action mask")
        state = self.as_state(state)
        rows = self.rows(state)
        masks = np.empty((len(rows), self.num_actions), np.bool_)
        queries.mask_states(self.grid, self.workspace, rows, masks)
        return masks.reshape(*state.vector.shape[:-1], self.num_actions)

    def observe(self, state: State) -> NDArray[np.float32]:
        """The observation that the environment gives in this state."""
        state = self.as_state(state)
        rows = self.rows(state)
        observations = np.empty(rows.shape, np.float32)
        queries.observe_states(self.scaling, rows, observations)
        return observations.reshape(state.vector.shape)

    def controls(self, state: State) -> Controls:
        """What each action would make the devices do. Under one that is not allowed they stop at their limits."""
        self.require_levels("a table of controls")
        grid = self.grid
        table = np.empty((self.num_actions, 1 + grid.num_batteries + 2 * grid.num_generators))
        queries.tabulate_controls(grid, self.workspace, self.row(state), table)
        storage, dispatch, reserve = np.split(
            table[:, 1:], [grid.num_batteries, -grid.num_generators], axis=1
        )
        return Controls(storage, dispatch, reserve, table[:, 0])

    def max_successors(self) -> int:
        """The most wind successors that a state has, over all farms together."""
        branches = np.diff(self.grid.successor_start)
        count = math.prod(int(farm.max()) for farm in np.split(branches, self.grid.chain_start[1:])[:-1])
        if count > MAX_SUCCESSORS:
            raise BudgetError(
                f"{self.scenario.name}: {self.grid.num_farms} wind farms give a state up to {count:,} successors, "
                f"beyond the limit of {MAX_SUCCESSORS:,} for planning; use fewer wind farms"
            )
        return count

    def outcomes(self, state: State, action: int) -> list[Outcome]:
        """Every way that the environment's step could turn out under the chain."""
        mask = self.action_mask(state)
        action = whole_number("action", action, 0, self.num_actions - 1)
        most = self.max_successors()
        probabilities, costs, violations = np.empty(most), np.empty(most), np.empty(most, np.int64)
        states, errors = np.empty((most, self.grid.state_size)), np.empty((most, self.grid.num_farms))
        count = queries.branch_on_chain(
            self.grid,
            self.workspace,
            self.row(state),
            mask.ravel(),
            action,
            errors,
            probabilities,
            states,
            costs,
            violations,
        )
        return [
            Outcome(
                float(probabilities[i]),
                State(self.layout, states[i]),
                float(costs[i]),
                VIOLATIONS[violations[i]],
            )
            for i in range(count)
        ]

    def sample_wind(self, seed: int) -> NDArray[np.float64]:
        """The errors, [T + 1, farms], of the day that `reset(seed=seed)` starts.

        An agent that is being evaluated gets another day for each seed, so it cannot draw its own future.
        """
        errors = np.zeros((self.steps + 1, self.grid.num_farms))
        key = np.uint64(
            np.random.default_rng(seed).bit_generator.random_raw() ^ (self.salt or current_salt())
        )
        draw_path(self.grid, key, errors)
        return errors

    def scale_error(self, error_mw: ArrayLike) -> NDArray[np.float64]:
        """Measured errors in the data's MW as each farm's error in the grid's MW, along a new last axis."""
        return (
            finite_array("error_mw", error_mw)[..., None]
            * self.scenario.data_scale
            * farm_shares(self.scenario)
        )


def _one_each(
    name: str, value: ArrayLike, device: str, count: int, low: float, high: float
) -> NDArray[np.float64]:
    array = finite_array(name, value)
    if array.shape not in ((), (count,)):
        raise InputError(f"{name}: needs one value per {device} ({count}), got shape {array.shape}")
    if np.any((array < low) | (array > high)):
        raise InputError(f"{name}: must lie between {low:g} and {high:g}, got {array.tolist()}")
    return array
