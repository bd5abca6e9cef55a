"""The days that an environment is playing: how they start, and what is reported of them."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env.arguments import control_positions, finite_array, one_of
from grid_env.errors import InputError
from grid_env.kernel.episodes import Episodes, restart
from grid_env.kernel.lanes import WIDTH
from grid_env.kernel.records import new_workspace
from grid_env.model import VIOLATIONS, Model
from grid_env.scenario.description import MAX_MAGNITUDE
from grid_env.seeds import reseeded_key
from grid_env.state import State, StateBatch

RESET_OPTIONS = ("step", "soc", "wind_error_mw", "wind_state", "day")
INFO_KINDS = ("full", "numeric", "none")
_VIOLATION_NAMES = np.array(VIOLATIONS, dtype=object)


@dataclasses.dataclass(frozen=True)
class Start:
    """Checked reset options."""

    state: State
    replay_mw: NDArray[np.float64] | None  # [days or 1, rows, farms]
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # of `initial_state`
    days: Sequence[Model] = ()  # one for all or for each, in place of the environment's own


class Simulator:
    """A batch of days on one model. Both environments are thin layers over it."""

    def __init__(self, model: Model, count: int, info: str = "full") -> None:
        grid = model.grid
        self.model, self.info = model, one_of("info", info, INFO_KINDS)
        self.default_start = Start(model.initial_state(), None)
        self.models = [model] * count  # of the day that each is playing
        self._mixed = False  # some have played a day other than the model's
        self.days = Episodes(
            grid=grid,
            grid_at=np.full(count, grid._address),
            work=new_workspace(grid),
            scaling=model.scaling,
            lane_day=np.zeros(WIDTH, np.int64),
            next_error_mw=np.zeros(grid.wind_size),
            key=np.zeros(count, np.uint64),
            replay_mw=np.zeros((1, 0, grid.wind_size)),
            replay_end=np.zeros(count, np.int64),
            action=np.zeros(count, np.int64),
            position=np.zeros((count, model.num_controls)),
            state=np.zeros((count, grid.state_size)),
            observation=np.zeros((count, model.observation_size), np.float32),
            mask=np.ones((count, grid.num_actions), np.bool_),
            flow_mw=np.zeros((count, grid.num_lines)),
            soc=np.zeros((count, grid.num_batteries)),
            storage_mw=np.zeros((count, grid.num_batteries)),
            reserve_mw=np.zeros((count, grid.num_generators)),
            reward=np.zeros(count),
            violation=np.zeros(count, np.int64),
            ended=np.ones(count, np.bool_),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy's models lie at other addresses."""
        self.__dict__.update(state)
        self.days.grid_at[:] = [model.grid._address for model in self.models]

    def read_options(self, options: Mapping[str, Any] | None) -> Start:
        """Check reset options before anything is changed, so that a mistake leaves the days as they were."""
        if options is None:
            return self.default_start
        if not isinstance(options, Mapping):
            raise InputError(
                f"options: must be a dict with any of {', '.join(RESET_OPTIONS)}, got {options!r}"
            )
        for key in options:
            if key not in RESET_OPTIONS:
                raise InputError(
                    f"options: unknown reset option {key!r}; there are {', '.join(RESET_OPTIONS)}"
                )
        given = {key: value for key, value in options.items() if value is not None}
        replay = self._read_replay(given.pop("wind_error_mw")) if "wind_error_mw" in given else None
        day = given.pop("day", ())
        days = list(day) if isinstance(day, list | tuple) else [day]
        if len(days) not in (0, 1, len(self.models)) or not all(map(self._fits, days)):
            raise InputError("day: must come from this environment's model.with_day, one for all or for each")
        states = [model.initial_state(**given) for model in days or [self.model]]
        return Start(states[0], replay, given, days)

    def _fits(self, day: Any) -> bool:
        """Whether `day` differs from the environment's model in its profile alone."""
        if not isinstance(day, Model) or day.plant is self.model.plant:
            return isinstance(day, Model)
        own = day.scenario.model_copy(update={"profile": self.model.scenario.profile})
        return self.model.key == Model(own, None, day.action_grid).key

    def _read_replay(self, errors_mw: Any) -> NDArray[np.float64]:
        given = finite_array("wind_error_mw", errors_mw)
        replay = given[None] if given.ndim == 2 else given
        count, farms = len(self.days.ended), self.model.grid.num_farms
        if (
            replay.ndim != 3
            or len(replay) not in (1, count)
            or not replay.shape[1]
            or replay.shape[2] != farms
        ):
            raise InputError(
                f"wind_error_mw: needs a row per time and a column per wind farm ({farms})"
                f"{', for all environments or for each' if count > 1 else ''}, got shape {given.shape}"
            )
        if np.any(np.abs(replay) > MAX_MAGNITUDE):
            raise InputError(f"wind_error_mw: must lie within ±{MAX_MAGNITUDE:g}")
        return replay

    def start(self, which: NDArray[np.int64], keys: NDArray[np.uint64], start: Start) -> None:
        """Begin the days numbered in `which`, each with its key to the chain's draws."""
        keys = keys ^ np.uint64(self.model.salt) if self.model.salt else keys
        if start.days:
            self._mixed = True
        if start.replay_mw is None and not self._mixed and not self.model.grid.carried:
            vector = start.state.vector.copy()
            restart(self.days, which, keys, vector, self.model.planned_flow_mw[int(vector[0])].copy())
            return
        plans = [self._plan(day, key, start) for day, key in zip(which.tolist(), keys.tolist(), strict=True)]
        if start.replay_mw is not None and not self.days.replay_mw.shape[1]:
            shape = len(self.models), self.model.steps + 1, self.model.grid.wind_size
            self.days = dataclasses.replace(self.days, replay_mw=np.zeros(shape))
        for index, (day, (model, vector, winds)) in enumerate(zip(which.tolist(), plans, strict=True)):
            step, one = int(vector[0]), slice(index, index + 1)
            self.days.grid_at[day], self.models[day] = model.grid._address, model
            restart(self.days, which[one], keys[one], vector, model.planned_flow_mw[step].copy())
            if start.replay_mw is not None:
                self.days.replay_mw[day, step : step + len(winds)] = winds
                self.days.replay_end[day] = step + len(winds) - 1

    def _plan(
        self, day: int, key: int, start: Start
    ) -> tuple[Model, NDArray[np.float64], NDArray[np.float64]]:
        """One day's model, its first state, and the winds that are known ahead."""
        model = start.days[day % len(start.days)] if start.days else self.model
        vector = (model.initial_state(**start.options) if start.days else start.state).vector.copy()
        step, first = int(vector[0]), vector[model.grid.error_at :]
        if start.replay_mw is None:
            winds = (first if "wind_state" in start.options else model.first_wind(key))[None]
        else:
            errors = start.replay_mw[day % len(start.replay_mw), : model.steps + 1 - step]
            winds = model.plant.wind.read(errors, model.day_ahead, step)
            if "wind_state" in start.options:
                winds[0, model.grid.num_farms :] = first[model.grid.num_farms :]
        first[:] = winds[0]
        return model, vector, winds

    def redraw(self, day: int, generator: np.random.Generator) -> None:
        """Give a day another wind from here on. Errors that were given ahead are part of the old one."""
        self.days.key[day], self.days.replay_end[day] = reseeded_key(generator), 0

    def set_positions(self, actions: Any, shape: tuple[int, ...]) -> None:
        """Take continuous actions, checked, for the next step."""
        self.days.position[:] = control_positions(actions, shape)

    def applied_actions(self) -> NDArray[Any]:
        """A copy of what the last step carried out, in the action space's own form."""
        return (
            self.days.action.copy()
            if self.model.num_actions
            else (2 * self.days.position - 1).astype(np.float32)
        )

    def describe(self, which: int | slice, kind: str = "full") -> dict[str, Any]:
        """The `info` entries that hold after a reset too, as copies, for one day or a slice of them."""
        if kind == "none":
            return {}
        days, layout, full = self.days, self.model.layout, kind == "full"
        state = days.state[which]
        info: dict[str, Any] = {
            "state": (State if state.ndim == 1 else StateBatch)(layout, state.copy())
            if full
            else state.copy(),
            "action_mask": days.mask[which].copy() if full else days.mask[which].astype(np.int8),
            "frequency_hz": state[..., layout.frequency].copy(),
            "line_flow_mw": days.flow_mw[which].copy(),
            "soc": days.soc[which].copy(),
            "wind_error_mw": state[..., layout.error].copy(),
        }
        if not full:
            info["applied_action"] = self.applied_actions()[which]
            info["storage_mw"] = days.storage_mw[which].copy()
            info["reserve_mw"] = days.reserve_mw[which].copy()
            info["violation"] = days.violation[which].copy()
        return info

    def describe_steps(self) -> dict[str, Any]:
        """What a full `info` adds after a step, for all days."""
        if self.info != "full":
            return {}
        return {
            "action": self.applied_actions(),
            "storage_mw": self.days.storage_mw.copy(),
            "reserve_mw": self.days.reserve_mw.copy(),
            "violation": _VIOLATION_NAMES[self.days.violation],
        }
