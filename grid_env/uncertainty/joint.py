"""Several farms that err together, and the error of demand, as independent factors that revert to zero."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from grid_env._util.array_types import Floats, Ints
from grid_env._util.checked import Checked
from grid_env._util.files import JsonFile
from grid_env.uncertainty.contract import ErrorModel, Site, WindModel
from grid_env.uncertainty.day_ahead import DayAhead
from grid_env.uncertainty.three_points import three_points

if TYPE_CHECKING:
    from grid_env.history.record import History

MAX_FARMS = 100
_SPACING = 0.175
_VALUES = _SPACING * np.arange(-20, 21)  # of a factor, in standard deviations
_MOST_CORRELATIONS_SHOWN = 12

_Mw = Annotated[float, Field(strict=True, ge=-1e12, le=1e12)]


class Factor(Checked):
    """A normal variable of unit variance. Each farm's error, and that of demand, has so many MW of it."""

    keep: Annotated[float, Field(strict=True, gt=0, le=0.999)]  # its correlation over an hour
    farm_mw: tuple[_Mw, ...] = Field(max_length=MAX_FARMS, fail_fast=True)
    load_mw: _Mw = 0.0

    def scaled(self, multiple: float) -> "Factor":
        """Return the same factor with every weight multiplied by `multiple`."""
        farm_mw = tuple(multiple * weight_mw for weight_mw in self.farm_mw)
        return self.model_copy(update={"farm_mw": farm_mw, "load_mw": multiple * self.load_mw})


class JointErrors(JsonFile, ErrorModel):
    """A model of the correlated forecast errors of several wind farms, and optionally of demand.

    Each error is a mean plus a weighted sum of independent *factors*. A factor is a normally distributed process with
    variance 1 that reverts to zero. All MW are the data's.

    - `farms`: the wind farms' names, in the scenario's order.
    - `mean_mw`, `load_mean_mw`: the mean error of each farm, and that of demand, which is 0 by default.
    - `factors`: each has `keep`, its autocorrelation over one hour, and its weights: `farm_mw` in each farm's error,
      and `load_mw` in the error of demand.

    `JointErrors.load(path)` and `save(path)` read and write a JSON file.
    """

    label: ClassVar[str] = "joint"
    description: ClassVar[str] = "the model of the farms' correlated errors"
    sampling_remark: ClassVar[str] = ""
    kernel_draws_start: ClassVar[bool] = False  # its seeded days begin with NumPy's draws
    by_series: ClassVar[bool] = True
    risk_caveat: ClassVar[str] = "The scenario's model of the farms' correlated errors ignores the forecast."

    farms: tuple[str, ...] = Field(min_length=1, max_length=MAX_FARMS, fail_fast=True)
    mean_mw: tuple[_Mw, ...] = Field(fail_fast=True)
    load_mean_mw: _Mw = 0.0
    factors: tuple[Factor, ...] = Field(min_length=1, max_length=MAX_FARMS + 1, fail_fast=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        rows = [self.mean_mw, *(factor.farm_mw for factor in self.factors)]
        if any(len(row) != len(self.farms) for row in rows):
            raise ValueError(
                f"mean_mw and each factor's farm_mw need a value for each of {len(self.farms)} farms"
            )
        return self

    @property
    def loadings_mw(self) -> Floats:
        """The factors' weights in MW, as [factors, farms + 1]. The last column is that of demand.

        `loadings_mw.T @ loadings_mw` is the covariance matrix of the errors.
        """
        return np.array([[*factor.farm_mw, factor.load_mw] for factor in self.factors])

    def wind_loadings_mw(self, shares: Floats) -> Floats:
        """Return the factors' weights in the wind farms' errors, as [factors, wind farms]. `shares` is ignored."""
        return self.loadings_mw[:, :-1]

    def chains(self, site: Site) -> Sequence[WindModel]:
        """Return a Markov chain for each factor, as `wind_models` does."""
        return self.wind_models(site.step_seconds, site.data_scale)

    def scaled(self, factor: float) -> "JointErrors":
        """Return the same model with every error multiplied by `factor`."""
        return self.model_copy(
            update={
                "factors": tuple(unscaled.scaled(factor) for unscaled in self.factors),
                "mean_mw": tuple(factor * mean_mw for mean_mw in self.mean_mw),
                "load_mean_mw": factor * self.load_mean_mw,
            }
        )

    def for_history(self, history: "History") -> "JointErrors | None":
        """Return the model itself if the history holds wind farms and nothing else, and otherwise None."""
        kinds = {part.kind for part in history.series}
        return self if kinds == {"wind"} else None

    def needs_each_farm(self) -> bool:
        """Return whether the model has several farms."""
        return len(self.farms) > 1

    def typical_error_mw(self, farm_shares: Floats) -> float:
        """Return the standard deviation of the wind farms' total error."""
        return float(np.linalg.norm(self.wind_loadings_mw(farm_shares).sum(axis=1)))

    def describe_fit(self) -> list[str]:
        """Return a table of each error's standard deviation, and of its correlations with the farms' errors."""
        covariance = self.loadings_mw.T @ self.loadings_mw
        deviations_mw = np.sqrt(covariance.diagonal())
        num_shown = min(len(self.farms), _MOST_CORRELATIONS_SHOWN)
        lines = [
            "\nJoint errors, which the scenario uses: each one's standard deviation, and its correlation "
            "with each farm's error"
        ]
        for name, deviation_mw, row in zip((*self.farms, "demand"), deviations_mw, covariance, strict=True):
            if deviation_mw:
                correlations = row / deviation_mw / deviations_mw.clip(1e-300)
                cells = " ".join(f"{value:z5.2f}" for value in correlations[:num_shown])
                lines.append(f"  {name[:24]:<24} {deviation_mw:>9,.4g} MW  {cells}")
        return lines

    def wind_models(self, step_seconds: float, data_scale: float) -> list[WindModel]:
        """Return a Markov chain of 41 states for each factor, for steps of `step_seconds`.

        Their errors are multiplied by `data_scale`, and those of the first chain include the means.
        """
        loadings_mw = data_scale * self.loadings_mw
        mean_mw = data_scale * np.r_[self.mean_mw, self.load_mean_mw]
        read_weights = np.linalg.pinv(loadings_mw[:, :-1], rcond=1e-9).astype(np.float64, copy=False)
        chains: list[WindModel] = []
        for index, factor in enumerate(self.factors):
            values_mw = np.outer(_VALUES, loadings_mw[index])
            share_of_mean = 1.0 if index == 0 else 0.0
            values_mw += share_of_mean * mean_mw
            kept = factor.keep ** (step_seconds / 3600)
            chains.append(_FactorChain(kept, values_mw, mean_mw[:-1], read_weights[:, index]))
        return chains


class _FactorChain(WindModel):
    """A factor as a Markov chain, of whose value the share `kept` is left after a step.

    `values_mw` is what each state adds to each farm's error and, in the last column, to that of demand.
    `read_weights` find the factor again in the farms' errors, once their `mean_mw` is taken off.
    """

    def __init__(self, kept: float, values_mw: Floats, mean_mw: Floats, read_weights: Floats) -> None:
        self._mean_mw = mean_mw
        self._read_weights = read_weights
        density = np.exp(-(_VALUES**2) / 2)
        self._long_run_odds = density / density.sum()
        self.visits = self._long_run_odds
        self.error_mw = values_mw[:, :-1]
        self.load_error_mw = values_mw[:, -1]
        self.transitions = _transitions(kept)

    def start(self, day: DayAhead) -> Floats:
        return self._long_run_odds

    def read(self, error_mw: Floats, day: DayAhead, step: int) -> Ints:
        """Return the nearest states. A factor of demand alone reads as zero, since the farms do not show it."""
        values = (error_mw - self._mean_mw) @ self._read_weights
        states = np.rint((values - _VALUES[0]) / _SPACING)
        return states.clip(0, len(_VALUES) - 1).astype(np.int64)


def _transitions(kept: float) -> Floats:
    """Return the transition matrix of a factor that keeps this share of its value, and its variance of 1."""
    states = np.arange(len(_VALUES))
    mean_shift = (kept - 1) * _VALUES / _SPACING
    variance = np.full(len(states), (1 - kept**2) / _SPACING**2)
    matrix = np.zeros((len(states), len(states)))
    for move in three_points(mean_shift, variance):
        targets = (states + move.shift).clip(0, states[-1])
        matrix[states, targets] += move.probability
    return matrix
