"""The batch of episodes that an environment is playing: how they begin, and what `info` says of them.

A *disturbance* is all of a state that no action changes: the forecast errors, the states of the error model's Markov
chains, and the outages. The *weather* is a disturbance without its outages. Reset options and measured days may give
disturbances ahead, and the kernel draws whatever is not given.

An episode's day has either a `Day` with tables for every step, or only a plan for each full hour, which the kernel
interpolates. The second kind is *hourly*. It is much quicker to begin, so tasks with new days use it.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grid_env._util.arguments import one_of
from grid_env._util.array_types import Floats, Ints, Keys
from grid_env._util.seeds import reseeded_key
from grid_env._util.unused_settings import warn_of_daily_reserve
from grid_env.envs.reset_options import OptionReader
from grid_env.envs.stepper import Stepper
from grid_env.kernel.episodes import HOURLY, restart
from grid_env.kernel.records import STEP
from grid_env.model.day_sources import ChosenDay, DaySource, PooledDays, ReplayedDays, Start
from grid_env.model.delivery import warn_of_delivery
from grid_env.model.episode_memory import compiled_for_task, empty_plans, new_episodes, with_own_rows
from grid_env.model.margins import share_of_limits
from grid_env.model.model import VIOLATIONS, Model
from grid_env.model.state import State, StateBatch

if TYPE_CHECKING:
    from grid_env.history.measured_days import MeasuredDays

INFO_KINDS = ("full", "numeric", "none")
_VIOLATION_NAMES = np.array(VIOLATIONS, dtype=object)


class _Beginning(NamedTuple):
    """An episode's first state, and the errors and their chains' states that are known from there on."""

    vector: Floats
    weather: Floats  # [times, weather size], NaN where it is drawn


class Simulator:
    """A batch of episodes on one model. The single and the vector environment are thin layers over it."""

    def __init__(
        self,
        model: Model,
        count: int,
        info: str = "full",
        measured: "MeasuredDays | None" = None,
        threads: int = 1,
    ) -> None:
        self.model = model
        self.info = one_of("info", info, INFO_KINDS)
        self.measured = measured
        warn_of_daily_reserve(model.scenario)
        warn_of_delivery(model)
        self.source = ReplayedDays(model.today, measured) if measured else model.source
        self.source.prepare()
        self._options = OptionReader(model, count, measured)
        self.default_start = self._options.default
        self.episodes = new_episodes(model.task, count, self.source.plans_for(count))
        # Each episode's day is kept alive for the kernel. `today` stands for an hourly day.
        self._days = np.full(count, model.today, object)
        self._days_differ = False  # whether an episode has ever had another
        self._dates = np.full(count, None, object)
        self._threads = threads
        self._stepper: Stepper | None = None
        self._views: dict[int | None, dict[str, NDArray[Any]]] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Leave out of a copy what it can make again, and a pool's plans, which the source of days keeps."""
        episodes = self.episodes
        if self.source.shares_plans:
            hourly = dataclasses.replace(episodes.hourly, plans=empty_plans(self.model.task, 0))
            episodes = dataclasses.replace(episodes, hourly=hourly)
        return self.__dict__ | {"episodes": episodes, "_stepper": None, "_views": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Mend a copy: `hourly.rows` and `hourly.static` must share their tables, and its days have new addresses."""
        self.__dict__.update(state)
        hourly = self.episodes.hourly
        if self.source.shares_plans:
            self.source.prepare()
            hourly = dataclasses.replace(hourly, plans=self.source.plans_for(len(self._days)))
        self._replace(hourly=with_own_rows(self.model.task, hourly))
        addresses = [day.grid._address for day in self._days]
        self.episodes.grid_at[:] = np.where(self.episodes.grid_at == HOURLY, HOURLY, addresses)

    def _replace(self, **fields: Any) -> None:
        """Replace some fields of the frozen `episodes`, and keep the kernels that were compiled for the task."""
        self.episodes = compiled_for_task(dataclasses.replace(self.episodes, **fields))
        self._stepper = None

    def advance(self) -> None:
        """Step every episode that has not ended."""
        if self._stepper is None:
            self._stepper = Stepper(self.model.task, self.episodes, self._threads)
        self._stepper.advance()

    def model_of(self, episode: int) -> Model:
        """Return the model of the day that an episode is playing."""
        if self.episodes.grid_at[episode] == HOURLY:
            return self.model.days.of(State(self.model.layout, self.episodes.state[episode]))
        return self.model.of(self._days[episode])

    def redraw(self, episode: int, generator: np.random.Generator) -> None:
        """Give an episode other errors and outages from here on, in place of any that were given ahead too."""
        self.episodes.key[episode] = reseeded_key(generator)
        self.episodes.given_until[episode] = 0

    def set_positions(self, actions: Any, shape: tuple[int, ...]) -> None:
        """Check actions of a `MultiDiscrete` or a `Box` space, and take them for the next step."""
        self.episodes.position[:] = self.model.positions(actions, shape)

    def applied_actions(self) -> NDArray[Any]:
        """Return a copy of the actions that the last step carried out, in the action space's own form."""
        if self.model.num_actions:
            return self.episodes.action.copy()
        return self.model.actions.nearest(self.episodes.position)

    # Beginning episodes.

    def read_options(self, options: Mapping[str, Any] | None, which: Sequence[int] = (0,)) -> Start:
        """Check the options of a reset of the episodes `which`. Nothing changes until `start` is called."""
        return self._options.read(options, which)

    def start(self, which: Ints, keys: Keys, start: Start) -> None:
        """Begin the episodes `which`. `start` holds the reset's options, and each key decides a day and its draws."""
        if start.each is not None:
            for index, episode in enumerate(which.tolist()):
                self.start(which[index : index + 1], keys[index : index + 1], start.each[episode])
            return
        if self.model.salt:
            keys = keys ^ np.uint64(self.model.salt)
        source = start.source or self.source
        # The kernel begins fixed and hourly days by itself, unless errors or outages are given ahead.
        if start.outages is None and source.try_to_begin(self.episodes, which, keys, start):
            if self._days_differ:  # let go of any `Day` that an earlier reset gave these episodes
                self._days[which] = source.usual
        elif isinstance(source, PooledDays) and source.is_quick:
            self._start_from_pool(source, which, keys, start)
        else:
            self._start_one_by_one(source, which, keys, start)

    def _start_from_pool(self, source: PooledDays, which: Ints, keys: Keys, start: Start) -> None:
        """Begin episodes on a pool's hourly days, with errors or outages that are given ahead.

        The kernel first begins them without those, which gives each its day, its state and its flows. Each is then
        restarted from there with what is given. That avoids a `Day` for each, whose tables take megabytes.
        """
        nothing_given = dataclasses.replace(start, replay_mw=None)
        # On an hourly pool, that always succeeds.
        source.try_to_begin(self.episodes, which, keys, nothing_given)
        self._days[which] = source.usual
        for episode, key in zip(which.tolist(), keys.tolist(), strict=True):
            vector = self.episodes.state[episode].copy()
            if start.replay_mw is None:
                weather = vector[None, self.model.task.parts.span("wind_error", "chains")]
            else:
                weather = self._beginning(episode, key, source.choose(key), start).weather
            flow_mw = self.episodes.flow_mw[episode].copy()
            self._restart(episode, key, _Beginning(vector, weather), flow_mw, start.outages)

    def _start_one_by_one(self, source: DaySource, which: Ints, keys: Keys, start: Start) -> None:
        """Begin episodes whose days have tables of their own. Whatever can fail is done before any is changed."""
        prepared = []
        for episode, key in zip(which.tolist(), keys.tolist(), strict=True):
            choice = source.choose(key, episode)
            prepared.append((episode, key, choice, self._beginning(episode, key, choice, start)))
        self._days_differ = True
        for episode, key, choice, beginning in prepared:
            self._days[episode] = choice.day
            self._dates[episode] = choice.date
            self.episodes.grid_at[episode] = choice.day.grid._address
            if start.resumes_state:
                flow_mw = self.model.line_flows(start.state)
            else:
                flow_mw = choice.day.flow_mw[int(beginning.vector[STEP])].copy()
            self._restart(episode, key, beginning, flow_mw, start.outages)

    def _beginning(self, episode: int, key: int, choice: ChosenDay, start: Start) -> _Beginning:
        """Return how an episode begins, apart from the outages that are given.

        Each value of its first disturbance comes from the first of these that has it: a state that is resumed, the
        option `wind_state`, the given or measured errors, and a draw.
        """
        day = choice.day
        # Without the option `day` or `date`, `start.state` was built on the environment's usual day.
        state_is_of_this_day = start.resumes_state or (day is self.source.usual and start.source is None)
        state = start.state if state_is_of_this_day else day.initial_state(**start.options)
        vector = state.vector.copy()
        step = int(vector[STEP])
        disturbance = vector[day.task.parts.disturbance]  # a view, through which the vector is completed
        known = _known_disturbances(episode, step, choice, start)
        weather_size = day.task.uncertainty.weather_size

        chain_states_given = "wind_state" in start.options
        if chain_states_given:
            chains = slice(day.grid.num_series, weather_size)
            known[0, chains] = disturbance[chains]
        if start.resumes_state:
            known[0] = disturbance
        elif np.isnan(known[0]).any():
            fallback = disturbance if chain_states_given else day.first_disturbance(key, step)
            known[0] = np.where(np.isnan(known[0]), fallback, known[0])
        disturbance[:] = known[0]
        return _Beginning(vector, known[:, :weather_size].copy())

    def _restart(
        self, episode: int, key: int, beginning: _Beginning, flow_mw: Floats, outages: Floats | None
    ) -> None:
        """Begin one episode, and note the errors and outages that are known ahead."""
        parts = self.model.task.parts
        vector, weather = beginning
        step = int(vector[STEP])
        vector[parts.span("wind_error", "chains")] = weather[0]
        if outages is not None:
            vector[parts["outages"]] = outages[step]
        restart(self.episodes, np.array([episode]), np.array([key], np.uint64), vector, flow_mw)

        last_time = step + len(weather) - 1 if outages is None else self.model.steps
        if last_time == step:
            return
        self._make_room_for_given()
        given = self.episodes.given[episode, step : last_time + 1]
        weather_size = weather.shape[1]
        given[:] = np.nan
        given[: len(weather), :weather_size] = weather
        if outages is not None:
            given[:, weather_size:] = outages[step:]
        self.episodes.given_until[episode] = last_time

    def _make_room_for_given(self) -> None:
        count, times, size = self.episodes.given.shape
        if not times:
            self._replace(given=np.zeros((count, self.model.steps + 1, size)))

    # Describing episodes.

    def describe(self, which: int | slice, kind: str = "full") -> dict[str, Any]:
        """Return copies of the entries of `info` that hold after a reset too, for one episode or for `slice(None)`.

        A numeric `info` has the same keys after a step. For a full one, `describe_steps` gives the further entries.
        """
        if kind == "none":
            return {}
        episode = None if isinstance(which, slice) else which
        if episode not in self._views:  # making them anew would cost a fifth of a small grid's step
            self._views[episode] = self._views_of(which)
        info: dict[str, Any] = {key: view.copy() for key, view in self._views[episode].items()}
        vectors = info["state"]
        parts = self.model.task.parts
        for key, derive in parts.derived.items():
            info[key] = derive(parts, vectors)
        if kind == "full":
            info["state"] = (
                StateBatch(parts.layout, vectors) if episode is None else State(parts.layout, vectors)
            )
            if self.measured:
                info["date"] = self._dates.copy() if episode is None else self._dates[episode]
        else:
            info["action_mask"] = info["action_mask"].view(np.int8)
            info["applied_action"] = self.applied_actions()[which]
            info["storage_mw"] = self.episodes.storage_mw[which].copy()
            info["reserve_mw"] = self.episodes.reserve_mw[which].copy()
            info["violation"] = self.episodes.violation[which].copy()
        return info

    def _views_of(self, which: int | slice) -> dict[str, NDArray[Any]]:
        """Return the entries of `info` that kernels keep up to date, as views of their arrays."""
        episodes = self.episodes
        parts = self.model.task.parts
        views = {"state": episodes.state[which], "action_mask": episodes.mask[which]}
        for part in parts.table:
            if part.info_key:
                views[part.info_key] = episodes.state[which, parts[part.name]]
            for key, (field, columns) in part.from_kernel.items():
                views[key] = getattr(episodes, field)[which, columns]
        return views

    def shares_of_limits(self) -> Floats:
        """Return for each episode the largest share of its limit that a frequency or a flow takes now."""
        frequency_hz = self.episodes.state[:, self.model.layout.frequency]
        return share_of_limits(self.model.grid, frequency_hz, self.episodes.flow_mw)

    def describe_steps(self) -> dict[str, Any]:
        """Return what a full `info` adds after a step, for all episodes."""
        if self.info != "full":
            return {}
        return {
            "action": self.applied_actions(),
            "storage_mw": self.episodes.storage_mw.copy(),
            "reserve_mw": self.episodes.reserve_mw.copy(),
            "violation": _VIOLATION_NAMES.take(self.episodes.violation),
        }


def _known_disturbances(episode: int, step: int, choice: ChosenDay, start: Start) -> Floats:
    """Return the disturbances from `step` on, as far as given or measured errors tell them. All else is NaN."""
    day = choice.day
    task = day.task
    times = day.grid.steps + 1
    if start.replay_mw is not None:
        given_mw = start.replay_mw[episode % len(start.replay_mw), : times - step]
        errors_mw = task.all_series(given_mw)  # with NaN for the series that are not given
    elif choice.error_mw is not None:
        in_data_mw = choice.error_mw.reshape(times, -1)[step:]
        errors_mw = task.on_grid(in_data_mw)  # scaled to the grid's MW
    else:
        return np.full((1, day.grid.disturbance_size), np.nan)
    return task.uncertainty.read(errors_mw, day.plan, step)  # with the chains' states that these errors imply
