"""Reading the options of `reset`. All are checked before anything changes, so a mistake leaves the episodes running."""

import difflib
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from grid_env._util.arguments import finite_array
from grid_env._util.array_types import Floats
from grid_env._util.checked import unchecked_copy
from grid_env._util.exceptions import BudgetError, InputError, shown
from grid_env._util.unused_settings import warn_unused
from grid_env.envs.vector_options import options_by_env, single_rows
from grid_env.model.day_sources import DaySource, GivenDays, ReplayedDays, Start
from grid_env.model.model import Model
from grid_env.scenario.parts import MAX_MAGNITUDE

if TYPE_CHECKING:
    from grid_env.history.measured_days import MeasuredDays

RESET_OPTIONS = ("step", "soc", "wind_error_mw", "wind_state", "day", "date", "outages", "state")
MAX_GIVEN_VALUES = 500_000_000
_OUR_WORDS = {"step", "soc", "charge", "wind", "error", "state", "day", "date", "outage", "outages"}
_LIBRARIES_OPTIONS = ("minari_autoseed", "options")  # of Minari's collector, and of PettingZoo's test


class AllErrors(NamedTuple):
    """A value for the option `wind_error_mw` with a column for solar and demand too. NaN stands for a drawn error."""

    error_mw: Floats


class OptionReader:
    """Turns the options of a reset into a `Start`, for a batch of `count` environments."""

    def __init__(self, model: Model, count: int, measured: "MeasuredDays | None") -> None:
        self._model = model
        self._count = count
        self._measured = measured
        self.default = Start(model.initial_state(), None)

    def read(self, options: Mapping[str, Any] | None, which: Sequence[int]) -> Start:
        """Check the options. Of one with a value for each environment, only those of `which` are read."""
        if options is None:
            return self.default
        if not isinstance(options, Mapping):
            raise InputError(
                f"options: must be a dict with any of {', '.join(RESET_OPTIONS)}, got {options!r}"
            )
        for key in options.keys() - RESET_OPTIONS:
            _check_foreign_option(key)
        given = {key: options[key] for key in RESET_OPTIONS if options.get(key) is not None}
        errors_mw = self._read_errors(given.pop("wind_error_mw")) if "wind_error_mw" in given else None
        day_models = self._read_days(given.pop("day", ()))
        dates = self._read_dates(given.pop("date")) if "date" in given else []
        source = self._choose_source(day_models, dates, has_errors=errors_mw is not None)
        if errors_mw is not None or "outages" in given:
            self._require_room()

        models = day_models or [self._model]
        rows = single_rows(given)
        others = {name: value for name, value in given.items() if name not in rows}
        by_env = options_by_env(self._model, others, self._count)
        given |= rows
        state_on_several_days = "state" in given and max(len(day_models), len(dates)) > 1
        if not by_env and not state_on_several_days:
            return self._read_start(0, given, models, errors_mw, source)
        starts = {}
        for episode in which:
            values = given | {name: value[episode] for name, value in by_env.items()}
            model = models[episode % len(models)]
            try:
                starts[episode] = self._read_start(episode, values, [model], errors_mw, source)
            except InputError as error:
                where = f" (in environment {episode})" if self._count > 1 else ""
                raise InputError(f"{error}{where}") from None
        return Start(self.default.state, None, each=starts)

    def _choose_source(
        self, day_models: list[Model], dates: list[int], *, has_errors: bool
    ) -> DaySource | None:
        """Return the source of days that the option `day` or `date` asks for, or None without either."""
        if day_models and dates:
            raise InputError("date: already chooses the day, so it cannot be combined with the option day")
        if day_models:
            return GivenDays([model.today for model in day_models])
        if not dates or not self._measured:
            return None
        if has_errors and self._measured.values is None:
            raise InputError(
                f"date: chooses only the errors on {self._model.scenario.name}, so it cannot be combined with the "
                "option wind_error_mw"
            )
        return ReplayedDays(self._model.today, self._measured, dates)

    def _require_room(self) -> None:
        """Refuse a batch that is too large for each episode to hold its errors and outages ahead."""
        values = self._count * (self._model.steps + 1) * self._model.grid.disturbance_size
        if values > MAX_GIVEN_VALUES:
            raise BudgetError(
                f"options: with wind_error_mw or outages, {self._count:,} environments hold {values:,} "
                f"values, beyond the limit of {MAX_GIVEN_VALUES:,}; lower num_envs"
            )

    def _read_start(
        self,
        episode: int,
        given: dict[str, Any],
        models: list[Model],
        errors_mw: Floats | None,
        source: DaySource | None,
    ) -> Start:
        """Return the start that the remaining options describe, checked on the day of each of `models`."""
        outages = self._model.outages.read(given.pop("outages")) if "outages" in given else None
        if "state" not in given:
            states = [model.initial_state(**given) for model in models]
            _warn_of_spare_rows(errors_mw, states[0].step, self._model.steps)
            return Start(states[0], errors_mw, given, source, outages)

        state = self._model.as_state(given.pop("state"))
        if given:
            raise InputError(f"state: holds the {min(given)} too, so it cannot be combined with that option")
        if self._measured and source is None:
            raise InputError("state: does not say which measured day it is of; give the option date too")
        if isinstance(source, ReplayedDays):
            day_model = self._model.of(source.choose(0, episode).day)
        else:
            day_model = models[0] if source else self._model.days.of(state)
            source = GivenDays([day_model.today])
        state = day_model.states(day_model.row(state))
        if outages is not None:
            outages = self._model.outages.continued(outages, state)
        if errors_mw is not None:
            _warn_of_spare_rows(errors_mw, state.step, self._model.steps)
            first_mw = errors_mw[episode % len(errors_mw), 0, : len(state.wind_error_mw)]
            if not np.allclose(first_mw, state.wind_error_mw):
                warn_unused(
                    "wind_error_mw: its first row has no effect, because the option state holds another"
                )
        return Start(state, errors_mw, {}, source, outages, resumes_state=True)

    def _read_days(self, given: Any) -> list[Model]:
        """Return the models of the option `day` as a list."""
        models = list(given) if isinstance(given, list | tuple) else [given]
        if len(models) not in (0, 1, self._count) or not self._are_days_of_the_task(models):
            raise InputError("day: must come from this environment's model.with_day, one for all or for each")
        return models

    def _are_days_of_the_task(self, models: list[Any]) -> bool:
        """Return whether each is a model of one day that differs from the environment's in nothing but its day."""
        if not all(isinstance(model, Model) and model.source.plan_repeats for model in models):
            return False
        ours = self._model
        of_other_tasks = {id(model.task): model for model in models if model.task is not ours.task}
        for model in of_other_tasks.values():
            on_our_day = unchecked_copy(model.scenario, profile=ours.scenario.profile, day=ours.scenario.day)
            if Model(on_our_day, None, model.action_grid).key != ours.key:
                return False
        return True

    def _read_dates(self, given: Any) -> list[int]:
        """Return the place of each date of the option `date` among the measured days."""
        if self._measured is None:
            raise InputError("date: needs measured days; make the environment with `history`")
        from grid_env.history.measured_days import read_date  # here, so that only a history loads pandas

        known = self._measured.dates
        listed = given if isinstance(given, list | tuple) else [given]
        dates = [read_date("date", date) for date in listed]
        if len(dates) not in (1, self._count):
            raise InputError(f"date: needs one date, or one for each of {self._count} environments")
        for date in dates:
            if reason := self._measured.left_out.get(date):
                raise InputError(f"date: {date} is left out, as a day {reason}")
            if date not in known:
                raise InputError(
                    f"date: {date} is not among the complete days that can be played, which run from {known[0]} to "
                    f"{known[-1]}"
                )
        return [known.index(date) for date in dates]

    def _read_errors(self, option: Any) -> Floats:
        """Return the option `wind_error_mw` as [environments or 1, times, columns]."""
        if isinstance(option, AllErrors):
            given = option.error_mw
            columns = self._model.grid.num_series
        else:
            given = finite_array("wind_error_mw", option)
            columns = len(self._model.scenario.wind_farms)
        errors_mw = given[None] if given.ndim == 2 else given
        has_rows = errors_mw.ndim == 3 and len(errors_mw) in (1, self._count) and errors_mw.shape[1] > 0
        if not has_rows or errors_mw.shape[2] != columns:
            for_whom = ", for all environments or for each" if self._count > 1 else ""
            raise InputError(
                f"wind_error_mw: needs a row per time and a column per wind farm ({columns}){for_whom}, "
                f"got shape {given.shape}"
            )
        if np.any(np.abs(errors_mw) > MAX_MAGNITUDE):
            raise InputError(f"wind_error_mw: must lie within ±{MAX_MAGNITUDE:g}")
        return errors_mw


def _check_foreign_option(key: Any) -> None:
    """Refuse an unknown option that resembles one of ours, and warn of any other, which may be another library's."""
    spelled = str(key).lower()
    message = f"unknown reset option {shown(key)}; there are {', '.join(RESET_OPTIONS)}"
    shares_a_word = set(re.findall("[a-z]+", spelled)) & _OUR_WORDS
    if shares_a_word or difflib.get_close_matches(spelled, RESET_OPTIONS, cutoff=0.65):
        raise InputError(f"options: {message}")
    if key not in _LIBRARIES_OPTIONS:
        warnings.warn(f"options: ignoring the {message}", stacklevel=5)


def _warn_of_spare_rows(errors_mw: Floats | None, step: int, steps: int) -> None:
    """Warn of given errors that reach past the day's end, as a whole day's do if the episode begins later."""
    if errors_mw is not None and errors_mw.shape[1] > steps + 1 - step:
        warn_unused(
            "wind_error_mw: its last rows lie beyond the end of the day, and have no effect. Its first row is for "
            "the step at which the episode begins"
        )
