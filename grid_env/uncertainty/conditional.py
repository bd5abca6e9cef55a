"""The conditional wind model: an error that reverts to a mean, with a drift and a variance that follow the forecast.

Over an hour, in units of `unit_mw`, the error e becomes keep·e + drift + noise. The noise's variance is
exp(log variance) · (1 + growth·e²), and `rough_factor`² times that in a rough spell. Drift and log variance are
linear in the hour's features. docs/risk-method.md has the method.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from grid_env._util.arguments import finite_array
from grid_env._util.array_types import Floats
from grid_env._util.exceptions import InputError
from grid_env._util.files import JsonFile
from grid_env.kernel import conditional
from grid_env.kernel.conditional import FEATURES, HOURS, OUTLOOK_SIZE, ROUGH_SHARE, Conditions
from grid_env.uncertainty.contract import ErrorModel, Site, WindModel
from grid_env.uncertainty.day_ahead import DayAhead
from grid_env.uncertainty.three_points import three_points

if TYPE_CHECKING:
    from grid_env.history.hours import Hours
    from grid_env.history.record import History

MAX_STEP_SECONDS = 3600
_SPELL_HOURS = 24.0
_WIDTH, _REACH = 0.2, 35  # the errors are ±35 multiples of a fifth of `unit_mw`
_ERRORS = _WIDTH * np.arange(-_REACH, _REACH + 1, dtype=np.float64)
_DRIFTS = 0.45 * np.arange(-4, 5, dtype=np.float64)  # of an hour
_VARIANCES = 0.001 * 2.0 ** np.arange(12)
_FAR_ABOVE, _FAR_BELOW = 1.25, 0.5

_Bounded = Annotated[float, Field(strict=True, ge=-1e6, le=1e6)]
_Size = Annotated[float, Field(strict=True, gt=0, le=1e12)]
_Coefficients = Annotated[tuple[_Bounded, ...], Field(min_length=len(FEATURES), max_length=len(FEATURES))]


class ConditionalChain(JsonFile, ErrorModel):
    """The conditional wind model, whose errors depend on the day's forecast and on the recent weather.

    In one hour the forecast error e, in units of `unit_mw`, becomes `keep × e + drift + noise`. The drift and the
    noise's variance depend on features of that hour, such as how high the forecast is and how fast it changes. The
    weather also switches at random between calm and rough. One model serves any step of up to an hour, and all its MW
    are the data's.

    - `interval_seconds`: the time between the measurements that it was fitted to.
    - `unit_mw`: the root mean square of the forecast error.
    - `top_mw`: the forecast that is exceeded in one hour of a thousand.
    - `least_peak_mw`: the lowest daily peak of the forecast, among the days that it was fitted to.
    - `keep`: the share of an error that is left after an hour.
    - `growth`: makes large errors noisier. The noise's variance is multiplied by `1 + growth × e²`.
    - `rough_factor`: the factor on the noise's standard deviation in rough weather.
    - `drift`, `log_variance`: the coefficients of the hour's features, in the drift and in the logarithm of the
      variance.
    - `recent_mean`, `recent_deviation`: the mean and the standard deviation, over the fitted days, of two measures of
      the errors before a day. The *bias* is their mean and the *roughness* is the logarithm of their mean square, both
      relative to the size of the forecast.

    `ConditionalChain.load(path)` and `save(path)` read and write a JSON file.
    """

    FORMAT: ClassVar[int] = 1
    label: ClassVar[str] = "conditional"

    interval_seconds: Annotated[int, Field(strict=True, ge=1, le=10**9)]
    unit_mw: _Size
    top_mw: _Size
    least_peak_mw: Annotated[float, Field(strict=True, ge=0, le=1e12)]
    keep: Annotated[float, Field(strict=True, gt=0, le=0.999)]
    growth: Annotated[float, Field(strict=True, ge=0, le=1)]
    rough_factor: Annotated[float, Field(strict=True, ge=1, le=10)]
    drift: _Coefficients
    log_variance: _Coefficients
    recent_mean: tuple[_Bounded, _Bounded]
    recent_deviation: tuple[_Bounded, _Bounded]

    @classmethod
    def fit(cls, history: "History", step_seconds: float = 300) -> "ConditionalChain":
        """Return a model that is fitted to a whole history, which may have any resolution and gaps.

        `step_seconds` is ignored, because the model serves any step of up to an hour.
        """
        from grid_env.history.hours import Hours  # these load pandas and SciPy
        from grid_env.history.suspects import checked
        from grid_env.uncertainty.conditional_fit import fit_hours

        return cls(**fit_hours(Hours.of(checked(history)), history.name))

    def chains(self, site: Site) -> Sequence[WindModel]:
        """Return a list with one Markov chain, whose error is split among the wind farms by their shares.

        It has 142 states: 71 error values, each in calm or in rough weather.
        """
        return [
            ConditionalWind(
                self, site.step_seconds, site.data_scale * np.array(site.shares), site.forecast_scale
            )
        ]

    def measured_every_seconds(self) -> float:
        """Return the time between the measurements that the model was fitted to, but at most an hour."""
        return min(self.interval_seconds, MAX_STEP_SECONDS)

    def doubts(self, outlook: Any, error_mw: Any = None) -> list[str]:
        """Return warnings if the day's forecast is unlike the fitted ones, or its first error is out of range."""
        found, reach_mw = [self.warning(outlook)], _ERRORS[-1] * self.unit_mw
        if error_mw is not None and np.abs(error_mw).max() > reach_mw:
            found.append(
                f"The error at 00:00 is beyond the wind model's ±{reach_mw:,.4g} MW. Check its unit."
            )
        return list(filter(None, found))

    def scaled(self, factor: float) -> "ConditionalChain":
        """Return the same model for forecasts and errors that are `factor` times as large."""
        sizes = ("unit_mw", "top_mw", "least_peak_mw")
        return self.model_copy(update={name: factor * getattr(self, name) for name in sizes})

    def outlook(self, forecast_mw: ArrayLike) -> Floats:
        """Return the outlook of a day whose recent errors are unknown, as in `outlooks`.

        `forecast_mw` holds the 25 forecasts for 00:00, 01:00 … 24:00. `recent_mean` stands in for the recent bias and
        roughness.
        """
        forecast = finite_array("forecast_mw", forecast_mw)
        if forecast.shape != (HOURS + 1,):
            raise InputError(f"forecast_mw: needs {HOURS + 1} hourly values, got shape {forecast.shape}")
        return np.r_[forecast, self.recent_mean]

    def outlooks(self, hours: "Hours") -> Floats:
        """Return what the model knows in advance about each day of a history, as [days, 27].

        A day's row is its *outlook*: the 25 hourly forecasts, then the bias and the roughness of the errors before it.
        """
        return np.hstack([hours.forecast_mw, hours.recent(self.unit_mw, self.top_mw, self.recent_mean)])

    def warning(self, outlook: Floats) -> str:
        """Return a warning if the outlook's highest forecast is far outside the fitted range, or else `""`."""
        peak = outlook[: HOURS + 1].max()
        if peak > _FAR_ABOVE * self.top_mw:
            known = f"far above the {self.top_mw:,.6g} MW up to which"
        elif peak < _FAR_BELOW * self.least_peak_mw:
            known = f"far below the {self.least_peak_mw:,.6g} MW of the calmest day on which"
        else:
            return ""
        return (
            f"The forecast peaks at {peak:,.6g} MW, {known} the wind model was fitted, so the figures may be far "
            "off. Check the unit and the region, or fit the model on recent data."
        )


class ConditionalWind(WindModel):
    """`chain` as a finite chain of 71 errors in a calm and a rough spell, with a regime for each drift and variance.

    `farm_mw` is each farm's error for one MW of the data's. Without an `outlook` in the day, the model reads the
    day's own forecast, times `forecast_scale`.
    """

    def __init__(
        self,
        chain: ConditionalChain,
        step_seconds: float,
        farm_mw: ArrayLike = (1.0,),
        forecast_scale: float = 1.0,
    ) -> None:
        self.chain, self._hours, self._forecast_scale = chain, step_seconds / 3600, forecast_scale
        self._unit_mw = chain.unit_mw * float(np.sum(farm_mw))
        self.error_mw = np.outer(np.tile(_ERRORS, 2) * chain.unit_mw, np.asarray(farm_mw))
        self.observed = np.repeat([[-1.0], [1.0]], len(_ERRORS), axis=0)
        self.conditions = Conditions(
            top_mw=chain.top_mw,
            drift=np.array(chain.drift),
            log_variance=np.array(chain.log_variance),
            keep=chain.keep,
            step_hours=self._hours,
            class_drift=_DRIFTS,
            class_variance=_VARIANCES,
            classes_per_drift=1 / (_DRIFTS[1] - _DRIFTS[0]),
            errors=_ERRORS,
            rough_spread=chain.rough_factor**2,
        )

    @property
    def transitions(self) -> Any:  # type: ignore[override]
        """[regimes, states, states]."""
        return _transitions(self.chain, self._hours)

    def regimes(self, day: DayAhead) -> NDArray[np.int64]:
        """The class of each step's drift and variance."""
        regimes = np.empty(len(day.forecast_mw) - 1, np.int64)
        conditional.choose_regimes(
            self.conditions, self._outlook(day), np.zeros(conditional.CARRIED_SIZE), regimes
        )
        return regimes

    def start(self, day: DayAhead) -> Floats:
        """A day begins with the error that the last one left, so any state can come first."""
        odds = np.empty(2 * len(_ERRORS))
        conditional.weigh_starts(self.conditions, self._outlook(day), odds)
        return odds

    def read(self, error_mw: Floats, day: DayAhead, step: int) -> NDArray[np.int64]:
        """The nearest error, in the spell that the hourly changes so far make the likelier."""
        errors = error_mw.sum(axis=1) / self._unit_mw
        states = np.rint(errors / _WIDTH).clip(-_REACH, _REACH).astype(np.int64) + _REACH
        chain, stride, rough = self.chain, max(1, round(1 / self._hours)), ROUGH_SHARE
        if len(errors) <= stride:
            return states
        conditional.list_moments(self.conditions, self._outlook(day), moments := np.empty((HOURS, 2)))
        hourly, middles = errors[::stride], step + np.arange(stride, len(errors), stride) - stride / 2
        drift, variance = moments[(middles * self._hours).astype(np.int64) % HOURS].T
        before, factor, spells = hourly[:-1], chain.rough_factor, [0]
        squared_residual = (
            (hourly[1:] - chain.keep * before - drift) ** 2 / variance / (1 + chain.growth * before**2)
        )
        for evidence in (np.exp(np.minimum(squared_residual * (1 - factor**-2) / 2, 50)) / factor).tolist():
            rough += (ROUGH_SHARE - rough) / _SPELL_HOURS
            rough = rough * evidence / (rough * evidence + 1 - rough)
            spells.append(len(_ERRORS) * (rough > 0.5))
        return states + np.repeat(spells, stride)[: len(states)]

    def hidden_states(self, state: int, generator: np.random.Generator, count: int) -> ArrayLike:
        """One measurement does not show the spell."""
        return state + len(_ERRORS) * (generator.random(count) < ROUGH_SHARE)

    def _outlook(self, day: DayAhead) -> Floats:
        if day.outlook is None:
            hours = np.arange(len(day.forecast_mw)) * self._hours
            forecast = np.interp(np.arange(HOURS + 1), hours, day.forecast_mw.sum(axis=1))
            return self.chain.outlook(forecast * self._forecast_scale * self.chain.unit_mw / self._unit_mw)
        if (outlook := finite_array("outlook", day.outlook)).shape != (OUTLOOK_SIZE,):
            raise InputError(f"outlook: needs {OUTLOOK_SIZE} values, got shape {outlook.shape}")
        return outlook


@lru_cache(2)
def _transitions(chain: ConditionalChain, hours: float) -> Floats:
    """Each state has at most four successors, which keeps a tree narrow: three errors, and a change of spell."""
    count, kept = len(_ERRORS), chain.keep**hours
    row, column, spell, place = np.indices((len(_DRIFTS), len(_VARIANCES), 2, count)).reshape(4, -1)
    error, regime = _ERRORS[place], row * len(_VARIANCES) + column
    switch = -math.expm1(-hours / _SPELL_HOURS) * np.where(spell, 1 - ROUGH_SHARE, ROUGH_SHARE)
    move = ((kept - 1) * error + _DRIFTS[row] * (1 - kept) / (1 - chain.keep)) / _WIDTH
    variance = _VARIANCES[column] * (1 - kept**2) / (1 - chain.keep**2) / _WIDTH**2
    variance *= (1 + chain.growth * error**2) * chain.rough_factor ** (2 * spell)
    matrices, origin = np.zeros((regime.max() + 1, 2 * count, 2 * count)), spell * count + place
    for shift, chance in three_points(move, variance):
        target = (place + shift).clip(0, count - 1)
        matrices[regime, origin, spell * count + target] += chance * (1 - switch)
    matrices[regime, origin, (1 - spell) * count + place] = switch
    matrices.flags.writeable = False
    return matrices
