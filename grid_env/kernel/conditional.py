"""What the conditional wind model makes of a day's outlook. Errors are in units of the model's `unit_mw`.

An outlook is the forecast at each full hour from 00:00 to 24:00, then the recent bias and roughness of the error.
"""

import math
from dataclasses import dataclass

from grid_env.kernel.basics import clip
from grid_env.kernel.numba_support.bundle import Bundle, Floats, Floats2, Floats3, Ints
from grid_env.kernel.numba_support.compile import inline, inner, kernel

HOURS = 24
BIAS = HOURS + 1
ROUGHNESS = HOURS + 2
OUTLOOK_SIZE = HOURS + 3
FEATURES = (
    "constant",
    "level",
    "level_squared",
    "rise",
    "rise_by_level",
    "bias",
    "log_level",
    "log_ramp",
    "roughness",
)
ROUGH_SHARE = 0.1  # of the time
LEVEL_FLOOR = 0.1  # an error's size is about proportional to the forecast's level plus this
MOST_LEVEL = 1.5  # a higher forecast counts as this one
_MOST_RISE = 0.3  # in an hour, likewise

# What `next_regime` carries from step to step: the hour plus one, its drift and variance, the class of variance just
# below that, and the drift and variance that rounding to classes has left over.
_HOUR, _DRIFT, _VARIANCE, _BELOW, _OWED_DRIFT, _OWED_VARIANCE, CARRIED_SIZE = range(7)

_RAMP_HOURS = 2  # on either side of an hour, over which the forecast's ramps are averaged
_START_HOURS = 4  # the first so many decide the error at midnight


@dataclass(frozen=True, eq=False)
class Conditions(Bundle):
    """A fitted model, and the classes of drift and variance that make its regimes."""

    top_mw: float
    drift: Floats  # [features]
    log_variance: Floats  # [features]
    keep: float  # the share of an error that outlasts an hour
    step_hours: float
    class_drift: Floats  # evenly spaced and rising
    class_variance: Floats  # rising
    classes_per_drift: float
    errors: Floats  # evenly spaced and rising; each is a state in a calm spell, and then one in a rough spell
    rough_spread: float  # the factor that a rough spell puts on the variance


@inline
def _level(outlook: Floats, top_mw: float, hour: int) -> float:
    """Return the forecast at a full hour, as a share of `top_mw`."""
    return clip(outlook[hour] / top_mw, 0.0, MOST_LEVEL)


@inline
def _rise(outlook: Floats, top_mw: float, hour: int) -> float:
    """Return the change of the forecast's level over an hour."""
    hour = min(max(hour, 0), HOURS - 1)
    return clip(_level(outlook, top_mw, hour + 1) - _level(outlook, top_mw, hour), -_MOST_RISE, _MOST_RISE)


@inner
def _features(outlook: Floats, top_mw: float, hour: int) -> tuple[float, ...]:
    """Return an hour's value of each of `FEATURES`."""
    level = (_level(outlook, top_mw, hour) + _level(outlook, top_mw, hour + 1)) / 2
    rise = _rise(outlook, top_mw, hour)
    ramp = 0.0
    for near in range(hour - _RAMP_HOURS, hour + _RAMP_HOURS + 1):
        ramp += abs(_rise(outlook, top_mw, near)) / (2 * _RAMP_HOURS + 1)
    return (
        1.0,
        level,
        level * level,
        rise,
        rise * level,
        outlook[BIAS] * (level + LEVEL_FLOOR),
        math.log(level + 0.02),
        math.log(ramp + 0.005),
        outlook[ROUGHNESS],
    )


@kernel
def list_features(outlooks: Floats2, top_mw: float, features: Floats3) -> None:
    """Fill `features`, which is [days, hours, FEATURES]."""
    for day in range(len(outlooks)):
        for hour in range(HOURS):
            for index, value in enumerate(_features(outlooks[day], top_mw, hour)):
                features[day, hour, index] = value


@inner
def _moments(law: Conditions, outlook: Floats, hour: int) -> tuple[float, float]:
    """Return what an hour adds to the error's mean, and to its variance in a calm spell at zero error."""
    drift = 0.0
    exponent = 0.0
    for index, value in enumerate(_features(outlook, law.top_mw, hour)):
        drift += law.drift[index] * value
        exponent += law.log_variance[index] * value
    return (
        clip(drift, law.class_drift[0], law.class_drift[-1]),
        clip(math.exp(exponent), law.class_variance[0], law.class_variance[-1]),
    )


@kernel
def list_moments(law: Conditions, outlook: Floats, moments: Floats2) -> None:
    """Fill `moments`, [hours, 2], with what each hour adds to the error's mean and to its variance."""
    for hour in range(HOURS):
        moments[hour, 0], moments[hour, 1] = _moments(law, outlook, hour)


@inline
def next_regime(law: Conditions, outlook: Floats, step: int, carried: Floats) -> int:
    """Return the regime of the step after those that `carried` has seen, which begins as zeros.

    What a class leaves over of the hour's drift and variance is carried on, so that no rounding adds up.
    """
    drifts = law.class_drift
    variances = law.class_variance
    hour = int((step + 0.5) * law.step_hours) % HOURS
    if carried[_HOUR] != hour + 1:
        _begin_hour(law, outlook, hour, carried)
    drift = carried[_OWED_DRIFT] + carried[_DRIFT]
    drift_class = int(clip((drift - drifts[0]) * law.classes_per_drift + 0.5, 0.0, len(drifts) - 1.0))
    variance = carried[_OWED_VARIANCE] + carried[_VARIANCE]
    below = int(carried[_BELOW])
    variance_class = below + 1 if 2 * variance >= variances[below] + variances[below + 1] else below
    carried[_OWED_DRIFT] = drift - drifts[drift_class]
    carried[_OWED_VARIANCE] = variance - variances[variance_class]
    return drift_class * len(variances) + variance_class


@inline
def _begin_hour(law: Conditions, outlook: Floats, hour: int, carried: Floats) -> None:
    """Note a new hour's drift and variance in `carried`."""
    drift, variance = _moments(law, outlook, hour)
    below = 0
    while below < len(law.class_variance) - 2 and law.class_variance[below + 1] <= variance:
        below += 1
    carried[_HOUR] = hour + 1
    carried[_DRIFT] = drift
    carried[_VARIANCE] = variance
    carried[_BELOW] = below


@kernel
def choose_regimes(law: Conditions, outlook: Floats, carried: Floats, regimes: Ints) -> None:
    """Fill `regimes` with each step's regime."""
    for step in range(len(regimes)):
        regimes[step] = next_regime(law, outlook, step, carried)


@kernel
def weigh_starts(law: Conditions, outlook: Floats, odds: Floats) -> None:
    """Fill `odds` with each state's probability at midnight.

    That is the normal distribution in which the error would settle, had the first hours' conditions lasted.
    """
    mean = 0.0
    variance = 0.0
    for hour in range(_START_HOURS):
        drift, added = _moments(law, outlook, hour)
        mean += drift / (1 - law.keep) / _START_HOURS
        variance += added / (1 - law.keep**2) / _START_HOURS
    mean = clip(mean, law.errors[0], law.errors[-1])
    count = len(law.errors)
    total = _fill_normal(law.errors, mean, variance, 1 - ROUGH_SHARE, odds[:count], 0.0)
    total = _fill_normal(law.errors, mean, variance * law.rough_spread, ROUGH_SHARE, odds[count:], total)
    for state in range(len(odds)):
        odds[state] *= 1 / total


@inner
def _fill_normal(
    errors: Floats, mean: float, variance: float, weight: float, densities: Floats, total: float
) -> float:
    """Write `weight` times an unscaled normal density at evenly spaced errors. Return `total` plus their sum."""
    width = errors[1] - errors[0]
    centre = int((mean - errors[0]) / width + 0.5)
    offset = errors[centre] - mean
    peak = weight * math.exp(-(offset**2) / variance / 2) / math.sqrt(variance)
    # From the peak outwards, the density falls by a ratio that itself falls by a constant factor.
    factor = math.exp(-(width**2) / variance)
    for direction in (-1, 1):
        density = peak
        ratio = math.exp(-(direction * offset * width + width**2 / 2) / variance)
        end = len(errors) if direction > 0 else -1
        for state in range(centre, end, direction):
            densities[state] = density
            total += density
            density = density * ratio if density > 1e-100 else 0.0  # denormal numbers are slow
            ratio = max(ratio * factor, 1e-100)
    return total - peak  # both directions have counted it
