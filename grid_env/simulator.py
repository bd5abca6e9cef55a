"""The days that an environment is playing: how they start, and what is reported of them."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env.arguments import control_positions, finite_array, one_of
from grid_env.errors import InputError
from grid_env.kernel.days import Days, restart
from grid_env.kernel.lanes import WIDTH
from grid_env.kernel.records import new_workspace
from grid_env.model import VIOLATIONS, Model
from grid_env.scenario import MAX_MAGNITUDE
from grid_env.seeds import reseeded_key
from grid_env.state import State, StateBatch

RESET_OPTIONS = ("step", "soc", "wind_error_mw")
INFO_KINDS = ("full", "numeric", "none")
_VIOLATION_NAMES = np.array(VIOLATIONS, dtype=object)


@dataclasses.dataclass(frozen=True)
class Start:
    """Checked reset options."""

    state: State
    replay_mw: NDArray[np.float64] | None  # [days or 1, rows, farms]


class Simulator:
    """A batch of days on one model. Both environments are thin layers over it."""

    def __init__(self, model: Model, count: int, info: str = "full") -> None:
        grid = model.grid
        self.model, self.info = model, one_of("info", info, INFO_KINDS)
        self.default_start = Start(model.initial_state(), None)
        self.days = Days(
            grid=grid,
            work=new_workspace(grid),
            scaling=model.scaling,
            lane_day=np.zeros(WIDTH, np.int64),
            next_error_mw=np.zeros(grid.num_farms),
            key=np.zeros(count, np.uint64),
            replay_mw=np.zeros((1, 0, grid.num_farms)),
            replay_end=np.zeros(count, np.int64),
            action=np.zeros(count, np.int64),
            position=np.zeros((count, model.num_controls)),
            state=np.zeros((count, grid.state_size)),
            observation=np.zeros((count, grid.state_size), np.float32),
            mask=np.ones((count, grid.num_actions), np.bool_),
            flow_mw=np.zeros((count, grid.num_lines)),
            soc=np.zeros((count, grid.num_batteries)),
            storage_mw=np.zeros((count, grid.num_batteries)),
            reserve_mw=np.zeros((count, grid.num_generators)),
            reward=np.zeros(count),
            violation=np.zeros(count, np.int64),
            ended=np.ones(count, np.bool_),
        )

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
        return Start(self.model.initial_state(**given), replay)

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
        step, vector = start.state.step, start.state.vector.copy()
        keys = keys ^ np.uint64(self.model.salt) if self.model.salt else keys
        flows = self.model.planned_flow_mw[step].copy()
        if start.replay_mw is None:
            restart(self.days, which, keys, vector, flows)
            return
        count, times = len(self.days.ended), self.model.steps + 1
        if not self.days.replay_mw.shape[1]:
            self.days = dataclasses.replace(
                self.days, replay_mw=np.zeros((count, times, self.model.grid.num_farms))
            )
        replay = np.broadcast_to(start.replay_mw, (count, *start.replay_mw.shape[1:]))[:, : times - step]
        for index, day in enumerate(which):
            vector[self.model.layout.error] = replay[day, 0]
            restart(self.days, which[index : index + 1], keys[index : index + 1], vector, flows)
        self.days.replay_mw[which, step : step + replay.shape[1]] = replay[which]
        self.days.replay_end[which] = step + replay.shape[1] - 1

    def redraw(self, day: int, generator: np.random.Generator) -> None:
        """Give a day another wind from here on. Errors that were given ahead are part of the old one."""
        self.days.key[day], self.days.replay_end[day] = reseeded_key(generator), 0

    def set_positions(self, actions: Any, shape: tuple[int, ...]) -> None:
        self.days.position[:] = control_positions(actions, shape)

    def applied_actions(self) -> NDArray[Any]:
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
