"""An error model and the outages as the kernel's Markov chains, and the one sampler of their paths.

A *disturbance* is a row of numbers: each series' error, then each error chain's state where that is `carried`, and then
the outages. The *weather* is a disturbance without its outages.
"""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from grid_env._util.arguments import finite_array, whole_numbers
from grid_env._util.array_types import Floats, Ints, Keys
from grid_env._util.exceptions import InputError
from grid_env.kernel.chains import draw_path
from grid_env.kernel.conditional import Conditions
from grid_env.kernel.records import Chains, Regimes, Weather
from grid_env.uncertainty.chain_tables import Transitions, checked_table, checked_transitions, label
from grid_env.uncertainty.contract import ErrorModel, Site, WindModel
from grid_env.uncertainty.day_ahead import DayAhead


class Uncertainty:
    """All that is random in a task, as independent Markov chains.

    - `parts`: the chains of the forecast errors, whose values add up.
    - `carried`: whether a disturbance holds the chains' states. The paper's chains need not be carried, because their
      state is by definition the value nearest to the error.
    - `outages`: a row for each generator or line that can fail, with its chances in one step to fail and to be
      repaired. Each is one more chain after those of the errors, with state 1 while it is out of service.
    """

    def __init__(
        self, parts: Sequence[WindModel], num_series: int, *, carried: bool, outages: Any = ()
    ) -> None:
        self.parts = tuple(parts)
        self.num_series = num_series
        self.carried = carried or len(outages) > 0
        self._carried_parts = self.parts if self.carried else ()
        self.weather_size = num_series + len(self._carried_parts)

        # For each error chain, what each of its states adds to the series' errors and to the demand.
        self.errors_mw = [checked_table(part, "error_mw", None, num_series) for part in parts]
        error_sizes = [len(errors) for errors in self.errors_mw]
        error_transitions = list(map(checked_transitions, parts, error_sizes))
        self.loads_mw = list(map(_load_errors_mw, parts, error_sizes))
        self.has_demand_chains = any(loads.any() for loads in self.loads_mw)

        outage_matrices = np.reshape(
            [[1 - fail, fail, repair, 1 - repair] for fail, repair in outages], (-1, 2, 2)
        )
        self._transitions = error_transitions + [[Transitions.of(matrix)] for matrix in outage_matrices]
        self.sizes = error_sizes + [2] * len(outage_matrices)
        self.most_error_successors = _most_successors(error_transitions)
        self.most_successors = _most_successors(self._transitions)

        # The kernel's rows list each chain's regimes one after another. A state's index plus its chain's offset is its
        # row in the first regime.
        self._chain_start = np.array([0, *itertools.accumulate(self.sizes)])
        num_rows = [len(regimes) * size for regimes, size in zip(self._transitions, self.sizes, strict=True)]
        self._row_offsets = np.cumsum([0, *num_rows]) - self._chain_start
        self.chains = self._record(service_chance=outage_matrices[:, :, 0])
        self._weather_chains = dataclasses.replace(
            self.chains,
            num_chains=len(parts),
            disturbance_size=self.weather_size,
            service_chance=np.zeros((0, 2)),
        )

    @classmethod
    def of(cls, model: ErrorModel, site: Site, outages: Any = ()) -> "Uncertainty":
        """Return the chains of an error model on a site."""
        return cls(model.chains(site), len(site.shares), carried=model.carried, outages=outages)

    @property
    def conditions(self) -> Conditions | None:
        """The law by which kernels choose a day's regimes, if the error model is one chain that has such a law."""
        return getattr(self.parts[0], "conditions", None) if self._carried_parts else None

    def _record(self, service_chance: Floats) -> Chains:
        """Return all chains end to end, as kernels read them."""
        counts: list[Any] = [[0]]
        targets: list[Any] = [[]]
        probabilities: list[Any] = [[]]
        for first_state, regimes in zip(self._chain_start, self._transitions, strict=False):
            for transitions in regimes:
                counts.append(transitions.counts)
                targets.append(first_state + transitions.targets)
                probabilities.append(transitions.probabilities)
        num_outages = len(service_chance)
        values_mw = np.concatenate([*self.errors_mw, np.zeros((2 * num_outages, self.num_series))])
        states_per_mw = [(len(errors) - 1) / (np.ptp(errors.sum(axis=1)) or 1.0) for errors in self.errors_mw]
        return Chains(
            num_series=self.num_series,
            num_chains=len(self.sizes),
            num_error_chains=len(self.parts),
            outage_row=self._row_offsets[-1],
            carried=self.carried,
            disturbance_size=self.weather_size + num_outages,
            chain_start=self._chain_start,
            chain_error_mw=values_mw.sum(axis=1),
            chain_farm_mw=values_mw,
            chain_states_per_mw=np.array(states_per_mw),
            has_demand_chains=self.has_demand_chains,
            chain_load_mw=np.concatenate(self.loads_mw) if self.has_demand_chains else np.zeros(0),
            successor_start=np.concatenate(counts).cumsum(),
            successor_state=np.concatenate(targets),
            successor_probability=np.concatenate(probabilities),
            service_chance=service_chance,
        )

    def shown(self) -> list[Floats]:
        """Return a table for each chain whose state a disturbance holds: what each state adds to the observation."""
        if not self.carried:
            return []
        tables = []
        for part, size in itertools.zip_longest(self.parts, self.sizes):
            if part is None or part.observed is None:
                tables.append(np.linspace(-1, 1, size)[:, None])
                continue
            table = checked_table(part, "observed", size)
            if np.abs(table).max(initial=0) > 1:
                raise InputError(f"{label(part, 'observed')}: must lie within ±1")
            tables.append(table)
        return tables

    def largest_errors_mw(self, day: DayAhead) -> Floats:
        """Return the largest error, either way, that the chains can give each series on this day."""
        largest_mw = np.zeros(self.num_series)
        for errors in self.errors_mw:
            largest_mw = largest_mw + np.abs(errors).max(axis=0)
        _, gain = self.shape(day)
        return largest_mw * gain.max(axis=0) if gain.size else largest_mw

    def regime_rows(self, day: DayAhead) -> Ints:
        """Return the kernel's `regime_row` for a day, which is [steps, error chains]."""
        steps = len(day.forecast_mw) - 1
        rows = np.zeros((steps, len(self.parts)), np.int64)
        for chain, part in enumerate(self._carried_parts):
            regimes = whole_numbers(
                label(part, "regimes"), part.regimes(day), steps, len(self._transitions[chain])
            )
            rows[:, chain] = self._row_offsets[chain] + regimes * self.sizes[chain]
        return rows

    def start_odds(self, day: DayAhead) -> list[Floats]:
        """Return for each carried error chain the probabilities of its states at the beginning of the day."""
        all_odds = []
        for part, size in zip(self._carried_parts, self.sizes, strict=False):
            odds = finite_array(label(part, "start"), 1.0 * np.asarray(part.start(day)))
            if odds.shape != (size,) or odds.min() < 0 or abs(odds.sum() - 1) > 1e-9:
                raise InputError(f"{label(part, 'start')}: must give {size} probabilities that add up to one")
            all_odds.append(odds)
        return all_odds

    def disturbances(self, states: Any, day: DayAhead | None = None, step: int = 0) -> Floats:
        """Return a disturbance for each row of `states`, which is [rows, chains], at a step of a day.

        A chain without a column stands for no error, or for a generator or line in service.
        """
        states = np.array(states, np.int64)
        disturbances = np.zeros((len(states), self.chains.disturbance_size))
        errors_mw = disturbances[:, : self.num_series]
        for values_mw, chain_states in zip(self.errors_mw, states.T, strict=False):
            errors_mw += values_mw[chain_states]
        if day is not None and day.gain is not None and day.shift_mw is not None:
            errors_mw[:] = day.shift_mw[step] + day.gain[step] * errors_mw
        if self.carried:
            disturbances[:, self.num_series : self.num_series + states.shape[1]] = states
        return disturbances

    def chain_load_error_mw(self, disturbances: Floats) -> Floats:
        """Return the error of demand that the chains' states stand for. It is zero unless `has_demand_chains`."""
        if not self.has_demand_chains:
            return np.zeros(disturbances.shape[:-1])
        states = disturbances[..., self.num_series : self.weather_size].astype(np.int64)
        return self.chains.chain_load_mw[states + self._chain_start[: len(self.parts)]].sum(axis=-1)

    def read(self, error_mw: Floats, day: DayAhead, step: int) -> Floats:
        """Return the disturbances at these measured errors, which are [times, series] and begin at `step`.

        What the errors do not show is NaN: the outages, a series of NaN, and a chain that moves only such series.
        """
        disturbances = np.full((len(error_mw), self.chains.disturbance_size), np.nan)
        disturbances[:, : self.num_series] = error_mw
        is_measured = ~np.isnan(error_mw[0])
        for chain, part in enumerate(self._carried_parts):
            if is_measured.all() or self.errors_mw[chain][:, is_measured].any():
                states = part.read(error_mw.copy(), day, step)
                checked = whole_numbers(label(part, "read"), states, len(error_mw), self.sizes[chain])
                disturbances[:, self.num_series + chain] = checked
        return disturbances

    def draw_first(
        self,
        day: DayAhead,
        generator: np.random.Generator,
        count: int,
        error_mw: Floats | None = None,
        step: int = 0,
    ) -> Floats:
        """Draw `count` weathers with which a day may begin. `error_mw` is the error measured at `step`, if any."""
        if error_mw is None:
            states = [generator.choice(len(odds), count, p=odds) for odds in self.start_odds(day)]
            return self.disturbances(np.reshape(states, (-1, count)).T, day)[:, : self.weather_size]
        measured = self.read(error_mw[None], day, step)[:, : self.weather_size]
        weathers = np.tile(measured, (count, 1))
        for column, part in enumerate(self._carried_parts, self.num_series):
            weathers[:, column] = part.hidden_states(int(measured[0, column]), generator, count)
        return weathers

    def shape(self, day: DayAhead) -> tuple[Floats, Floats]:
        """Return a day's `shift_mw` and `gain` as kernels take them, which is without columns if it has none."""
        if day.gain is None or day.shift_mw is None:
            no_columns = np.zeros((len(day.forecast_mw), 0))
            return no_columns, no_columns
        return day.shift_mw, day.gain

    def weather(self, day: DayAhead) -> Weather:
        """Return what `draw_paths` needs to draw a day's errors, without any outage."""
        rows = self.regime_rows(day)
        shift_mw, gain = self.shape(day)
        regimes = Regimes(
            steps=len(rows), regime_row=rows, shaped=bool(gain.size), shift_mw=shift_mw, gain=gain
        )
        return Weather.join(self._weather_chains, regimes)

    def count_paths(self, depth: int) -> list[float]:
        """Return for 1 to `depth` steps the most paths that can follow a disturbance. The list ends beyond 1e30."""
        paths = [np.ones(size) for size in self.sizes]  # from each state of each chain
        counts: list[float] = []
        for _ in range(depth):
            paths = list(map(_one_step_longer, paths, self._transitions))
            counts.append(math.prod(float(of_chain.max()) for of_chain in paths))
            if counts[-1] >= 1e30:
                break
        return counts

    def rare_jump_mw(self, day: DayAhead, chance: float) -> Floats:
        """Return the change in one step that is exceeded with this chance, for each series.

        With `has_demand_chains`, a last value is for the demand.
        """
        num_columns = self.num_series + self.has_demand_chains
        rare_mw = np.zeros((len(self.parts), num_columns))
        for chain, errors_mw in enumerate(self.errors_mw):
            if day.gain is not None:
                errors_mw = errors_mw * np.sqrt(np.mean(day.gain**2, axis=0))
            values_mw = np.column_stack([errors_mw, self.loads_mw[chain]])[:, :num_columns]
            regimes = self._transitions[chain]
            jumps_mw = np.concatenate([values_mw[each.targets] - values_mw[each.origins] for each in regimes])
            weights = self._transition_weights(chain, day)
            rare_mw[chain] = np.quantile(
                np.abs(jumps_mw), 1 - chance, 0, weights=weights, method="inverted_cdf"
            )
        return np.linalg.norm(rare_mw, axis=0)

    def _transition_weights(self, chain: int, day: DayAhead) -> Floats:
        """Return how often each transition of a chain is expected on a day, with its regimes end to end."""
        part = self.parts[chain]
        regimes = self._transitions[chain]
        origins = [transitions.origins for transitions in regimes]
        weights = [np.zeros(len(each)) for each in origins]
        odds: Any
        if part.visits is None:
            odds = self.start_odds(day)[chain]
        else:
            odds = checked_table(part, "visits", self.sizes[chain], 1)[:, 0]
        regime_of_step = np.asarray(part.regimes(day)) if self.carried else [0]
        for regime in regime_of_step:
            flow = odds[origins[regime]] * regimes[regime].probabilities
            weights[regime] += flow
            if part.visits is None:
                odds = np.bincount(regimes[regime].targets, flow, self.sizes[chain])
        return np.concatenate(weights)


def draw_paths(weather: Any, first: Floats, keys: Keys, step: int = 0) -> Floats:
    """Draw a path for each key, from the disturbance `first` at `step` to the end of the day.

    `weather` is a `Weather`, or a `Grid` if outages are to be drawn too.
    """
    times = len(range(weather.steps + 1)[step:])
    paths = np.empty((len(keys), times, weather.disturbance_size))
    paths[:, 0] = first
    for key, path in zip(keys, paths, strict=True):
        draw_path(weather, key, path)
    return paths


def _load_errors_mw(part: WindModel, size: int) -> Floats:
    if part.load_error_mw is None:
        return np.zeros(size)
    return checked_table(part, "load_error_mw", size, 1)[:, 0]


def _most_successors(chains: Sequence[Sequence[Transitions]]) -> int:
    most = 1
    for regimes in chains:
        most *= max(int(transitions.counts.max()) for transitions in regimes)
    return most


def _one_step_longer(paths: Floats, regimes: Sequence[Transitions]) -> Floats:
    """Given the number of paths from each state, return the most that are one step longer, in any regime."""
    return np.max([np.bincount(each.origins, paths[each.targets], len(paths)) for each in regimes], axis=0)
