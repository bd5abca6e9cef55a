"""Several farms that err together, and the error of demand, as independent factors that revert to zero."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from grid_env._util.array_types import Floats
from grid_env._util.checked import Checked
from grid_env._util.files import JsonFile
from grid_env.uncertainty.contract import ErrorModel, Site, WindModel
from grid_env.uncertainty.three_points import three_points

MAX_FARMS = 100
_SPACING = 0.175
_VALUES = _SPACING * np.arange(-20, 21)  # standard deviations

_Mw = Annotated[float, Field(strict=True, ge=-1e12, le=1e12)]


class Factor(Checked):
    """A normal variable of unit variance. Each farm's error, and that of demand, has so many MW of it."""

    keep: Annotated[float, Field(strict=True, gt=0, le=0.999)]  # its correlation over an hour
    farm_mw: tuple[_Mw, ...] = Field(max_length=MAX_FARMS, fail_fast=True)
    load_mw: _Mw = 0.0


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
    farms: tuple[str, ...] = Field(min_length=1, max_length=MAX_FARMS, fail_fast=True)
    mean_mw: tuple[_Mw, ...] = Field(fail_fast=True)
    load_mean_mw: _Mw = 0.0
    factors: tuple[Factor, ...] = Field(min_length=1, max_length=MAX_FARMS + 1, fail_fast=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if {len(self.mean_mw), *(len(factor.farm_mw) for factor in self.factors)} != {len(self.farms)}:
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
        factors = [
            each.model_copy(
                update={"farm_mw": factor * np.array(each.farm_mw), "load_mw": factor * each.load_mw}
            )
            for each in self.factors
        ]
        means = {
            "mean_mw": tuple(factor * np.array(self.mean_mw)),
            "load_mean_mw": factor * self.load_mean_mw,
        }
        return self.model_copy(update={"factors": tuple(factors), **means})

    def wind_models(self, step_seconds: float, data_scale: float) -> list[WindModel]:
        """Return a Markov chain of 41 states for each factor, for steps of `step_seconds`.

        Their errors are multiplied by `data_scale`, and those of the first chain include the means.
        """
        loadings, mean = data_scale * self.loadings_mw, data_scale * np.r_[self.mean_mw, self.load_mean_mw]
        readers: Any = np.linalg.pinv(loadings[:, :-1], rcond=1e-9)
        return [
            _FactorWind(
                factor.keep ** (step_seconds / 3600), loadings[index], mean, readers[:, index], not index
            )
            for index, factor in enumerate(self.factors)
        ]


class _FactorWind(WindModel):
    def __init__(
        self, kept: float, loading_mw: Floats, mean_mw: Floats, reader: Floats, with_mean: bool
    ) -> None:
        errors = np.outer(_VALUES, loading_mw) + with_mean * mean_mw
        self.error_mw, self.load_error_mw = errors[:, :-1], errors[:, -1]
        self._mean_mw, self._reader = mean_mw[:-1], reader
        self.visits = self._odds = np.exp(-(_VALUES**2) / 2) / np.exp(-(_VALUES**2) / 2).sum()
        places, self.transitions = np.arange(len(_VALUES)), np.zeros((len(_VALUES),) * 2)
        variance = np.full(len(_VALUES), (1 - kept**2) / _SPACING**2)
        for shift, chance in three_points((kept - 1) * _VALUES / _SPACING, variance):
            self.transitions[places, (places + shift).clip(0, places[-1])] += chance

    def start(self, day: Any) -> Floats:
        return self._odds

    def read(self, error_mw: Floats, day: Any, step: int) -> NDArray[np.int64]:
        """The farms' errors say nothing of demand, so a factor of demand alone reads as zero."""
        values = (error_mw - self._mean_mw) @ self._reader
        return np.rint((values - _VALUES[0]) / _SPACING).clip(0, len(_VALUES) - 1).astype(np.int64)
