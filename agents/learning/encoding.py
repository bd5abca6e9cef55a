"""What our learners' networks are given: the scaled observation, waves of the time of day, and ramps.

A ramp is a weighted sum of the observation, cut off at ±½. A row of them lets a small network place a sharp threshold
anywhere in the range of the error, the charge, or a line's planned loading.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from agents.learning.network import RAMP_LIMIT, Layer, Parts
from agents.learning.settings import Settings
from agents.learning.validation import training_seed
from grid_env import GridBalanceVectorEnv, Model
from grid_env.wrappers.aids import WAVE_GAIN, Inputs, LearningOptions

_ERROR_REACH = 2.0  # of the observed error, which is 3 at its largest
_SAMPLE_DAYS, _SAMPLE_TIMES = 256, 8
_NEAR_LIMIT, _LEAST_FIT, _MOST_LINES = 0.9, 0.99, 4
_LINE_WIDTHS = (0.75, 3.0)  # of a line's ramps, in the batteries' total power


@dataclass(frozen=True)
class Encoding:
    """Turns observations into a network's inputs, and that network's layers into layers for `Network`."""

    inputs: Inputs
    ramps: Layer  # weights on the observation
    centre: NDArray[np.float64]  # taken off the observation

    @classmethod
    def of(
        cls, model: Model, settings: Settings, *, charge: bool = True, hide: Iterable[str] = ()
    ) -> "Encoding":
        """Without `charge`, it shows only what no action can change. `hide` is that of the settings."""
        gains = settings.model_dump(include={"error_gain", "harmonics", "forecast_gain"})
        inputs = Inputs.for_model(model, LearningOptions(charge_gain=settings.charge_gain * charge, **gains))
        size, layout, gain = model.observation_size, model.layout, model.scaling.gain
        errors = np.zeros(size)
        for part in (layout.error, layout.solar, layout.demand):
            errors[part] = 1 / gain[part]
        rows = [_even_ramps(errors / (np.linalg.norm(errors) or 1.0), _ERROR_REACH, settings.ramps)]
        for battery in range(model.grid.num_batteries * charge):
            rows.append(_even_ramps(np.eye(1, size, layout.energy.start + battery)[0], 1.0, settings.ramps))
        if settings.line_ramps and settings.forecast_gain:
            rows += _line_ramps(model)
        weights, biases = (np.concatenate(part, axis=-1) for part in zip(*rows, strict=True))
        ahead = size - 2 * len(model.scaling.ahead_steps)
        outages, centre, shown = (
            slice(ahead - len(model.outages.names), ahead),
            np.zeros(size),
            np.array(inputs.gain),
        )
        centre[outages] = -1.0  # in service
        for name in hide:
            shown[outages if name == "outages" else getattr(layout, name)] = 0.0
        return cls(replace(inputs, gain=tuple(shown.tolist())), single((weights, biases)), centre)

    def __post_init__(self) -> None:
        shown, read = np.flatnonzero(self.inputs.gain), np.flatnonzero(self.ramps[0].any(axis=1))
        parts = self.centre[shown], np.array(self.inputs.gain)[shown], self.ramps[0][read].T, self.ramps[1]
        self.__dict__["_quick"] = shown, read, *(np.array(part, np.float32) for part in parts)

    @property
    def size(self) -> int:
        """The number of inputs."""
        return int(np.count_nonzero(self.inputs.gain)) + 2 * self.inputs.harmonics + len(self.ramps[1])

    def __call__(self, obs: NDArray[np.float32]) -> NDArray[np.float32]:
        """[batch, size]."""
        shown, read, centre, gain, weights, biases = self.__dict__["_quick"]
        phases = (
            np.float32(np.pi) * np.arange(1, self.inputs.harmonics + 1, dtype=np.float32)[:, None] * obs[:, 0]
        )
        parts = [
            (obs.T[shown] - centre[:, None]) * gain[:, None],
            WAVE_GAIN * np.sin(phases),
            WAVE_GAIN * np.cos(phases),
            (weights @ obs.T[read] + biases[:, None]).clip(-RAMP_LIMIT, RAMP_LIMIT),
        ]
        return np.concatenate(parts, dtype=np.float32).T.copy()

    def reading(self, observed: slice) -> NDArray[np.int64]:
        """The inputs that depend on this part of the observation, which must not hold the time."""
        part = np.zeros(len(self.centre), np.bool_)
        part[observed] = True
        waves = np.zeros(2 * self.inputs.harmonics, np.bool_)
        return np.flatnonzero(
            np.r_[part[np.flatnonzero(self.inputs.gain)], waves, self.ramps[0][part].any(axis=0)]
        )

    def parts(self, **networks: tuple[Layer, ...]) -> Parts:
        """Networks that were trained on these inputs, as a policy's file holds them."""
        folded = {name: self._fold(layers) for name, layers in networks.items()}
        return folded | ({"ramps": (self.ramps,)} if len(self.ramps[1]) else {})

    def widen(self, weights: NDArray[np.float64], other: "Encoding") -> NDArray[np.float64]:
        """Folded weights on the ramps of `other`, which are some of these, as weights on all of these."""
        ours, theirs = (np.vstack(each.ramps).T for each in (self, other))
        first = len(weights) - len(theirs)
        wide = np.vstack([weights[:first], np.zeros((len(ours), weights.shape[1]))])
        for ramp, row in zip(theirs, weights[first:], strict=True):
            wide[first + (ours == ramp).all(axis=1).argmax()] += row
        return wide

    def _fold(self, layers: tuple[Layer, ...]) -> tuple[Layer, ...]:
        """The same function of the plain observation, waves and ramps."""
        (weights, biases), size = layers[0], len(self.centre)
        gain = first_gains(self.inputs, size + 2 * self.inputs.harmonics + len(self.ramps[1]))
        whole = np.zeros((len(gain), len(biases)))
        whole[gain != 0] = weights * gain[gain != 0, None]
        return single((whole, biases - self.centre @ whole[:size])), *layers[1:]


def first_gains(inputs: Inputs, size: int) -> NDArray[np.float64]:
    """The gain of each of a first layer's inputs: the observation, the waves, and then the ramps."""
    gains = np.r_[inputs.gain, [WAVE_GAIN] * 2 * inputs.harmonics]
    return np.r_[gains, np.ones(size - len(gains))]


def single(layer: Layer) -> Layer:
    """Rounded to single precision, in which a policy's file holds it."""
    weights, biases = (part.astype(np.float32).astype(np.float64) for part in layer)
    return weights, biases


def _even_ramps(direction: NDArray[np.float64], reach: float, count: int) -> Layer:
    """They rise one after another, as `direction` times the observation goes from −reach to reach."""
    return np.outer(direction, np.full(count, count / (2 * reach))), (count - 1) / 2 - np.arange(
        count, dtype=np.float64
    )


def _line_ramps(model: Model) -> list[Layer]:
    """For each time ahead that is observed, ramps that are centred where the day-ahead plan takes a line to its limit.

    The planned flows are fitted to the observed forecast and generation at the start of episodes. A line is left out
    if those do not tell its flow, or if it stays far from its limit.
    """
    size, times = model.observation_size, len(model.scaling.ahead_steps)
    if not times or not model.grid.num_batteries:
        return []
    envs = GridBalanceVectorEnv(_SAMPLE_DAYS, model.scenario, None, model.action_grid, "Disabled")
    now = np.array([size - 2 * times, size - times])
    starts = [
        envs.reset(
            seed=training_seed(0) + _SAMPLE_DAYS * part, options={"step": model.steps * part // _SAMPLE_TIMES}
        )
        for part in range(_SAMPLE_TIMES)
    ]
    shown = np.concatenate([np.c_[obs[:, now], np.ones(len(obs))] for obs, _ in starts])
    flows = np.concatenate([np.c_[info["line_flow_mw"], -info["line_flow_mw"]] for _, info in starts])
    limits, fits = np.tile(model.grid.line_limit_mw, 2), np.linalg.lstsq(shown, flows, rcond=None)[0]
    told = (flows - shown @ fits).var(axis=0) <= (1 - _LEAST_FIT) * flows.var(axis=0)
    often = (flows > _NEAR_LIMIT * limits).mean(axis=0) * told
    ramps = []
    for line in np.argsort(-often, kind="stable")[: min(_MOST_LINES, np.count_nonzero(often))]:
        for width_mw in model.grid.power_mw.sum() * np.array(_LINE_WIDTHS):
            weights = np.zeros((size, times))
            for first, slope in zip(now, fits[:2, line], strict=True):
                weights[first : first + times] = np.eye(times) * slope / width_mw
            ramps.append((weights, np.full(times, (fits[2, line] - limits[line]) / width_mw)))
    return ramps
