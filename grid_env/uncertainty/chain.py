"""The paper's wind model: a Markov chain of the forecast error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from grid_env._util.array_types import Floats, Ints
from grid_env._util.files import JsonFile
from grid_env.uncertainty.contract import MAX_CHAIN_STATES, ErrorModel, Site, WindModel, nearest_index
from grid_env.uncertainty.day_ahead import DayAhead

if TYPE_CHECKING:
    from grid_env.history.record import History

CHAIN_FORMAT = 1
_Count = Annotated[int, Field(ge=0, lt=2**53)]
_Row = Annotated[tuple[_Count, ...], Field(fail_fast=True)]


class WindChain(JsonFile, ErrorModel):
    """The paper's wind model: a Markov chain of the forecast error, which ignores the day's forecast.

    - `step_seconds`: the time from one state to the next.
    - `error_mw`: the forecast error of each state, in rising order and in the data's MW.
    - `counts`: `counts[i][j]` is how often the data moved from state i to state j.

    A state with no counted move goes to its neighbour on the side of the most visited state. Such a state is usually
    the most extreme error in the data, and a day would be trapped there if it stayed.

    `WindChain.load(path)` and `save(path)` read and write a JSON file.
    """

    label: ClassVar[str] = "chain"
    carried: ClassVar[bool] = False
    FORMAT: ClassVar[int] = CHAIN_FORMAT
    MAX_VALUES: ClassVar[int] = MAX_CHAIN_STATES * (MAX_CHAIN_STATES + 2)

    step_seconds: float = Field(gt=0)
    error_mw: tuple[float, ...] = Field(min_length=1, max_length=MAX_CHAIN_STATES, fail_fast=True)
    counts: tuple[_Row, ...] = Field(fail_fast=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        states = len(self.error_mw)
        if np.any(np.diff(self.error_mw) <= 0):
            raise ValueError("error_mw: must rise from each value to the next")
        if len(self.counts) != states or any(len(row) != states for row in self.counts):
            raise ValueError(f"counts: must have {states} rows of {states}, one for each value of error_mw")
        if not any(any(row) for row in self.counts):
            raise ValueError("counts: holds no transition")
        return self

    @property
    def root_mean_square_mw(self) -> float:
        """The root mean square of the forecast error, with each state weighted by its counted moves."""
        departures = np.sum(self.counts, axis=1)
        return float(np.sqrt(np.average(np.square(self.error_mw), weights=departures)))

    @classmethod
    def fit(cls, history: "History", step_seconds: float = 300, *, states: int = 41) -> "WindChain":
        """Return a chain that is fitted to a history, for steps of `step_seconds`.

        The forecast errors are rounded to `states` evenly spaced values, one of which is zero, and the moves between
        them are counted.
        """
        from grid_env.uncertainty.chain_fit import count_moves  # it loads pandas

        return cls(step_seconds=step_seconds, **count_moves(history, states, step_seconds))

    def chains(self, site: Site) -> Sequence[WindModel]:
        """Return an independent copy of this chain for each wind farm, scaled to that farm."""
        return FarmChains((self,) * len(site.shares)).chains(site)

    def data_site(self, step_seconds: float, kinds: Sequence[str], farm_shares: Floats) -> Site:
        """Return a site with one wind farm, since the chain describes the sum of all series."""
        return Site(step_seconds)

    def doubts(self, outlook: Floats | None, error_mw: ArrayLike | None = None) -> list[str]:
        """Return the same warning for every day: this chain ignores the forecast, and underestimates the risk."""
        return [
            "The paper's chain does not read the forecast, and measured days fail about twice as often as it predicts. "
            "For a risk that depends on the day's forecast, fit a scenario with `wind_model=conditional`."
        ]

    def scaled(self, factor: float) -> "WindChain":
        """Return the same chain with every error multiplied by `factor`."""
        return self.model_copy(update={"error_mw": tuple(factor * value for value in self.error_mw)})

    def probabilities(self) -> Floats:
        """Return the transition matrix. Entry [i, j] is the probability of a move from state i to state j."""
        counts = np.array(self.counts, dtype=np.float64)
        departures = counts.sum(axis=1)
        commonest = departures.argmax()
        for state in np.flatnonzero(departures == 0):
            neighbour = state + np.sign(commonest - state)
            counts[state, neighbour] = 1
        return counts / counts.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class FarmChains(ErrorModel):
    """The paper's wind on a grid: each farm has an independent chain, which is scaled by the farm's share."""

    farms: tuple[WindChain, ...]
    label = "chain"
    description = "the paper's Markov chain, which is optimistic"
    sampling_remark = ": measured days fail more often. Replay measured days with `history`"
    carried = False

    def chains(self, site: Site) -> Sequence[WindModel]:
        """Return a chain for each farm. That of a solar farm has one state, without any error."""
        num_farms = len(site.shares)
        chains: list[WindModel] = []
        for farm, chain in enumerate(self.farms):
            values_mw = np.array(chain.error_mw) * site.data_scale * site.shares[farm]
            chains.append(_FarmChain(chain, values_mw, farm, num_farms))
        return chains + [_NoError(num_farms)] * (num_farms - len(self.farms))

    def scaled(self, factor: float) -> "FarmChains":
        """Return the same chains with every error multiplied by `factor`."""
        return FarmChains(tuple(chain.scaled(factor) for chain in self.farms))

    def for_history(self, history: "History") -> None:
        """Return None. These chains belong to the grid's farms, and a prediction takes one for the whole history."""
        return None

    def typical_error_mw(self, farm_shares: Floats) -> float:
        """Return the mean of the chains' root mean squares, weighted by the farms' shares."""
        return float(farm_shares @ [chain.root_mean_square_mw for chain in self.farms])


class _NoError(WindModel):
    """The chain of a farm that always meets its forecast."""

    def __init__(self, num_farms: int) -> None:
        self.error_mw = np.zeros((1, num_farms))
        self.transitions = np.ones((1, 1))
        self.visits = np.ones(1)

    def read(self, error_mw: Floats, day: DayAhead, step: int) -> Ints:
        """Return the only state for each time."""
        return np.zeros(len(error_mw), np.int64)


class _FarmChain(WindModel):
    """A `WindChain` at one of a grid's farms, where its errors are `values_mw`."""

    def __init__(self, chain: WindChain, values_mw: Floats, farm: int, num_farms: int) -> None:
        self._values_mw = values_mw
        self._farm = farm
        self.error_mw = np.outer(values_mw, np.eye(num_farms)[farm])
        self.transitions = chain.probabilities()
        self.visits = np.sum(chain.counts, axis=1, dtype=np.float64)

    def read(self, error_mw: Floats, day: DayAhead, step: int) -> Ints:
        """Return the states with the nearest values, since this chain remembers nothing."""
        return nearest_index(self._values_mw, error_mw[:, self._farm])
