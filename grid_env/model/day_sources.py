"""Where an episode's day comes from: it is fixed, drawn, pooled, measured or given at reset."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from grid_env._util.array_types import Floats, Ints, Keys
from grid_env._util.checked import unchecked_copy
from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import ScenarioError
from grid_env._util.threads import per_thread
from grid_env.dispatch.planning import even_plan, plan_day
from grid_env.kernel.day_sampling import MAX_DRAWS, Calendar, Seasons, draw_curves, draw_days, restart_hourly
from grid_env.kernel.episodes import Episodes, restart
from grid_env.model.day import Day
from grid_env.model.episode_memory import hourly_columns, new_episodes
from grid_env.model.state import State
from grid_env.scenario.description import Scenario

if TYPE_CHECKING:
    from grid_env.history.measured_days import MeasuredDays

_TOLERANCE_MW = 1e-10


@dataclasses.dataclass(frozen=True)
class Start:
    """Checked reset options."""

    state: State  # on the environment's own day
    replay_mw: Floats | None  # [episodes or 1, rows, farms]
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # of `initial_state`
    source: "DaySource | None" = None  # in place of the environment's own
    outages: Floats | None = None  # [T + 1, names], in place of the drawn ones
    is_saved: bool = False  # `state` is taken up as it is, on the day that `source` gives
    each: Mapping[int, "Start"] | None = None  # by episode, where their options differ


class Choice(NamedTuple):
    """An episode's day. A measured one has its date, and its errors from midnight on in the data's MW."""

    day: Day
    date: str | None = None
    error_mw: Floats | None = None


class DaySource(ABC):
    """Chooses a day from an episode's key alone, so that a seed always gives the same one."""

    plan_repeats = False  # what was solved for one day's plan serves every episode
    is_quick = True  # a reset costs less than a short episode

    def __init__(self, usual: Day) -> None:
        self.usual = usual

    @abstractmethod
    def choose(self, key: int, episode: int = 0) -> Choice:
        """The day of a key, for the episode with this number in its batch."""

    def prepare(self) -> None:
        """Do now, for an environment that is being made, whatever would slow its first resets."""
        return

    def begin_at_once(self, episodes: Episodes, which: Ints, keys: Keys, start: Start) -> bool:
        """Begin episodes as `choose` would have them, without a step in Python for each. False where it cannot."""
        return False


class FixedDay(DaySource):
    """Every episode has the same plan, and only the errors differ."""

    plan_repeats = True

    def choose(self, key: int, episode: int = 0) -> Choice:
        return Choice(self.usual)

    def begin_at_once(self, episodes: Episodes, which: Ints, keys: Keys, start: Start) -> bool:
        if start.replay_mw is not None or self.usual.grid.carried:
            return False
        vector = start.state.vector.copy()
        episodes.grid_at[which] = self.usual.grid._address
        restart(episodes, which, keys, vector, self.usual.flow_mw[int(vector[0])].copy())
        return True


class _HourlySource(DaySource):
    """Its days run in straight lines between the full hours, so a kernel can begin them."""

    @abstractmethod
    def _tabulate(self, episodes: Episodes, which: Ints, keys: Keys) -> None:
        """Give these episodes their days' values and hourly plans."""

    def begin_at_once(self, episodes: Episodes, which: Ints, keys: Keys, start: Start) -> bool:
        given, first = start.replay_mw, start.state
        if not self.is_quick or (
            given is not None and (given.shape[:2] != (1, 1) or self.usual.grid.gain.size)
        ):
            return False
        if given is not None:
            first = self.usual.initial_state(**start.options, wind_error_mw=given[0, 0])
        odds = self._odds if given is None and "wind_state" not in start.options else self._odds[:0]
        self._tabulate(episodes, which, keys)
        restart_hourly(episodes, which, keys, first.vector, odds)
        return True

    @per_thread
    def _odds(self) -> Floats:
        return np.concatenate(self.usual.start_odds)


class SampledDays(_HourlySource):
    """Each episode draws a new day from the scenario's year. One that cannot be dispatched is drawn again."""

    def __init__(self, usual: Day) -> None:
        super().__init__(usual)
        scenario = usual.scenario
        year, wind = scenario.year, scenario.wind_model
        assert year is not None
        draws = np.repeat([0, 1], [25 * year.solar_regions, 25 * bool(year.hydro_mw)])
        self._seasons = Seasons(
            load_mw=np.array(year.load_mw),
            load_modes_mw=np.reshape(year.load_modes_mw, (-1, len(year.load_mw[0]))),
            ceiling_mw=np.array(year.ceiling_mw),
            wind=np.array(year.wind),
            wind_spread=np.array(year.wind_spread),
            wind_modes=np.reshape(year.wind_modes, (-1, len(year.wind[0]))),
            seasonal_mw=year.seasonal_mw,
            seasonal_spread=np.reshape(
                [year.solar_spread or (0,) * 12, year.hydro_spread or (0,) * 12], (2, 12)
            ).T[:, draws],
            seasonal_draw=draws,
            recent_mean=np.array(wind.recent_mean if wind else ()),
            recent_deviation=np.array(wind.recent_deviation if wind else ()),
        )
        steady = all(len(battery.plan_mw) == 1 for battery in scenario.batteries)
        self.is_quick = bool(wind) and steady and not scenario.has_costs and not 3600 % scenario.step_seconds
        self.draw(0)  # refuses a year that does not suit the grid

    def choose(self, key: int, episode: int = 0) -> Choice:
        return Choice(self.usual.with_values(self.draw(key)))

    def draw(self, key: int) -> Floats:
        """The values of the day of this key."""
        values, cause = self.usual.values.copy(), ""
        if self.is_quick:
            self._tabulate(self._scratch, np.zeros(1, np.int64), np.array([key], np.uint64))
            return self._scratch.state[0, -len(values) :].copy()
        for _ in range(MAX_DRAWS):
            key = int(draw_curves(self._seasons, np.uint64(key), values))
            try:
                plan_day(unchecked_copy(self.usual.scenario, day=tuple(values.tolist())))
            except ScenarioError as error:
                cause = f" The last: {error}"
            else:
                return values
        raise self._refusal(cause)

    def _tabulate(self, episodes: Episodes, which: Ints, keys: Keys) -> None:
        if not draw_days(self._calendar, episodes, which, keys):
            raise self._refusal()

    @per_thread
    def _scratch(self) -> Episodes:
        return new_episodes(self.usual.task, 1)

    @cached_property
    def _calendar(self) -> Calendar:
        """The planner is asked for no load and no wind, and then for a megawatt of each on the grid."""
        task, grid, scale = self.usual.task, self.usual.grid, self.usual.scenario.data_scale
        plan = even_plan(task.scenario, np.eye(3, 2, -1) / scale, np.zeros(3))
        base, *units = hourly_columns(task.tables(dataclasses.replace(plan, outlook=self.usual.plan.outlook)))
        free = np.full(len(base) - grid.num_generators, np.inf)
        return Calendar(
            seasons=self._seasons,
            base=base,
            slopes=(np.array(units) - base) * scale,
            low=np.r_[-free, grid.min_mw - _TOLERANCE_MW],
            high=np.r_[free, grid.max_mw + _TOLERANCE_MW],
            most_rise=np.r_[free, (grid.ramp_mw + _TOLERANCE_MW) / grid.step_hours],
        )

    def _refusal(self, cause: str = "") -> ScenarioError:
        return ScenarioError(
            f"{self.usual.scenario.name}: year: none of {MAX_DRAWS} days sampled from it can be dispatched; widen "
            f"the generators' min_mw, max_mw or ramp_mw_per_min, or change data_scale.{cause}"
        )


class PooledDays(_HourlySource):
    """Each episode takes one of the scenario's `pooled_days` sampled days, which are each dispatched only once."""

    def __init__(self, usual: Day) -> None:
        super().__init__(usual)
        scenario, self._sampled = usual.scenario, SampledDays(usual)
        self._size = scenario.pooled_days or 1
        self.is_quick = (
            scenario.has_costs
            and not scenario.wind_model
            and scenario.steps * scenario.step_seconds == DAY_SECONDS
            and not 3600 % scenario.step_seconds
        )
        self._pool = _pools(unchecked_copy(scenario, levels=2, line_limits=True, outages=True))

    def _entry(self, key: int) -> tuple[Floats, Floats]:
        """A day's values, and its plan by the hour."""
        if (number := key % self._size) not in self._pool:
            values, task = self._sampled.draw(number), self.usual.task
            plan = task.plan(unchecked_copy(self.usual.scenario, day=tuple(values.tolist())))
            self._pool[number] = (
                values,
                hourly_columns(task.tables(plan))[:: max(task.scenario.steps // 24, 1)].copy(),
            )
        return self._pool[number]

    def prepare(self) -> None:
        for number in range(self._size if self.is_quick else 0):
            self._entry(number)

    def choose(self, key: int, episode: int = 0) -> Choice:
        return Choice(self.usual.with_values(self._entry(key)[0]))

    def _tabulate(self, episodes: Episodes, which: Ints, keys: Keys) -> None:
        for episode, key in zip(which.tolist(), keys.tolist(), strict=True):
            values, hours = self._entry(key)
            episodes.state[episode, -len(values) :] = values
            episodes.hourly.shown[episode], episodes.hourly.plan[episode] = hours[:, :2], hours[:, 2:]

    def __reduce__(self) -> tuple[Any, ...]:
        return PooledDays, (self.usual,)


@lru_cache(2)
def _pools(scenario: Scenario) -> dict[int, tuple[Floats, Floats]]:
    """The models of one scenario share a pool."""
    return {}


class GivenDays(DaySource):
    """The reset option `day`: one for all episodes, or one for each."""

    def __init__(self, days: Sequence[Day]) -> None:
        super().__init__(days[0])
        self._days = days

    def choose(self, key: int, episode: int = 0) -> Choice:
        return Choice(self._days[episode % len(self._days)])


class ReplayedDays(DaySource):
    """Measured days. `places` are those that the reset option `date` names: one for all episodes, or one for each."""

    def __init__(self, usual: Day, measured: "MeasuredDays", places: Sequence[int] = ()) -> None:
        super().__init__(usual)
        self._measured, self._places = measured, places
        self._named: dict[int, Choice] = {}  # episodes that are given one date share its day

    def choose(self, key: int, episode: int = 0) -> Choice:
        if not self._places:
            return self._at(key % len(self._measured.dates))
        place = self._places[episode % len(self._places)]
        if place not in self._named:
            self._named[place] = self._at(place)
        return self._named[place]

    def _at(self, place: int) -> Choice:
        measured = self._measured
        day = self.usual if measured.values is None else self.usual.with_values(measured.values[place])
        return Choice(day, measured.dates[place], measured.error_mw[place])


def source_of(day: Day) -> DaySource:
    """The source that a day's scenario asks for."""
    if not day.scenario.year or day.scenario.day is not None:
        return FixedDay(day)
    return PooledDays(day) if day.scenario.pooled_days else SampledDays(day)
