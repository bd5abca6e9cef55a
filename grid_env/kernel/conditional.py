"""What the conditional wind model makes of a day's outlook. Errors are in units of the model's `unit_mw`.

An outlook is the forecast at each full hour from 00:00 to 24:00, then the recent bias and roughness of the error.
"""

import math
from dataclasses import dataclass

from grid_env.kernel.bundle import Bundle, Floats, Floats2, Floats3, Ints
from grid_env.kernel.chains import clip
from grid_env.kernel.compile import inline, inner, kernel

HOURS = 24
BIAS, ROUGHNESS, OUTLOOK_SIZE = HOURS + 1, HOURS + 2, HOURS + 3
FEATURES = (
    *("constant", "level", "level_squared", "rise", "rise_by_level", "bias"),
    *("log_level", "log_ramp", "roughness"),
)
LEVEL_FLOOR = 0.1  # an error's size is about proportional to the forecast's level plus this
MOST_LEVEL, _MOST_RISE = 1.5, 0.3  # beyond them a forecast counts as at them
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
    state_error: Floats  # [states]
    state_spread: Floats  # [states] the factor that its spell puts on the variance
    state_share: Floats  # [states] the share of time in its spell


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


@kernel
def choose_regimes(law: Conditions, outlook: Floats, stride: int, regimes: Ints) -> None:
    """Each step's regime, times `stride`. What a class leaves over is carried on, so that no rounding adds up."""
    drifts, variances = law.class_drift, law.class_variance
    hour, below, drift, variance, owed_drift, owed_variance = -1, 0, 0.0, 0.0, 0.0, 0.0
    per_class = 1 / (drifts[1] - drifts[0])
    for step in range(len(regimes)):
        now = int((step + 0.5) * law.step_hours) % HOURS
        if now != hour:
            hour, below = now, 0
            drift, variance = _moments(law, outlook, hour)
            while below < len(variances) - 2 and variances[below + 1] <= variance:
                below += 1
        owed_drift += drift
        owed_variance += variance
        row = int(clip((owed_drift - drifts[0]) * per_class + 0.5, 0.0, len(drifts) - 1.0))
        column = below + (2 * owed_variance >= variances[below] + variances[below + 1])
        owed_drift -= drifts[row]
        owed_variance -= variances[column]
        regimes[step] = (row * len(variances) + column) * stride


@kernel
def weigh_starts(law: Conditions, outlook: Floats, odds: Floats) -> None:
    """Each state's probability at midnight: where the first hours' conditions would settle, had they lasted."""
    mean = variance = total = 0.0
    for hour in range(_START_HOURS):
        drift, added = _moments(law, outlook, hour)
        mean += drift / (1 - law.keep) / _START_HOURS
        variance += added / (1 - law.keep**2) / _START_HOURS
    mean = clip(mean, law.state_error[0], law.state_error[-1])
    for state in range(len(odds)):
        own = variance * law.state_spread[state]
        distance = (law.state_error[state] - mean) ** 2 / own
        odds[state] = law.state_share[state] * math.exp(-distance / 2) / math.sqrt(own)
        total += odds[state]
    for state in range(len(odds)):
        odds[state] /= total
