"""An error model at work: the checked tables that kernels read, and the one sampler."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env._util.arguments import finite_array, whole_numbers
from grid_env._util.array_types import Floats
from grid_env._util.exceptions import BudgetError, InputError
from grid_env.kernel.chains import draw_path
from grid_env.kernel.records import Chains, Regimes, Weather
from grid_env.uncertainty.contract import ErrorModel, Site, WindModel
from grid_env.uncertainty.day_ahead import DayAhead

MAX_TRANSITIONS = 50_000_000


class Uncertainty:
    """A wind is a row of numbers: each farm's error, then each model's state where that is `carried`.

    The paper's chains, one for each farm, are not carried: their state is by definition the nearest value.
    `outages` has a row for each unit or line that can fail: its chances in one step to fail, and to be repaired.
    Each is one more chain, after those of the errors, with state 1 while it is out of service.
    """

    def __init__(self, parts: Sequence[WindModel], farms: int, *, carried: bool, outages: Any = ()) -> None:
        self.parts, self.farms, self.carried = tuple(parts), farms, carried or bool(len(outages))
        self.errors_mw = [_table(part, "error_mw", None, farms) for part in parts]
        tables = [_transitions(part, len(errors)) for part, errors in zip(parts, self.errors_mw, strict=True)]
        self.loads_mw = [
            np.zeros(len(errors))
            if part.load_error_mw is None
            else _table(part, "load_error_mw", len(errors), 1)[:, 0]
            for part, errors in zip(parts, self.errors_mw, strict=True)
        ]
        self.most_error_successors = _most_successors(tables)
        tables += [[_sparse(np.array([[1 - fail, fail], [repair, 1 - repair]]))] for fail, repair in outages]
        self.sizes = [len(each[0][0]) for each in tables]
        first = [0, *itertools.accumulate(self.sizes)]
        self._regimes = np.array([len(each) for each in tables], np.int64)
        # Row `offset + state` of the compressed rows holds a state's transitions in its model's first regime.
        self._offsets = np.cumsum([0, *self._regimes * self.sizes]) - first
        listed = [(start, *table) for start, each in zip(first, tables, strict=False) for table in each]
        values = np.concatenate([*self.errors_mw, np.zeros((2 * len(outages), farms))])
        loads = np.concatenate([[], *self.loads_mw])
        self.chains = Chains(
            chain_load_mw=loads if loads.any() else loads[:0],
            num_chains=len(tables),
            num_error_chains=len(parts),
            outage_row=self._offsets[-1],
            carried=self.carried,
            wind_size=farms + self.carried * len(tables),
            chain_start=np.array(first),
            chain_error_mw=values.sum(axis=1),
            chain_farm_mw=values,
            chain_states_per_mw=np.array(
                [(len(e) - 1) / (np.ptp(e.sum(axis=1)) or 1.0) for e in self.errors_mw]
            ),
            successor_start=np.concatenate([[0], *(counts for _, counts, _, _ in listed)]).cumsum(),
            successor_state=np.concatenate([[], *(start + targets for start, _, targets, _ in listed)]),
            successor_probability=np.concatenate([[], *(chances for *_, chances in listed)]),
        )
        self.weather_size = farms + self.carried * len(parts)  # the part of a wind before its outages
        self._weather = replace(self.chains, num_chains=len(parts), wind_size=self.weather_size)
        self.most_successors, self._tables = _most_successors(tables), tables

    @classmethod
    def of(cls, model: ErrorModel, site: Site, outages: Any = ()) -> "Uncertainty":
        """An error model on a site."""
        return cls(model.chains(site), len(site.shares), carried=model.carried, outages=outages)

    def shown(self) -> list[Floats]:
        """For each carried chain, [states, k]: what each state adds to the observation."""
        shown = []
        for part, size in itertools.zip_longest(self.parts, self.sizes) if self.carried else ():
            plain = part is None or part.observed is None
            shown.append(np.linspace(-1, 1, size)[:, None] if plain else _table(part, "observed", size))
            if np.abs(shown[-1]).max(initial=0) > 1:
                raise InputError(f"{_name(part, 'observed')}: must lie within ±1")
        return shown

    def regime_rows(self, day: DayAhead) -> NDArray[np.int64]:
        """[T, models]: added to a state's number, the row of its transitions in each step."""
        steps = len(day.forecast_mw) - 1
        rows = np.zeros((steps, len(self.parts)), np.int64)
        for index, part in enumerate(self.parts if self.carried else ()):
            regimes = whole_numbers(_name(part, "regimes"), part.regimes(day), steps, self._regimes[index])
            rows[:, index] = self._offsets[index] + regimes * self.sizes[index]
        return rows

    def start_odds(self, day: DayAhead) -> list[Floats]:
        """For each carried model, its states' probabilities at the beginning of the day."""
        odds = []
        for part, size in zip(self.parts, self.sizes, strict=False) if self.carried else ():
            odds.append(finite_array(_name(part, "start"), 1.0 * np.asarray(part.start(day))))
            if odds[-1].shape != (size,) or odds[-1].min() < 0 or abs(odds[-1].sum() - 1) > 1e-9:
                raise InputError(f"{_name(part, 'start')}: must give {size} probabilities that add up to one")
        return odds

    def winds(self, states: Any, day: DayAhead | None = None, step: int = 0) -> Floats:
        """The winds, [n, wind size], of these states of the chains, [n, chains], at a step of a day.

        A chain without a column stands for no error, and for a unit or line in service.
        """
        states = np.array(states, np.int64)
        winds = np.zeros((len(states), self.chains.wind_size))
        for own, column in zip(self.errors_mw, states.T, strict=False):
            winds[:, : self.farms] += own[column]
        if day is not None and day.gain is not None and day.shift_mw is not None:
            winds[:, : self.farms] = day.shift_mw[step] + day.gain[step] * winds[:, : self.farms]
        if self.carried:
            winds[:, self.farms : self.farms + states.shape[1]] = states
        return winds

    def load_error_mw(self, winds: Floats) -> Floats:
        """The error of demand in each wind, whose numbers lie along the last axis."""
        if not len(self.chains.chain_load_mw):
            return np.zeros(winds.shape[:-1])
        states = (
            winds[..., self.farms : self.weather_size].astype(np.int64)
            + self.chains.chain_start[: len(self.parts)]
        )
        return self.chains.chain_load_mw[states].sum(axis=-1)

    def read(self, error_mw: Floats, day: DayAhead, step: int) -> Floats:
        """The winds at these measured errors, [times, farms], the first of which is at `step`.

        What they do not show is NaN: the outages, a farm whose errors are NaN, and a chain that moves only such farms.
        """
        winds, known = np.full((len(error_mw), self.chains.wind_size), np.nan), ~np.isnan(error_mw[0])
        winds[:, : self.farms] = error_mw
        for chain, (part, own) in enumerate(
            zip(self.parts, self.errors_mw, strict=True) if self.carried else ()
        ):
            if known.all() or own[:, known].any():
                states = part.read(error_mw.copy(), day, step)
                winds[:, self.farms + chain] = whole_numbers(
                    _name(part, "read"), states, len(error_mw), len(own)
                )
        return winds

    def draw_first(
        self,
        day: DayAhead,
        generator: np.random.Generator,
        count: int,
        error_mw: Floats | None = None,
        step: int = 0,
    ) -> Floats:
        """Weather with which a day may begin, [count, weather size]. `error_mw` is the one measured at `step`."""
        if error_mw is None:
            states = [generator.choice(len(odds), count, p=odds) for odds in self.start_odds(day)]
            return self.winds(np.reshape(states, (-1, count)).T, day)[:, : self.weather_size]
        first = np.tile(self.read(error_mw[None], day, step)[:, : self.weather_size], (count, 1))
        for states, part in zip(first.T[self.farms :], self.parts, strict=False):
            states[:] = part.hidden_states(int(states[0]), generator, count)
        return first

    def shape(self, day: DayAhead) -> tuple[Floats, Floats]:
        """A day's `shift_mw` and `gain` as kernels take them."""
        none = np.zeros((len(day.forecast_mw), 0))
        return (none, none) if day.gain is None or day.shift_mw is None else (day.shift_mw, day.gain)

    def weather(self, day: DayAhead) -> Weather:
        """What `draw_paths` needs to draw a day's errors, without any outage."""
        rows = self.regime_rows(day)
        return Weather.join(self._weather, Regimes(len(rows), self.farms, rows, *self.shape(day)))

    def count_paths(self, depth: int) -> list[float]:
        """For each depth from 1, the most paths that any wind has, in any regimes. It ends where they pass 1e30."""
        paths, counts = [np.ones(size) for size in self.sizes], [1.0]
        while len(counts) <= depth and counts[-1] < 1e30:
            paths = [
                np.max(
                    [np.add.reduceat(own[targets], ends.cumsum() - ends) for ends, targets, _ in tables],
                    axis=0,
                )
                for own, tables in zip(paths, self._tables, strict=True)
            ]
            counts.append(math.prod(float(own.max()) for own in paths))
        return counts[1:]

    def rare_jump_mw(self, day: DayAhead, chance: float) -> Floats:
        """For each farm, then for demand if that errs, the change in one step that is exceeded with this chance."""
        columns = self.farms + bool(len(self.chains.chain_load_mw))
        jumps, starts = np.zeros((len(self.parts), columns)), self.start_odds(day)
        for index, (part, errors, tables) in enumerate(
            zip(self.parts, self.errors_mw, self._tables, strict=False)
        ):
            errors = errors if day.gain is None else errors * np.sqrt(np.mean(day.gain**2, axis=0))
            errors = np.column_stack([errors, self.loads_mw[index]])[:, :columns]
            origins = [np.repeat(np.arange(len(errors)), counts) for counts, _, _ in tables]
            weights = [np.zeros(len(origin)) for origin in origins]
            odds: Any = starts[index] if part.visits is None else _table(part, "visits", len(errors), 1)[:, 0]
            for regime in np.asarray(part.regimes(day)) if self.carried else [0]:
                weights[regime] += (flow := odds[origins[regime]] * tables[regime][2])
                odds = np.bincount(tables[regime][1], flow, len(errors)) if part.visits is None else odds
            sizes = np.abs(
                errors[np.concatenate([table[1] for table in tables])] - errors[np.concatenate(origins)]
            )
            jumps[index] = np.quantile(
                sizes, 1 - chance, 0, weights=np.concatenate(weights), method="inverted_cdf"
            )
        return np.linalg.norm(jumps, axis=0)


def draw_paths(weather: Any, first: Floats, keys: NDArray[np.uint64], step: int = 0) -> Floats:
    """For a `Grid` or a `Weather`: a path of winds for each key, from the winds `first` at `step` to the day's end."""
    winds = np.empty((len(keys), len(range(weather.steps + 1)[step:]), weather.wind_size))
    winds[:, 0] = first
    for key, path in zip(keys, winds, strict=True):
        draw_path(weather, key, path)
    return winds


def _most_successors(tables: list[list[Any]]) -> int:
    return math.prod(max(int(counts.max()) for counts, _, _ in each) for each in tables)


def _sparse(matrix: Any) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
    origins, targets = matrix.nonzero()
    return (
        np.bincount(origins, minlength=matrix.shape[0]),
        targets,
        np.asarray(matrix[origins, targets], np.float64).ravel(),
    )


def _name(part: WindModel, attribute: str) -> str:
    return f"wind: {type(part).__name__}.{attribute}"


def _table(part: WindModel, attribute: str, rows: int | None, columns: int | None = None) -> Floats:
    table = finite_array(_name(part, attribute), getattr(part, attribute, None))
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or not len(table) or table.shape != (rows or len(table), columns or table.shape[1]):
        wanted = f" and {columns} column(s)" if columns else ""
        raise InputError(
            f"{_name(part, attribute)}: needs a row for each state{wanted}, got shape {table.shape}"
        )
    return table


def _transitions(part: WindModel, size: int) -> list[tuple[NDArray[np.intp], NDArray[np.intp], Floats]]:
    """For each regime: how many successors each state has, and all of them with their probabilities."""
    name, tables = _name(part, "transitions"), []
    given: Any = getattr(part, "transitions", None)
    several = isinstance(given, list | tuple | np.ndarray) and len(given) and np.ndim(given[0]) == 2
    for matrix in given if several else [given]:
        matrix = matrix.tocsr() if hasattr(matrix, "tocsr") else finite_array(name, matrix)
        if matrix.shape != (size, size):
            raise InputError(f"{name}: must be {size} by {size}, like error_mw's states, got {matrix.shape}")
        tables.append(_sparse(matrix))
        origins, chances = np.repeat(np.arange(size), tables[-1][0]), tables[-1][2]
        if len(wrong := np.flatnonzero(~(np.abs(np.bincount(origins, chances, size) - 1) <= 1e-9))):
            raise InputError(f"{name}: the probabilities from state {wrong[0]} do not add up to one")
        if chances.min() < 0:
            raise InputError(f"{name}: holds a negative probability")
        if sum(len(table[1]) for table in tables) > MAX_TRANSITIONS:
            raise BudgetError(f"{name}: has more than the limit of {MAX_TRANSITIONS:,} transitions")
    return tables
