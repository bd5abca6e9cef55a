"""The one contract for what is uncertain. Everything that plays, plans or predicts knows it through this alone."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from grid_env._util.array_types import Floats, Ints
from grid_env.uncertainty.day_ahead import DayAhead

if TYPE_CHECKING:
    from grid_env.history.hours import Hours
    from grid_env.history.record import History

MAX_CHAIN_STATES = 1001


@dataclass(frozen=True)
class Site:
    """Where an error model is put to use. By default that is on the data itself, as one farm."""

    step_seconds: float
    shares: tuple[float, ...] = (1.0,)  # each farm's share of the forecast and the error of its kind
    data_scale: float = 1.0  # the grid's MW for each MW of the data
    forecast_scale: float = 1.0
    kinds: tuple[str, ...] = ("wind",)  # of each farm: "wind", "solar" or "load"

    @classmethod
    def of_series(cls, step_seconds: float, kinds: Sequence[str]) -> "Site":
        """Return the site that has a farm for each series of a history, in the data's MW."""
        return cls(step_seconds, shares=(1.0,) * len(kinds), kinds=tuple(kinds))

    def hours(self, count: int) -> Floats:
        """Return the first `count` times of a day, in hours."""
        return np.arange(count) * self.step_seconds / 3600


def nearest_index(values: Floats, wanted: Floats) -> Ints:
    """Return for each wanted value the index of the nearest of `values`, which must rise."""
    midpoints = (values[1:] + values[:-1]) / 2
    return np.searchsorted(midpoints, wanted)


class ErrorModel(ABC):
    """The base class of all models of the forecast errors.

    A model can be fitted to a history, and turns itself into finite Markov chains. Environments sample from those
    chains, and planners list their transitions. The built-in models are `WindChain`, `ConditionalChain`, `JointErrors`
    and `SeriesErrors`. To write your own, subclass `WindModel`.

    Several methods take a `site`, which describes the grid that the model is used on. It has the `step_seconds`, each
    farm's kind (`kinds`) and share (`shares`), and the scenario's `data_scale` and `forecast_scale`.
    """

    label: ClassVar[str] = "own"  # what results call it
    description: ClassVar[str] = "the scenario's own wind model"  # what a note calls it
    sampling_remark: ClassVar[str] = ". Replay measured days with `history`"  # follows that name
    carried: ClassVar[bool] = True  # False where a state is by definition the value nearest to the error
    by_series: ClassVar[bool] = False  # whether it reads each series' error, and not just their sum
    outlook_in_day: ClassVar[bool] = False  # whether a day of a scenario's year is its load and its outlook
    # Whether, on the days of a year, the kernel draws its first state.
    kernel_draws_start: ClassVar[bool] = True
    risk_caveat: ClassVar[str] = ""  # a note on every risk that it predicts

    @abstractmethod
    def chains(self, site: Site) -> Sequence["WindModel"]:
        """Return the model as independent finite Markov chains, whose errors add up and are in the grid's MW."""

    @abstractmethod
    def scaled(self, factor: float) -> "ErrorModel":
        """Return the same model for forecasts and errors that are `factor` times as large."""

    def fit(self, history: "History", step_seconds: float) -> "ErrorModel":
        """Return a model of this kind that is fitted to `history`, in the data's MW, for steps of `step_seconds`.

        A backtest calls this on each window of past days. By default it returns the model unchanged.
        """
        return self

    def inform(self, day: DayAhead, site: Site) -> DayAhead:
        """Return the day-ahead plan with its `shift_mw` and `gain` filled in, if the model uses those.

        By default it returns the plan unchanged.
        """
        return day

    def as_measured(self, error_mw: Floats, day: DayAhead, site: Site) -> Floats:
        """Return sampled errors, [samples, steps + 1, farms], clipped to what could have been measured.

        By default it returns them unchanged.
        """
        return error_mw

    def outlooks(self, hours: "Hours") -> Floats | None:
        """Return what the model knows about each day of a history when that day begins, with a row for each day.

        Such a row is the day's *outlook*, and may hold its forecast and a summary of earlier errors. `hours` is the
        history as hourly values. The default is None, for a model that uses no outlook.
        """
        return None

    def doubts(self, outlook: Floats | None, error_mw: ArrayLike | None = None) -> list[str]:
        """Return warnings that say why the risk of a day with this outlook may be wrong. By default there are none.

        `error_mw` is the forecast error at the start of the day, if that is known.
        """
        return []

    def measured_every_seconds(self) -> float:
        """Return the time between the measurements that the model was fitted to.

        When a day's risk is predicted, sampled errors are kept only at this spacing and joined by straight lines, as
        measured ones are. The default is 0, which leaves the samples as they are.
        """
        return 0

    def for_history(self, history: "History") -> "ErrorModel | None":
        """Return the model of just the series in a history, or None if this one cannot predict their errors.

        By default it returns the model itself if the history holds nothing but wind.
        """
        return self if all(part.kind == "wind" for part in history.parts) else None

    def data_site(self, step_seconds: float, kinds: Sequence[str], farm_shares: Floats) -> Site:
        """Return the site on which the model predicts series of these `kinds`, in the data's MW.

        Unless the model is `by_series`, that site has the grid's wind farms, whose shares are `farm_shares`.
        """
        if self.by_series:
            return Site.of_series(step_seconds, kinds)
        return Site(step_seconds, tuple(farm_shares.tolist()))

    def default_kinds(self) -> tuple[str, ...]:
        """Return the kinds of series that are read from a history if `errors` names none. By default that is wind."""
        return ("wind",)

    def needs_each_farm(self) -> bool:
        """Return whether a history needs a series for each wind farm. By default their total will do."""
        return False

    def typical_error_mw(self, farm_shares: Floats) -> float:
        """Return about the root mean square of the total error, in the data's MW. The default is 0, for unknown.

        A history whose errors are far from this size gets a warning.
        """
        return 0.0

    def has_demand_series(self) -> bool:
        """Return whether the error of demand is a series of its own, after those of the farms. By default it is not."""
        return False

    def wind_loadings_mw(self, shares: Floats) -> Floats:
        """Return how the wind farms err together, as [factors, wind farms] in the data's MW.

        The economic dispatch leaves room on the lines for these errors. By default there are no factors.
        """
        return np.zeros((0, len(shares)))

    def describe_fit(self) -> list[str]:
        """Return the lines that `gridbalance fit` prints about the fitted model. By default there are none."""
        return []


class WindModel(ErrorModel):
    """The base class for a wind model of your own: a finite Markov chain whose states each have a forecast error.

    Several states may have the same error, so a state can remember more than the error. Environments sample from the
    same tables that planners read, so the two cannot disagree. If an episode is given an error that differs from its
    state's, it keeps that offset as the chain moves on.

    A subclass must implement `read`, and set the first two of these attributes. They are read once, when a `Model` is
    built.

    - `error_mw`: each state's forecast error in the grid's MW, as [states], or [states, farms] for several farms.
    - `transitions`: a matrix [states, states] of the probabilities of moving from the row's state to the column's in
      one step. It may also be a list of such matrices, among which `regimes` chooses. They may be dense or sparse, with
      at most 50 million non-zero entries in all.
    - `observed`: [states, k], the k values from −1 to 1 that each state adds to the observation, beside its error. The
      default is the state's number, scaled to that range.
    - `load_error_mw`: [states], how far demand lies above its forecast in each state, in the grid's MW. The default is
      zero.
    - `visits`: [states], how common each state is. By default that is computed from the transitions over a day.
    """

    error_mw: ArrayLike
    transitions: Any
    observed: ArrayLike | None = None
    visits: ArrayLike | None = None
    load_error_mw: ArrayLike | None = None

    @abstractmethod
    def read(self, error_mw: Floats, day: DayAhead, step: int) -> ArrayLike:
        """Return the number of the chain's state at each time, given the measured errors `error_mw`, [times, farms].

        The state at a time may depend only on that row and the earlier ones. `day` is the day-ahead plan. `step` is the
        step of the first row, and is negative if the rows begin before midnight.
        """

    def start(self, day: DayAhead) -> ArrayLike:
        """Return each state's probability at the start of the day, as [states].

        By default, the day always starts in the state that `read` gives for an error of zero.
        """
        (state,) = np.asarray(self.read(np.zeros_like(day.forecast_mw[:1]), day, 0))
        return np.arange(len(np.asarray(self.error_mw))) == state

    def regimes(self, day: DayAhead) -> ArrayLike:
        """Return, for each step of the day, the index of the matrix in `transitions` that applies.

        Override this to let the errors depend on the day's forecast. By default the first matrix always applies.
        """
        return np.zeros(len(day.forecast_mw) - 1, np.int64)

    def hidden_states(self, state: int, generator: np.random.Generator, count: int) -> ArrayLike:
        """Return `count` samples of the true state, given that `read` inferred `state` from a day's first error.

        Override this if a single measurement does not reveal the state. By default every sample is `state`.
        """
        return np.full(count, state)

    def chains(self, site: Site) -> Sequence["WindModel"]:
        """Return a list that holds only this model, which is already a Markov chain in the grid's MW."""
        return [self]

    def scaled(self, factor: float) -> "WindModel":
        """Return the same model for forecasts and errors that are `factor` times as large."""
        return _Scaled(self, factor)


class _Scaled(WindModel):
    """A wind model whose forecasts and errors are `factor` times as large as those of another."""

    def __init__(self, model: WindModel, factor: float) -> None:
        self._model = model
        self._factor = factor
        self.error_mw = factor * np.asarray(model.error_mw)
        self.transitions = model.transitions
        self.observed = model.observed
        self.visits = model.visits
        self.load_error_mw = None if model.load_error_mw is None else factor * np.asarray(model.load_error_mw)

    def _unscaled(self, day: DayAhead) -> DayAhead:
        return replace(day, forecast_mw=day.forecast_mw / self._factor)

    def read(self, error_mw: Floats, day: DayAhead, step: int) -> ArrayLike:
        return self._model.read(error_mw / self._factor, self._unscaled(day), step)

    def start(self, day: DayAhead) -> ArrayLike:
        return self._model.start(self._unscaled(day))

    def regimes(self, day: DayAhead) -> ArrayLike:
        return self._model.regimes(self._unscaled(day))

    def hidden_states(self, state: int, generator: np.random.Generator, count: int) -> ArrayLike:
        return self._model.hidden_states(state, generator, count)

    def fit(self, history: "History", step_seconds: float) -> ErrorModel:
        fitted = self._model.fit(history.scaled(1 / self._factor), step_seconds)
        return fitted.scaled(self._factor)


@dataclass(frozen=True, eq=False)
class ErrorSum(ErrorModel):
    """Independent error models, whose errors add up."""

    parts: tuple[ErrorModel, ...]

    def chains(self, site: Site) -> Sequence[WindModel]:
        """Return the chains of each part in turn."""
        return [chain for part in self.parts for chain in part.chains(site)]

    def scaled(self, factor: float) -> ErrorModel:
        """Return the sum of the scaled parts."""
        return ErrorSum(tuple(part.scaled(factor) for part in self.parts))
