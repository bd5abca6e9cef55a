"""Where an episode's day comes from: it is fixed, drawn, pooled, measured or given at reset."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from grid_env._util.array_types import Flags, Floats, Ints, Keys
from grid_env._util.checked import unchecked_copy
from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import ScenarioError
from grid_env._util.threads import per_thread
from grid_env.dispatch.planning import plan_day
from grid_env.kernel.conditional import HOURS
from grid_env.kernel.day_sampling import MAX_DRAWS, Calendar, draw_curves, draw_days, restart_hourly
from grid_env.kernel.episodes import Episodes, restart
from grid_env.kernel.hourly import HourlyPlans
from grid_env.model.day import Day
from grid_env.model.episode_memory import empty_plans, hourly_columns, new_episodes
from grid_env.model.state import State
from grid_env.model.year_records import calendar_of, seasons_of
from grid_env.scenario.description import Scenario

if TYPE_CHECKING:
    from grid_env.history.measured_days import MeasuredDays


@dataclasses.dataclass(frozen=True)
class Start:
    """Checked reset options."""

    state: State  # on the environment's own day
    replay_mw: Floats | None  # [episodes or 1, times, series] the errors that are given
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # of `initial_state`
    source: "DaySource | None" = None  # in place of the environment's own
    outages: Floats | None = None  # [T + 1, names], in place of the drawn ones
    # Whether `state` is one that the user saved, which is taken up on the day that `source` gives.
    resumes_state: bool = False
    each: Mapping[int, "Start"] | None = None  # by episode, where their options differ


class ChosenDay(NamedTuple):
    """An episode's day. A measured one has its date, and its errors from midnight on in the data's MW."""

    day: Day
    date: str | None = None
    error_mw: Floats | None = None


class DaySource(ABC):
    """Chooses a day from an episode's key alone, so that a seed always gives the same one."""

    plan_repeats = False  # what was solved for one day's plan serves every episode
    is_quick = True  # its days are fixed or hourly, so a reset needs no planning in Python
    shares_plans = False  # `plans_for` gives every batch the same plans

    def __init__(self, usual: Day) -> None:
        self.usual = usual

    @abstractmethod
    def choose(self, key: int, episode: int = 0) -> ChosenDay:
        """Return the day of a key, for the episode with this number in its batch."""

    def prepare(self) -> None:
        """Do now, for an environment that is being made, whatever would slow its first resets."""
        return

    def keep_days(self) -> None:
        """Spend memory on keeping each day that `choose` gives, where there are few and they come again."""
        return

    def plans_for(self, count: int) -> HourlyPlans:
        """Return the hourly plans that `try_to_begin` needs in a batch of so many episodes."""
        return empty_plans(self.usual.task, 0)

    def try_to_begin(self, episodes: Episodes, which: Ints, keys: Keys, start: Start) -> bool:
        """Begin episodes on the days that `choose` gives, in compiled code. Return False if that cannot be done."""
        return False


class FixedDay(DaySource):
    """Every episode has the same plan, and only the errors differ."""

    plan_repeats = True

    def choose(self, key: int, episode: int = 0) -> ChosenDay:
        return ChosenDay(self.usual)

    def try_to_begin(self, episodes: Episodes, which: Ints, keys: Keys, start: Start) -> bool:
        if start.replay_mw is not None or self.usual.grid.carried:
            return False
        episodes.grid_at[which] = self.usual.grid._address
        restart(episodes, which, keys, start.state.vector.copy(), self.usual.flow_mw[start.state.step].copy())
        return True


class _HourlySource(DaySource):
    """Where it `is_quick`, its days run in straight lines between the full hours, so that a kernel can begin them."""

    @abstractmethod
    def _assign_days(self, episodes: Episodes, which: Ints, keys: Keys) -> None:
        """Give these episodes their days' values and hourly plans."""

    def try_to_begin(self, episodes: Episodes, which: Ints, keys: Keys, start: Start) -> bool:
        if not self.is_quick:
            return False
        first = start.state
        given_mw = start.replay_mw
        if given_mw is not None:
            is_one_error_for_all = given_mw.shape[:2] == (1, 1)
            if not is_one_error_for_all or self.usual.grid.shaped:
                return False
            first = self.usual.initial_state(**start.options, wind_error_mw=given_mw[0, 0])
        draws_first_errors = given_mw is None and "wind_state" not in start.options
        odds = self._odds if draws_first_errors else np.zeros(0)
        self._assign_days(episodes, which, keys)
        restart_hourly(episodes, which, keys, first.vector, odds)
        return True

    @per_thread
    def _odds(self) -> Floats:
        """The chains' probabilities at midnight, end to end. A kernel overwrites them if they depend on the day."""
        return np.concatenate(self.usual.start_odds)


class SampledDays(_HourlySource):
    """Each episode draws a new day from the scenario's year. One that cannot be dispatched is drawn again."""

    def __init__(self, usual: Day) -> None:
        super().__init__(usual)
        scenario = usual.scenario
        self._seasons = seasons_of(scenario)
        storage_is_steady = all(len(battery.plan_mw) == 1 for battery in scenario.batteries)
        plan_is_affine = storage_is_steady and not scenario.has_costs
        self.is_quick = plan_is_affine and _kernel_knows_errors(usual) and _steps_fit_hours(scenario)
        self.draw(0)  # refuses a year that does not suit the grid

    def choose(self, key: int, episode: int = 0) -> ChosenDay:
        return ChosenDay(self.usual.with_values(self.draw(key)))

    def plans_for(self, count: int) -> HourlyPlans:
        return empty_plans(self.usual.task, count if self.is_quick else 0)

    def draw(self, key: int) -> Floats:
        """Return the values that describe the day of this key."""
        if self.is_quick:
            self._assign_days(self._scratch, np.zeros(1, np.int64), np.array([key], np.uint64))
            return self._scratch.state[0, self.usual.task.parts["day"]].copy()
        values = self.usual.values.copy()
        cause = ""
        for _ in range(MAX_DRAWS):
            key = int(draw_curves(self._seasons, np.uint64(key), values))
            try:
                plan_day(unchecked_copy(self.usual.scenario, day=tuple(values.tolist())))
            except ScenarioError as error:
                cause = f" The last: {error}"
            else:
                return values
        raise self._refusal(cause)

    def _assign_days(self, episodes: Episodes, which: Ints, keys: Keys) -> None:
        day_at = self.usual.task.parts["day"].start
        if not draw_days(self._calendar, episodes.hourly.plans, episodes.state, day_at, which, keys):
            episodes.ended[which] = True
            raise self._refusal()

    @per_thread
    def _scratch(self) -> Episodes:
        return new_episodes(self.usual.task, 1, self.plans_for(1))

    @cached_property
    def _calendar(self) -> Calendar:
        return calendar_of(self.usual, self._seasons)

    def _refusal(self, cause: str = "") -> ScenarioError:
        return ScenarioError(
            f"{self.usual.scenario.name}: year: none of {MAX_DRAWS} days sampled from it can be dispatched; widen "
            f"the generators' min_mw, max_mw or ramp_mw_per_min, or change data_scale.{cause}"
        )


class _Pool(NamedTuple):
    """The days of a pool, as far as they have been dispatched."""

    values: Floats  # [days, values] that describe each
    plans: HourlyPlans
    is_ready: Flags  # [days]


class PooledDays(_HourlySource):
    """Each episode takes one of the scenario's `pooled_days` sampled days, which are each dispatched only once."""

    def __init__(self, usual: Day) -> None:
        super().__init__(usual)
        scenario = usual.scenario
        self._sampled = SampledDays(usual)
        self._size = scenario.pooled_days or 1
        is_whole_day = scenario.steps * scenario.step_seconds == DAY_SECONDS
        plan_is_hourly = scenario.has_costs and is_whole_day and _steps_fit_hours(scenario)
        self.is_quick = plan_is_hourly and not _kernel_knows_errors(usual)
        self.shares_plans = self.is_quick
        held = _pool_slot(unchecked_copy(scenario, levels=2, line_limits=True, outages=True))
        if not held:
            plans = empty_plans(usual.task, self._size if self.is_quick else 0)
            held.append(
                _Pool(np.zeros((self._size, len(usual.values))), plans, np.zeros(self._size, np.bool_))
            )
        self._pool = held[0]
        self._keeps_days = False
        self._kept: dict[int, ChosenDay] = {}

    def _dispatch(self, number: int) -> None:
        """Draw and dispatch one day of the pool, unless that has been done."""
        pool = self._pool
        if pool.is_ready[number]:
            return
        values = self._sampled.draw(self.usual.scenario.first_pooled_day + number)
        pool.values[number] = values
        if self.is_quick:
            task = self.usual.task
            plan = task.plan(unchecked_copy(self.usual.scenario, day=tuple(values.tolist())))
            hours = hourly_columns(task.tables(plan))[:: task.scenario.steps // HOURS]
            pool.plans.shown[number] = hours[:, :2]
            pool.plans.plan[number] = hours[:, 2:]
        pool.is_ready[number] = True

    def prepare(self) -> None:
        if self.is_quick:
            for number in range(self._size):
                self._dispatch(number)

    def plans_for(self, count: int) -> HourlyPlans:
        return self._pool.plans

    def choose(self, key: int, episode: int = 0) -> ChosenDay:
        number = key % self._size
        if number in self._kept:
            return self._kept[number]
        self._dispatch(number)
        chosen = ChosenDay(self.usual.with_values(self._pool.values[number]))
        if self._keeps_days:
            self._kept[number] = chosen
        return chosen

    def keep_days(self) -> None:
        self._keeps_days = True

    def _assign_days(self, episodes: Episodes, which: Ints, keys: Keys) -> None:
        numbers = keys % np.uint64(self._size)
        for number in numbers[~self._pool.is_ready[numbers]].tolist():
            self._dispatch(number)
        episodes.hourly.day_of[which] = numbers
        episodes.state[which, self.usual.task.parts["day"]] = self._pool.values[numbers]

    def __reduce__(self) -> tuple[Any, ...]:
        return PooledDays, (self.usual,)


@lru_cache(2)
def _pool_slot(scenario: Scenario) -> list[_Pool]:
    """Return the list that holds a scenario's pool, so that all its models share one."""
    return []


def _kernel_knows_errors(day: Day) -> bool:
    """Return whether a kernel can work out, from a day's values, how that day's errors behave."""
    return day.task.uncertainty.conditions is not None


def _steps_fit_hours(scenario: Scenario) -> bool:
    return 3600 % scenario.step_seconds == 0


class GivenDays(DaySource):
    """The reset option `day`: one for all episodes, or one for each."""

    def __init__(self, days: Sequence[Day]) -> None:
        super().__init__(days[0])
        self._days = days

    def choose(self, key: int, episode: int = 0) -> ChosenDay:
        return ChosenDay(self._days[episode % len(self._days)])


class ReplayedDays(DaySource):
    """Measured days. `places` are those that the reset option `date` names: one for all episodes, or one for each."""

    def __init__(self, usual: Day, measured: "MeasuredDays", places: Sequence[int] = ()) -> None:
        super().__init__(usual)
        self._measured = measured
        self._places = places
        self._named: dict[int, ChosenDay] = {}  # episodes that are given one date share its day

    def choose(self, key: int, episode: int = 0) -> ChosenDay:
        if not self._places:
            return self._at(key % len(self._measured.dates))
        place = self._places[episode % len(self._places)]
        if place not in self._named:
            self._named[place] = self._at(place)
        return self._named[place]

    def _at(self, place: int) -> ChosenDay:
        measured = self._measured
        day = self.usual if measured.values is None else self.usual.with_values(measured.values[place])
        return ChosenDay(day, measured.dates[place], measured.error_mw[place])


def source_of(day: Day) -> DaySource:
    """Return the source of days that a day's scenario asks for."""
    if not day.scenario.year or day.scenario.day is not None:
        return FixedDay(day)
    return PooledDays(day) if day.scenario.pooled_days else SampledDays(day)
