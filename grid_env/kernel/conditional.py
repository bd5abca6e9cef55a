"""What the conditional wind model makes of a day's outlook. Errors are in units of the model's `unit_mw`.

An outlook is the forecast at each full hour from 00:00 to 24:00, then the recent bias and roughness of the error.
"""

import math
from dataclasses import dataclass

from grid_env.kernel.chains import clip
from grid_env.kernel.numba_support.bundle import Bundle, Floats, Floats2, Floats3, Ints
from grid_env.kernel.numba_support.compile import inline, inner, kernel

HOURS = 24
BIAS, ROUGHNESS, OUTLOOK_SIZE = HOURS + 1, HOURS + 2, HOURS + 3
FEATURES = (
    *("constant", "level", "level_squared", "rise", "rise_by_level", "bias"),
    *("log_level", "log_ramp", "roughness"),
)
ROUGH_SHARE = 0.1  # of the time
LEVEL_FLOOR = 0.1  # an error's size is about proportional to the forecast's level plus this
MOST_LEVEL, _MOST_RISE = 1.5, 0.3  # beyond them a forecast counts as at them
_HOUR, _DRIFT, _VARIANCE, _BELOW, _OWED_DRIFT, _OWED_VARIANCE, CARRIED_SIZE = range(7)
_RAMP_HOURS, _START_HOURS = 2, 4


@dataclass(frozen=True, eq=False)
class Conditions(Bundle):
    """A fitted model, and the classes of drift and variance that make its regimes."""

    top_mw: float
    drift: Floats  # [features]
    log_variance: Floats  # [features]
    keep: float
    step_hours: float
    class_drift: Floats  # evenly spaced and rising
    class_variance: Floats  # rising
    classes_per_drift: float
    errors: Floats  # evenly spaced and rising; each is a state in a calm spell, and then one in a rough spell
    rough_spread: float  # the factor that a rough spell puts on the variance


@inline
def _level(outlook: Floats, top_mw: float, hour: int) -> float:
    return clip(outlook[hour] / top_mw, 0.0, MOST_LEVEL)


@inline
def _rise(outlook: Floats, top_mw: float, hour: int) -> float:
    hour = min(max(hour, 0), HOURS - 1)
    return clip(_level(outlook, top_mw, hour + 1) - _level(outlook, top_mw, hour), -_MOST_RISE, _MOST_RISE)


@inner
def _features(outlook: Floats, top_mw: float, hour: int) -> tuple[float, ...]:
    level = (_level(outlook, top_mw, hour) + _level(outlook, top_mw, hour + 1)) / 2
    rise, ramp = _rise(outlook, top_mw, hour), 0.0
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
    """[days, hours, FEATURES]."""
    for day in range(len(outlooks)):
        for hour in range(HOURS):
            for index, value in enumerate(_features(outlooks[day], top_mw, hour)):
                features[day, hour, index] = value


@inner
def _moments(law: Conditions, outlook: Floats, hour: int) -> tuple[float, float]:
    drift = exponent = 0.0
    for index, value in enumerate(_features(outlook, law.top_mw, hour)):
        drift += law.drift[index] * value
        exponent += law.log_variance[index] * value
    return (
        clip(drift, law.class_drift[0], law.class_drift[-1]),
        clip(math.exp(exponent), law.class_variance[0], law.class_variance[-1]),
    )


@kernel
def list_moments(law: Conditions, outlook: Floats, moments: Floats2) -> None:
    """[hours, 2]: what each hour adds to the error's mean, and to its variance in a calm spell at zero error."""
    for hour in range(HOURS):
        moments[hour, 0], moments[hour, 1] = _moments(law, outlook, hour)


@inline
def next_regime(law: Conditions, outlook: Floats, step: int, carried: Floats) -> int:
    """The regime of the step after those that `carried` has seen. It begins as `CARRIED_SIZE` zeros.

    What a class leaves over of the hour's drift and variance is carried on, so that no rounding adds up.
    """
    drifts, variances, hour = law.class_drift, law.class_variance, int((step + 0.5) * law.step_hours) % HOURS
    if carried[_HOUR] != hour + 1:
        carried[_HOUR], below = hour + 1, 0
        carried[_DRIFT], carried[_VARIANCE] = _moments(law, outlook, hour)
        while below < len(variances) - 2 and variances[below + 1] <= carried[_VARIANCE]:
            below += 1
        carried[_BELOW] = below
    drift, variance = carried[_OWED_DRIFT] + carried[_DRIFT], carried[_OWED_VARIANCE] + carried[_VARIANCE]
    row, below = (
        int(clip((drift - drifts[0]) * law.classes_per_drift + 0.5, 0.0, len(drifts) - 1.0)),
        int(carried[_BELOW]),
    )
    column = below + (2 * variance >= variances[below] + variances[below + 1])
    carried[_OWED_DRIFT], carried[_OWED_VARIANCE] = drift - drifts[row], variance - variances[column]
    return row * len(variances) + column


@kernel
def choose_regimes(law: Conditions, outlook: Floats, carried: Floats, regimes: Ints) -> None:
    """Each step's regime."""
    for step in range(len(regimes)):
        regimes[step] = next_regime(law, outlook, step, carried)


@kernel
def weigh_starts(law: Conditions, outlook: Floats, odds: Floats) -> None:
    """Each state's probability at midnight: where the first hours' conditions would settle, had they lasted."""
    mean = variance = total = 0.0
    for hour in range(_START_HOURS):
        drift, added = _moments(law, outlook, hour)
        mean += drift / (1 - law.keep) / _START_HOURS
        variance += added / (1 - law.keep**2) / _START_HOURS
    errors, count = law.errors, len(law.errors)
    mean, width = clip(mean, errors[0], errors[-1]), errors[1] - errors[0]
    centre = int((mean - errors[0]) / width + 0.5)
    for spell in range(2):
        own, offset = variance * (law.rough_spread if spell else 1.0), errors[centre] - mean
        peak = (ROUGH_SHARE if spell else 1 - ROUGH_SHARE) * math.exp(-(offset**2) / own / 2) / math.sqrt(own)
        # From the peak outwards, the normal density falls by a ratio that itself falls by a constant factor.
        factor = math.exp(-(width**2) / own)
        for way in range(-1, 2, 2):
            density, ratio = peak, math.exp(-(way * offset * width + width**2 / 2) / own)
            for state in range(centre, count if way > 0 else -1, way):
                odds[spell * count + state], total = density, total + density
                density, ratio = density * ratio if density > 1e-100 else 0.0, max(ratio * factor, 1e-100)
        total -= peak
    for state in range(len(odds)):
        odds[state] *= 1 / total
