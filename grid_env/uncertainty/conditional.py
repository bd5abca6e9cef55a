"""The conditional wind model: an error that reverts to a mean, with a drift and a variance that follow the forecast.

Over an hour, in units of `unit_mw`, the error e becomes keep·e + drift + noise. The noise's variance is
exp(log variance) · (1 + growth·e²), and `rough_factor`² times that in a rough spell. Drift and log variance are
linear in the hour's features. With smoothing, the grid meets an error that trails behind e. docs/risk-method.md has the
method.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from grid_env._util.arguments import finite_array
from grid_env._util.array_types import Flags, Floats, Ints
from grid_env._util.exceptions import InputError
from grid_env._util.files import JsonFile
from grid_env.kernel import conditional
from grid_env.kernel.conditional import FEATURES, HOURS, OUTLOOK_SIZE, ROUGH_SHARE, Conditions
from grid_env.uncertainty.contract import ErrorModel, Site, WindModel
from grid_env.uncertainty.day_ahead import DayAhead
from grid_env.uncertainty.field_types import Coefficient, IntervalSeconds, PositiveMw
from grid_env.uncertainty.fit_steps import significant
from grid_env.uncertainty.smoothing import LAGS, MOST_LAG, Trail
from grid_env.uncertainty.smoothing_fit import STEP_SECONDS, fit_smoothing
from grid_env.uncertainty.three_points import three_points

if TYPE_CHECKING:
    from grid_env.history.hours import Hours
    from grid_env.history.record import History

MAX_STEP_SECONDS = 3600
# A forecast is unlike the fitted ones if it peaks at this many times their top, or at this share of their low.
FAR_ABOVE = 1.25
FAR_BELOW = 0.5

_SPELL_HOURS = 24.0  # the time in which calm or rough weather is forgotten
_SPACING = 0.2  # of the chain's errors, in units of `unit_mw`
_ERRORS_EACH_WAY = 35
_ERRORS = _SPACING * np.arange(-_ERRORS_EACH_WAY, _ERRORS_EACH_WAY + 1, dtype=np.float64)
_NUM_ERRORS = len(_ERRORS)  # A state in rough weather comes this many after the same error in calm weather.
_NUM_PLAIN_STATES = 2 * _NUM_ERRORS
# The chain has a regime for each pair of an hour's drift and variance.
_DRIFTS = 0.45 * np.arange(-4, 5, dtype=np.float64)
_VARIANCES = 0.001 * 2.0 ** np.arange(12)

_Coefficients = Annotated[tuple[Coefficient, ...], Field(min_length=len(FEATURES), max_length=len(FEATURES))]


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
    - `smoothing`: the share of each change of e that reaches the grid only gradually, so that the error changes less
      within the hour. It lies between 0 and 1.

    `ConditionalChain.load(path)` and `save(path)` read and write a JSON file.
    """

    FORMAT: ClassVar[int] = 2
    label: ClassVar[str] = "conditional"
    description: ClassVar[str] = "the conditional wind model"
    by_series: ClassVar[bool] = True
    outlook_in_day: ClassVar[bool] = True

    interval_seconds: IntervalSeconds
    unit_mw: PositiveMw
    top_mw: PositiveMw
    least_peak_mw: Annotated[float, Field(strict=True, ge=0, le=1e12)]
    keep: Annotated[float, Field(strict=True, gt=0, le=0.999)]
    growth: Annotated[float, Field(strict=True, ge=0, le=1)]
    rough_factor: Annotated[float, Field(strict=True, ge=1, le=10)]
    drift: _Coefficients
    log_variance: _Coefficients
    recent_mean: tuple[Coefficient, Coefficient]
    recent_deviation: tuple[Coefficient, Coefficient]
    smoothing: Annotated[float, Field(strict=True, ge=0, le=1)] = 0.0

    @model_serializer(mode="wrap")
    def _in_earliest_format(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leave out a smoothing of zero, so that such a model has the file and the digest of version 1."""
        fields: dict[str, Any] = serialise(self)
        if not self.smoothing:
            fields.pop("smoothing", None)
        return fields

    def format_version(self) -> int:
        """Return the version of the file format that `save` writes, which is 2 with smoothing and otherwise 1."""
        return 2 if self.smoothing else 1

    @classmethod
    def fit(cls, history: "History", step_seconds: float = 300) -> "ConditionalChain":
        """Return a model that is fitted to a whole history, which may have any resolution and gaps.

        `step_seconds` is ignored, because the model serves any step of up to an hour.
        """
        from grid_env.history.hours import Hours  # these load pandas and SciPy
        from grid_env.history.suspects import checked
        from grid_env.uncertainty.conditional_fit import fit_hours

        history = checked(history)
        hours = Hours.of(history)
        return with_fitted_smoothing(cls(**fit_hours(hours, history.name)), hours, history.error_mw)

    def chains(self, site: Site) -> Sequence[WindModel]:
        """Return a list with one Markov chain, whose error is split among the wind farms by their shares.

        It has 142 states: 71 error values, each in calm or in rough weather. With smoothing each of those has 7 lags,
        which makes 994.
        """
        farm_mw = site.data_scale * np.array(site.shares)
        return [ConditionalWind(self, site.step_seconds, farm_mw, site.forecast_scale)]

    def for_history(self, history: "History") -> "ConditionalChain | None":
        """Return the model itself if the history holds only the total wind, and otherwise None."""
        return None if history.series else self

    def typical_error_mw(self, farm_shares: Floats) -> float:
        """Return the root mean square of the forecast error, which is `unit_mw`."""
        return self.unit_mw

    def describe_fit(self) -> list[str]:
        """Return lines on the size of the errors, how long they last, how the weather moves them, and how smoothly."""
        lines = [
            "\nConditional wind model, which the scenario uses",
            f"  errors     {self.unit_mw:,.5g} MW root mean square, fitted on forecasts of up to about "
            f"{self.top_mw:,.5g} MW",
            f"  memory     {self.keep:.0%} of an error is left an hour later",
            f"  weather    the error's random changes are {self.rough_factor:.2g} times as large in rough weather "
            "as in calm",
        ]
        if self.smoothing:
            lines.append(
                f"  smoothing  {self.smoothing:.0%} of each such change comes gradually, as in the data"
            )
        return lines

    def measured_every_seconds(self) -> float:
        """Return the time between the measurements that the model was fitted to, but at most an hour."""
        return min(self.interval_seconds, MAX_STEP_SECONDS)

    def doubts(self, outlook: Any, error_mw: Any = None) -> list[str]:
        """Return warnings if the day's forecast is unlike the fitted ones, or its first error is out of range."""
        doubts = []
        if warning := self.warning(outlook):
            doubts.append(warning)
        largest_mw = _ERRORS[-1] * self.unit_mw
        if error_mw is not None and np.abs(error_mw).max() > largest_mw:
            doubts.append(
                f"The error at 00:00 is beyond the wind model's ±{largest_mw:,.4g} MW. Check its unit."
            )
        return doubts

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
        recent = hours.recent(self.unit_mw, self.top_mw, self.recent_mean)
        return np.hstack([hours.forecast_mw, recent])

    def warning(self, outlook: Floats) -> str:
        """Return a warning if the outlook's highest forecast is far outside the fitted range, or else `""`."""
        peak_mw = outlook[: HOURS + 1].max()
        if peak_mw > FAR_ABOVE * self.top_mw:
            comparison = f"far above the {self.top_mw:,.6g} MW up to which"
        elif peak_mw < FAR_BELOW * self.least_peak_mw:
            comparison = f"far below the {self.least_peak_mw:,.6g} MW of the calmest day on which"
        else:
            return ""
        return (
            f"The forecast peaks at {peak_mw:,.6g} MW, {comparison} the wind model was fitted, so the figures may be "
            "far off. Check the unit and the region, or fit the model on recent data."
        )


class ConditionalWind(WindModel):
    """A `ConditionalChain` as a finite Markov chain, whose states are 71 errors in calm and in rough weather.

    With smoothing, those *plain* states are repeated for each lag.

    `farm_mw` is each farm's error for one MW of the data's. If a day has no `outlook`, the model reads the day's own
    forecast, times `forecast_scale`.
    """

    def __init__(
        self,
        chain: ConditionalChain,
        step_seconds: float,
        farm_mw: ArrayLike = (1.0,),
        forecast_scale: float = 1.0,
    ) -> None:
        self.chain = chain
        self._step_hours = step_seconds / 3600
        self._forecast_scale = forecast_scale
        self._grid_unit_mw = chain.unit_mw * float(np.sum(farm_mw))
        self._trail = _trail(chain, self._step_hours)
        lags = np.repeat(LAGS if chain.smoothing else [0], _NUM_PLAIN_STATES)  # of each state
        plain_states = np.arange(len(lags)) % _NUM_PLAIN_STATES
        errors = self._trail.errors(plain_states, lags, chain.smoothing)
        self.error_mw = np.outer(errors * chain.unit_mw, np.asarray(farm_mw))
        self._num_states = len(lags)
        weather = np.where(plain_states < _NUM_ERRORS, -1.0, 1.0)
        self.observed = np.column_stack([weather, lags / MOST_LAG] if chain.smoothing else [weather])
        self.conditions = Conditions(
            top_mw=chain.top_mw,
            drift=np.array(chain.drift),
            log_variance=np.array(chain.log_variance),
            keep=chain.keep,
            step_hours=self._step_hours,
            class_drift=_DRIFTS,
            class_variance=_VARIANCES,
            classes_per_drift=1 / (_DRIFTS[1] - _DRIFTS[0]),
            errors=_ERRORS,
            rough_spread=chain.rough_factor**2,
        )

    @property
    def transitions(self) -> Any:  # type: ignore[override]
        """The transition matrices, as [regimes, states, states]."""
        if self.chain.smoothing:
            return _smoothed_transitions(self.chain, self._step_hours)
        return _transitions(self.chain, self._step_hours)

    def regimes(self, day: DayAhead) -> Ints:
        """Return the regime that stands for each step's drift and variance."""
        regimes = np.empty(len(day.forecast_mw) - 1, np.int64)
        carried = np.zeros(conditional.CARRIED_SIZE)
        conditional.choose_regimes(self.conditions, self._outlook(day), carried, regimes)
        return regimes

    def start(self, day: DayAhead) -> Floats:
        """Return each state's probability at 00:00. A day inherits any error from the last one, but no lag."""
        odds = np.zeros(self._num_states)
        conditional.weigh_starts(self.conditions, self._outlook(day), odds)
        return odds

    def read(self, error_mw: Floats, day: DayAhead, step: int) -> Ints:
        """Return the states with the nearest error, in the weather that the hourly changes so far make likelier.

        With smoothing, the lag is read from the error's change since the row before.
        """
        errors = error_mw.sum(axis=1) / self._grid_unit_mw
        is_rough = self._read_weather(errors, day, step)
        nearest = _nearest_plain_states(errors, is_rough)
        if not self.chain.smoothing:
            return nearest
        lags = self._trail.read_lags(errors, nearest)
        levels = errors + self.chain.smoothing * lags * self._trail.lag_units[nearest]
        return self._trail.states(_nearest_plain_states(levels, is_rough), lags)

    def _read_weather(self, errors: Floats, day: DayAhead, step: int) -> Flags:
        """Return at each time whether rough weather is likelier than calm."""
        steps_per_hour = max(1, round(1 / self._step_hours))
        if len(errors) <= steps_per_hour:
            return np.zeros(len(errors), np.bool_)
        evidence = self._evidence_of_rough_weather(errors, day, step, steps_per_hour)
        return np.repeat(_is_rough_likelier(evidence), steps_per_hour)[: len(errors)]

    def _evidence_of_rough_weather(
        self, errors: Floats, day: DayAhead, step: int, steps_per_hour: int
    ) -> Floats:
        """Return for each hour how many times likelier its change of the error is in rough weather than in calm."""
        chain = self.chain
        moments = np.empty((HOURS, 2))
        conditional.list_moments(self.conditions, self._outlook(day), moments)
        middle_steps = step + np.arange(steps_per_hour, len(errors), steps_per_hour) - steps_per_hour / 2
        hours_of_day = (middle_steps * self._step_hours).astype(np.int64) % HOURS
        drift, variance = moments[hours_of_day].T

        hourly = errors[::steps_per_hour]
        before = hourly[:-1]
        noise = hourly[1:] - chain.keep * before - drift
        squared_score = noise**2 / variance / (1 + chain.growth * before**2)
        exponent = squared_score * (1 - chain.rough_factor**-2) / 2
        return np.exp(np.minimum(exponent, 50)) / chain.rough_factor

    def hidden_states(self, state: int, generator: np.random.Generator, count: int) -> ArrayLike:
        """Return states of the same error in random weather, since one measurement does not show the weather."""
        is_rough = generator.random(count) < ROUGH_SHARE
        return np.where(is_rough, state + _NUM_ERRORS, state)

    def _outlook(self, day: DayAhead) -> Floats:
        """Return the day's outlook, or else make one from its forecast."""
        if day.outlook is None:
            hours = np.arange(len(day.forecast_mw)) * self._step_hours
            grid_mw = np.interp(np.arange(HOURS + 1), hours, day.forecast_mw.sum(axis=1))
            data_mw = grid_mw * self._forecast_scale * self.chain.unit_mw / self._grid_unit_mw
            return self.chain.outlook(data_mw)
        outlook = finite_array("outlook", day.outlook)
        if outlook.shape != (OUTLOOK_SIZE,):
            raise InputError(f"outlook: needs {OUTLOOK_SIZE} values, got shape {outlook.shape}")
        return outlook


def with_fitted_smoothing(plain: ConditionalChain, hours: "Hours", error_mw: Floats) -> ConditionalChain:
    """Return a model that was fitted to `hours`, with the smoothing that suits all the errors behind those hours."""
    fitted = fit_smoothing(
        ConditionalWind(plain, STEP_SECONDS),
        _trail(plain, STEP_SECONDS / 3600),
        plain.outlooks(hours),
        error_mw / plain.unit_mw,
        hours.interval_seconds,
    )
    constant, *slopes = plain.log_variance
    log_variance = (significant(constant + math.log(fitted.variance_factor), 6), *slopes)
    return plain.model_copy(update={"smoothing": fitted.smoothing, "log_variance": log_variance})


def _trail(chain: ConditionalChain, step_hours: float) -> Trail:
    """Return how the error trails behind a model's plain states. A state's lags are as much larger as its noise is."""
    levels = np.tile(_ERRORS, 2)
    weather_factors = np.repeat([1.0, chain.rough_factor], _NUM_ERRORS)
    lag_units = _SPACING * weather_factors * np.sqrt(1 + chain.growth * levels**2)
    return Trail(levels, lag_units, step_hours)


def _nearest_plain_states(errors: Floats, is_rough: Flags) -> Ints:
    nearest = np.rint(errors / _SPACING).clip(-_ERRORS_EACH_WAY, _ERRORS_EACH_WAY)
    calm_states = nearest.astype(np.int64) + _ERRORS_EACH_WAY
    return np.where(is_rough, calm_states + _NUM_ERRORS, calm_states)


def _is_rough_likelier(hourly_evidence: Floats) -> list[bool]:
    """Return at the start and after each hour whether rough weather is likelier than calm, by Bayes' rule."""
    rough_chance = ROUGH_SHARE
    is_rough = [False]
    for evidence in hourly_evidence.tolist():
        prior = rough_chance + (ROUGH_SHARE - rough_chance) / _SPELL_HOURS
        rough_chance = prior * evidence / (prior * evidence + 1 - prior)
        is_rough.append(rough_chance > 0.5)
    return is_rough


@lru_cache(2)
def _smoothed_transitions(chain: ConditionalChain, step_hours: float) -> list[Any]:
    """Return a sparse transition matrix for each regime of a model with smoothing."""
    return _trail(chain, step_hours).transitions(_transitions(chain, step_hours))


@lru_cache(2)
def _transitions(chain: ConditionalChain, step_hours: float) -> Floats:
    """Return the transition matrices of the plain states, as [regimes, states, states].

    Each state has at most four successors, which keeps a tree narrow: three errors, and a change of the weather.
    """
    # These arrays have an entry for each state of each regime. The weather is 0 if calm, and 1 if rough.
    cases = np.indices((len(_DRIFTS), len(_VARIANCES), 2, _NUM_ERRORS)).reshape(4, -1)
    drift_index, variance_index, weather, error_index = cases
    regime = drift_index * len(_VARIANCES) + variance_index
    state = weather * _NUM_ERRORS + error_index
    error = _ERRORS[error_index]

    kept = chain.keep**step_hours
    drift = _DRIFTS[drift_index] * (1 - kept) / (1 - chain.keep)
    mean_shift = ((kept - 1) * error + drift) / _SPACING
    variance = _VARIANCES[variance_index] * (1 - kept**2) / (1 - chain.keep**2) / _SPACING**2
    variance *= (1 + chain.growth * error**2) * chain.rough_factor ** (2 * weather)
    other_weather_share = np.where(weather, 1 - ROUGH_SHARE, ROUGH_SHARE)
    switch_chance = -math.expm1(-step_hours / _SPELL_HOURS) * other_weather_share

    matrices = np.zeros((len(_DRIFTS) * len(_VARIANCES), 2 * _NUM_ERRORS, 2 * _NUM_ERRORS))
    for move in three_points(mean_shift, variance):
        target = weather * _NUM_ERRORS + (error_index + move.shift).clip(0, _NUM_ERRORS - 1)
        matrices[regime, state, target] += move.probability * (1 - switch_chance)
    switched = (1 - weather) * _NUM_ERRORS + error_index
    matrices[regime, state, switched] = switch_chance
    matrices.flags.writeable = False
    return matrices
