"""The days that an environment is playing: how they start, and what is reported of them."""

import dataclasses
import difflib
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grid_env._util.arguments import finite_array, one_of
from grid_env._util.array_types import Floats
from grid_env._util.checked import unchecked_copy
from grid_env._util.exceptions import BudgetError, InputError, shown
from grid_env._util.seeds import reseeded_key
from grid_env._util.unused_settings import warn_of_daily_reserve, warn_unused
from grid_env.envs.own_options import own_values, single_rows
from grid_env.envs.stepper import Stepper
from grid_env.kernel.clipped_errors import clip_errors
from grid_env.kernel.episodes import restart
from grid_env.model.day_sources import Choice, DaySource, GivenDays, PooledDays, ReplayedDays, Start
from grid_env.model.episodes import hourly_days, new_episodes
from grid_env.model.model import VIOLATIONS, Model
from grid_env.model.state import State, StateBatch
from grid_env.scenario.parts import MAX_MAGNITUDE

if TYPE_CHECKING:
    from grid_env.history.measured_days import MeasuredDays

RESET_OPTIONS = ("step", "soc", "wind_error_mw", "wind_state", "day", "date", "outages", "state")
_OUR_WORDS = {"step", "soc", "charge", "wind", "error", "state", "day", "date", "outage", "outages"}
_LIBRARIES_OPTIONS = ("minari_autoseed", "options")  # of Minari's collector, and of PettingZoo's test
MAX_GIVEN_VALUES = 500_000_000
INFO_KINDS = ("full", "numeric", "none")
_VIOLATION_NAMES = np.array(VIOLATIONS, dtype=object)


class AllErrors(NamedTuple):
    """For the reset option `wind_error_mw`: those of all farms, solar and demand too, with NaN for any to be drawn."""

    error_mw: Floats


class _Beginning(NamedTuple):
    """An episode's first state, and the errors and their chains' states that are known from there on."""

    vector: Floats
    weather: Floats  # [times, weather size], NaN where it is drawn


def read_measured(
    model: Model, history: Any, period: Any, data_scale: float | None, read_options: Any = None
) -> "MeasuredDays | None":
    """The days that an environment's arguments name. What was left out, and why, comes as a warning."""
    if history is None:
        if period is not None or data_scale is not None:
            raise InputError(
                f"{'data_scale' if period is None else 'period'}: applies to a history; give `history` too"
            )
        if read_options:
            warn_unused("read_options: has no effect without `history`")
        return None
    if model.scenario.daily_reserve:
        raise InputError(
            f"history: the reserve of {model.scenario.name} differs by day, but an environment keeps the same "
            "reserve on all days; play it with `compare` or `backtest`, or make each day's environment from "
            "`scenario.with_reserve`"
        )
    from grid_env.replay.days import measured_days

    days = measured_days(model, history, period, data_scale, read_options)
    if days is not history and (text := " ".join([*days.warnings, days.account(), *days.notes]).strip()):
        warnings.warn(f"history: {len(days.dates):,} days will be played. {text}", stacklevel=3)
    return days


def _check_foreign_option(key: Any) -> None:
    """Libraries pass options of their own to `reset`. One that resembles ours is a mistake, and would go unseen."""
    spelled, message = (
        str(key).lower(),
        f"unknown reset option {shown(key)}; there are {', '.join(RESET_OPTIONS)}",
    )
    shares_a_word = set(re.findall("[a-z]+", spelled)) & _OUR_WORDS
    if shares_a_word or difflib.get_close_matches(spelled, RESET_OPTIONS, cutoff=0.65):
        raise InputError(f"options: {message}")
    if key not in _LIBRARIES_OPTIONS:
        warnings.warn(f"options: ignoring the {message}", stacklevel=4)


def _warn_of_spare_rows(replay: Floats | None, step: int, steps: int) -> None:
    """Warn of given errors that reach past the day's end, as a whole day's do if the episode begins later."""
    if replay is not None and replay.shape[1] > steps + 1 - step:
        warn_unused(
            "wind_error_mw: its last rows lie beyond the end of the day, and have no effect. Its first row is for "
            "the step at which the episode begins"
        )


class Simulator:
    """A batch of days on one model. Both environments are thin layers over it."""

    def __init__(
        self,
        model: Model,
        count: int,
        info: str = "full",
        measured: "MeasuredDays | None" = None,
        threads: int = 1,
    ) -> None:
        self.model, self.info, self.measured = model, one_of("info", info, INFO_KINDS), measured
        warn_of_daily_reserve(model.scenario)
        self.source = ReplayedDays(model.today, measured) if measured else model.source
        self.default_start = Start(model.initial_state(), None)
        self.source.prepare()
        self.playing = np.full(count, model.today, object)  # for a day that a kernel drew, the usual one
        self.dates = np.full(count, None, object)
        self.days = new_episodes(model.task, count)
        self._threads = threads
        self._stepper: Stepper | None = None
        self._more_than_wind = bool(model.task.describe(self.days.state[0]))
        self._clipped_mw = np.zeros((count, model.grid.num_farms))
        self._views: dict[int | None, dict[str, NDArray[Any]]] = {}
        self._other_days = False  # whether `playing` has ever changed

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy's days lie at other addresses, and its scratch space must be joined again."""
        self.__dict__.update(state)
        self._clipped_mw = np.zeros(self._clipped_mw.shape)  # the copy's own may be read-only
        old = self.days.hourly
        hourly = hourly_days(self.model.task, old.plan, old.shown, old.carried)
        self.days = dataclasses.replace(self.days, hourly=hourly)
        self.days.grid_at[:] = np.where(self.days.grid_at, [day.grid._address for day in self.playing], 0)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_stepper": None, "_views": {}}

    def advance(self) -> None:
        """Step every day that has not ended."""
        self._stepper = self._stepper or Stepper(self.model.task, self.days, self._threads)
        self._stepper.advance()

    def penalised_steps(self) -> NDArray[np.int64]:
        """Return for how many steps each day's violation is charged, which is 0 for a day without one."""
        steps_left = self.model.steps - self.days.state[:, 0].astype(np.int64)
        return np.where(self.days.violation != 0, steps_left + 1, 0)

    def model_of(self, day: int) -> Model:
        """The model of the one day that an episode is playing."""
        if self.days.grid_at[day]:
            return self.model.of(self.playing[day])
        return self.model.days.of(State(self.model.layout, self.days.state[day]))

    def read_options(self, options: Mapping[str, Any] | None, which: Sequence[int] = (0,)) -> Start:
        """Check reset options before anything is changed, so that a mistake leaves the days as they were.

        Of an option with a value for each day, only those of the days `which` are read.
        """
        if options is None:
            return self.default_start
        if not isinstance(options, Mapping):
            raise InputError(
                f"options: must be a dict with any of {', '.join(RESET_OPTIONS)}, got {options!r}"
            )
        for key in options.keys() - RESET_OPTIONS:
            _check_foreign_option(key)
        given = {key: options[key] for key in RESET_OPTIONS if options.get(key) is not None}
        replay = self._read_replay(given.pop("wind_error_mw")) if "wind_error_mw" in given else None
        day = given.pop("day", ())
        days = list(day) if isinstance(day, list | tuple) else [day]
        if len(days) not in (0, 1, len(self.playing)) or not self._fit(days):
            raise InputError("day: must come from this environment's model.with_day, one for all or for each")
        dates = self._read_dates(given.pop("date")) if "date" in given else []
        if days and dates:
            raise InputError("date: already chooses the day, so it cannot be combined with the option day")
        if dates and replay is not None and self.measured and self.measured.values is None:
            raise InputError(
                f"date: chooses only the errors on {self.model.scenario.name}, so it cannot be combined with the "
                "option wind_error_mw"
            )
        if replay is not None or "outages" in given:
            self._require_room_for_winds()
        source: DaySource | None = GivenDays([model.today for model in days]) if days else None
        if dates and self.measured:
            source = ReplayedDays(self.model.today, self.measured, dates)
        models = days or [self.model]
        rows = single_rows(given)
        others = {name: value for name, value in given.items() if name not in rows}
        own = own_values(self.model, others, len(self.playing))
        given |= rows
        if not own and ("state" not in given or max(len(days), len(dates)) < 2):
            return self._read_start(0, given, models, replay, source)
        each = {}
        for day in which:
            values = given | {name: value[day] for name, value in own.items()}
            try:
                each[day] = self._read_start(day, values, [models[day % len(models)]], replay, source)
            except InputError as error:
                raise InputError(
                    f"{error} (in environment {day})" if len(self.playing) > 1 else str(error)
                ) from None
        return Start(self.default_start.state, None, each=each)

    def _require_room_for_winds(self) -> None:
        """Refuse a batch that is too large for each day to hold its errors and outages ahead."""
        values = len(self.playing) * (self.model.steps + 1) * self.model.grid.wind_size
        if values > MAX_GIVEN_VALUES:
            raise BudgetError(
                f"options: with wind_error_mw or outages, {len(self.playing):,} environments hold {values:,} "
                f"values, beyond the limit of {MAX_GIVEN_VALUES:,}; lower num_envs"
            )

    def _read_start(
        self,
        number: int,
        given: dict[str, Any],
        models: list[Model],
        replay: Floats | None,
        source: DaySource | None,
    ) -> Start:
        outages = self.model.outages.read(given.pop("outages")) if "outages" in given else None
        if "state" not in given:
            states = [model.initial_state(**given) for model in models]
            _warn_of_spare_rows(replay, states[0].step, self.model.steps)
            return Start(states[0], replay, given, source, outages)
        state = self.model.as_state(given.pop("state"))
        if given:
            raise InputError(f"state: holds the {min(given)} too, so it cannot be combined with that option")
        if self.measured and source is None:
            raise InputError("state: does not say which measured day it is of; give the option date too")
        if isinstance(source, ReplayedDays):
            day = self.model.of(source.choose(0, number).day)
        else:
            day = models[0] if source else self.model.days.of(state)
            source = GivenDays([day.today])
        state = day.states(day.row(state))
        if outages is not None:
            outages = self.model.outages.continued(outages, state)
        if replay is not None:
            _warn_of_spare_rows(replay, state.step, self.model.steps)
            first_mw = replay[number % len(replay), 0, : len(state.wind_error_mw)]
            if not np.allclose(first_mw, state.wind_error_mw):
                warn_unused(
                    "wind_error_mw: its first row has no effect, because the option state holds another"
                )
        return Start(state, replay, {}, source, outages, is_saved=True)

    def _read_dates(self, given: Any) -> list[int]:
        if self.measured is None:
            raise InputError("date: needs measured days; make the environment with `history`")
        from grid_env.history.measured_days import read_date

        known = self.measured.dates
        dates = [read_date("date", date) for date in (given if isinstance(given, list | tuple) else [given])]
        if len(dates) not in (1, len(self.playing)):
            raise InputError(f"date: needs one date, or one for each of {len(self.playing)} environments")
        for date in dates:
            if reason := self.measured.left_out.get(date):
                raise InputError(f"date: {date} is left out, as a day {reason}")
            if date not in known:
                raise InputError(
                    f"date: {date} is not among the complete days that can be played, which run from {known[0]} to "
                    f"{known[-1]}"
                )
        return [known.index(date) for date in dates]

    def _fit(self, days: list[Any]) -> bool:
        """Whether each differs from the environment's model in its profile alone, as days of one task do."""
        if not all(isinstance(day, Model) and day.source.plan_repeats for day in days):
            return False
        ours = {"profile": self.model.scenario.profile, "day": self.model.scenario.day}
        others = {id(day.task): day for day in days if day.task is not self.model.task}
        return all(
            self.model.key == Model(unchecked_copy(day.scenario, **ours), None, day.action_grid).key
            for day in others.values()
        )

    def _read_replay(self, errors_mw: Any) -> NDArray[np.float64]:
        given = (
            errors_mw.error_mw
            if isinstance(errors_mw, AllErrors)
            else finite_array("wind_error_mw", errors_mw)
        )
        replay = given[None] if given.ndim == 2 else given
        count, farms = len(self.days.ended), len(self.model.scenario.wind_farms)
        farms = self.model.grid.num_farms if isinstance(errors_mw, AllErrors) else farms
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
        if start.each is not None:
            for index, day in enumerate(which.tolist()):
                self.start(which[index : index + 1], keys[index : index + 1], start.each[day])
            return
        keys = keys ^ np.uint64(self.model.salt) if self.model.salt else keys
        source = start.source or self.source
        if start.outages is None and source.begin_at_once(self.days, which, keys, start):
            if self._other_days:
                self.playing[which] = source.usual
        elif isinstance(source, PooledDays) and source.is_quick:
            self._start_from_pool(source, which, keys, start)
        else:
            self._start_one_by_one(source, which, keys, start)

    def _start_from_pool(
        self, source: PooledDays, which: NDArray[np.int64], keys: NDArray[np.uint64], start: Start
    ) -> None:
        """Begin days on their hourly plans, and then give them their errors and outages.

        A pooled day's tables take megabytes, so no episode keeps them.
        """
        source.begin_at_once(self.days, which, keys, dataclasses.replace(start, replay_mw=None))
        self.playing[which] = source.usual
        grid = self.model.grid
        for day, key in zip(which.tolist(), keys.tolist(), strict=True):
            vector = self.days.state[day].copy()
            weather = vector[None, grid.error_at : grid.error_at + self.model.uncertainty.weather_size]
            if start.replay_mw is not None:
                weather = self._first(day, key, source.choose(key), start).weather
            self._restart(day, key, _Beginning(vector, weather), self.days.flow_mw[day].copy(), start.outages)

    def _start_one_by_one(
        self, source: DaySource, which: NDArray[np.int64], keys: NDArray[np.uint64], start: Start
    ) -> None:
        """Begin days that each have their own tables. Whatever can fail is done before any day is changed."""
        episodes = list(zip(which.tolist(), keys.tolist(), strict=True))
        chosen = [source.choose(key, day) for day, key in episodes]
        firsts = [
            self._first(day, key, choice, start) for (day, key), choice in zip(episodes, chosen, strict=True)
        ]
        self._other_days = True
        for (day, key), choice, first in zip(episodes, chosen, firsts, strict=True):
            self.playing[day], self.dates[day] = choice.day, choice.date
            self.days.grid_at[day] = choice.day.grid._address
            if start.is_saved:
                flow_mw = self.model.line_flows(start.state)
            else:
                flow_mw = choice.day.flow_mw[int(first.vector[0])].copy()
            self._restart(day, key, first, flow_mw, start.outages)

    def _restart(
        self, day: int, key: int, first: _Beginning, flow_mw: Floats, outages: Floats | None
    ) -> None:
        """Begin one day, and note the errors and outages that are known ahead."""
        grid, vector, weather = self.model.grid, first.vector, first.weather
        step, outages_at = int(vector[0]), weather.shape[1]
        wind = vector[grid.error_at : grid.state_size]
        wind[:outages_at] = weather[0]
        if outages is not None:
            wind[outages_at:] = outages[step]
        restart(self.days, np.array([day]), np.array([key], np.uint64), vector, flow_mw)
        end = step + len(weather) - 1 if outages is None else grid.steps
        if end == step:
            return
        if not self.days.replay_mw.shape[1]:
            shape = len(self.playing), grid.steps + 1, grid.wind_size
            self.days, self._stepper = dataclasses.replace(self.days, replay_mw=np.zeros(shape)), None
        known = self.days.replay_mw[day, step : end + 1]
        known[:] = np.nan
        known[: len(weather), :outages_at] = weather
        if outages is not None:
            known[:, outages_at:] = outages[step:]
        self.days.replay_end[day] = end

    def _first(self, number: int, key: int, choice: Choice, start: Start) -> _Beginning:
        """Return how an episode begins, apart from the outages that are given."""
        day, grid = choice.day, choice.day.grid
        on_own_day = start.is_saved or (day is self.source.usual and start.source is None)
        vector = (start.state if on_own_day else day.initial_state(**start.options)).vector.copy()
        step, first = int(vector[0]), vector[grid.error_at : grid.state_size]
        if start.replay_mw is not None:
            given = start.replay_mw[number % len(start.replay_mw), : grid.steps + 1 - step]
            winds = day.task.uncertainty.read(day.task.all_farms(given), day.plan, step)
        elif choice.error_mw is not None:
            measured = choice.error_mw.reshape(grid.steps + 1, -1)[step:]
            winds = day.task.uncertainty.read(day.task.on_grid(measured), day.plan, step)
        else:
            winds = np.full((1, len(first)), np.nan)
        stated, outages_at = "wind_state" in start.options, day.task.uncertainty.weather_size
        if stated:
            winds[0, grid.num_farms : outages_at] = first[grid.num_farms : outages_at]
        if start.is_saved:
            winds[0] = first
        elif np.isnan(winds[0]).any():
            winds[0] = np.where(np.isnan(winds[0]), first if stated else day.first_wind(key, step), winds[0])
        first[:] = winds[0]
        return _Beginning(vector, winds[:, :outages_at].copy())

    def redraw(self, day: int, generator: np.random.Generator) -> None:
        """Give a day another wind from here on. Errors that were given ahead are part of the old one."""
        self.days.key[day], self.days.replay_end[day] = reseeded_key(generator), 0

    def set_positions(self, actions: Any, shape: tuple[int, ...]) -> None:
        """Take unlisted actions, checked, for the next step."""
        self.days.position[:] = self.model.positions(actions, shape)

    def applied_actions(self) -> NDArray[Any]:
        """A copy of what the last step carried out, in the action space's own form."""
        return (
            self.days.action.copy()
            if self.model.num_actions
            else self.model.actions.nearest(self.days.position)
        )

    def _views_of(self, which: int | slice) -> dict[str, NDArray[Any]]:
        """Return the entries of `info` that kernels keep up to date, as views of their arrays."""
        days, layout = self.days, self.model.layout
        views = {
            "state": days.state[which],
            "action_mask": days.mask[which],
            "frequency_hz": days.state[which, layout.frequency],
            "line_flow_mw": days.flow_mw[which],
            "soc": days.soc[which],
            "wind_error_mw": days.state[which, layout.error],
        }
        for key, farms in self.model.task.clipped_columns.items():
            views[key] = self._clipped_mw[which, farms]
        return views

    def describe(self, which: int | slice, kind: str = "full") -> dict[str, Any]:
        """Return copies of the `info` entries that hold after a reset too, for one day or for `slice(None)`."""
        if kind == "none":
            return {}
        days, full = self.days, kind == "full"
        number = None if isinstance(which, slice) else which
        if number not in self._views:  # making them anew would cost a fifth of a small grid's step
            self._views[number] = self._views_of(which)
        clip_errors(days, self._clipped_mw)
        info: dict[str, Any] = {key: view.copy() for key, view in self._views[number].items()}
        state = info["state"]
        if full:
            info["state"] = (StateBatch if number is None else State)(self.model.layout, state)
        else:
            info["action_mask"] = info["action_mask"].view(np.int8)
        if self._more_than_wind:
            info |= self.model.task.describe(state)
        if full and self.measured:
            info["date"] = self.dates.copy() if number is None else self.dates[number]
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
            "violation": _VIOLATION_NAMES.take(self.days.violation),
        }
