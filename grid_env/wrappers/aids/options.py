"""The options of the learning wrappers, and the values that the built-in `ppo` has on each task."""

from collections.abc import Collection
from dataclasses import dataclass, fields, replace

import numpy as np

from grid_env._util.arguments import one_of, real_number, whole_number
from grid_env._util.exceptions import InputError, shown

HIDEABLE_PARTS = ("frequency", "angle", "dispatch", "outages")
SAMPLE_SEED = 2**63  # the aids look at days from this seed on, which no evaluation plays


@dataclass(frozen=True, kw_only=True)
class LearningOptions:
    """The keyword arguments of `LearningWrapper` and `VectorLearningWrapper`.

    The defaults suit an RL library's default PPO on `GridBalance-v0`. The wrappers' `for_task` gives the values that
    are tuned for each task.

    **Rewards**

    - `gamma`, `reward_scale`: rewards are scaled so that, with the devices at rest, a typical return under the discount
      `gamma` is about `−reward_scale`, on a grid of any size. A violation's penalty covers all remaining steps of the
      day, and is discounted by `gamma` too, so that one failure does not dominate a batch. Whatever a failing step
      loses beyond that penalty, such as a price of your own, is not discounted. With long episodes, set `gamma` to the
      learner's own: if it is lower, failing early can pay.
    - `margin`, `margin_price`: with a `margin` below 1, each step that does not end its episode is also charged the
      graded cost of `ConstraintWrapper`, which warns of a violation before it comes. At a limit, the charge is
      `margin_price` times the most that a step can cost.

    **Observations**

    - `charge_gain`, `error_gain`, `forecast_gain`: factors on the observed states of charge, the wind's forecast
      errors, and the coming hours' forecast and planned generation. A factor of 0 hides that part.
    - `hide`: a list of the parts of the observation that are left out, from `"frequency"`, `"angle"`, `"dispatch"` and
      `"outages"`. On a large grid, these make up most of it. The task must have at least one of the parts listed.
    - `harmonics`: the number of pairs of a sine and a cosine of the time of day that are appended to the observation.
    - `ramps`: the number of inputs that are appended for the forecast error, and for each state of charge. Each rises
      over its own small part of the range and is flat elsewhere, which helps a small network to learn a sharp
      threshold. They have nothing to do with a generator's ramp.
    - `line_ramps`: if True, more such inputs show how near the day-ahead plan takes a line to its limit, now and in
      the coming hours. They need a task whose every episode is a new day, and they use the lines' ratings.
    - `watched_lines`: a list of lines, by their names in `OperatorWrapper`. Inputs from the operator's screen are then
      appended: those lines' loadings at rest and as planned for the coming hours, each wind farm's real error and
      forecast, and what the reserve cannot cover. They come from `info["state"]`, so call the wrapper's `inputs` with
      both the observation and `info`.

    The observed frequencies and angles are set to zero if the nodes' inertia and damping let less than 1% of a
    deviation outlast a step, because they then only reflect the last action. That is so on all built-in tasks except
    `GridBalanceRTS-v1`, whose inertia and damping belong to its generators.

    **Starts**

    - `exploring_starts`: the share of episodes that begin at a random time and state of charge.
    - `exploring_steps`: those episodes are truncated after this many steps. None lets them run to the end of the day.
    - `wide_errors`: the share of those episodes that begin with an enlarged forecast error. The others sample their
      first error as the task does, and so do all of them where planning a day is slow, as on `GridBalanceRTS-v0`.
    - `even_errors`: if True, an enlarged error is uniform within plus or minus a third of the wind model's largest. If
      False, it is sampled from the wind model, and multiplied by a random factor from 1 to 2.5.
    """

    gamma: float = 0.9
    reward_scale: float = 1.0
    charge_gain: float = 1.0
    error_gain: float = 6.0
    forecast_gain: float = 1.0
    harmonics: int = 0
    exploring_starts: float = 1.0
    exploring_steps: int | None = 4
    even_errors: bool = True
    wide_errors: float = 1.0
    ramps: int = 0
    line_ramps: bool = False
    hide: Collection[str] = ()
    watched_lines: Collection[str] = ()
    margin: float = 1.0
    margin_price: float = 0.1

    def __post_init__(self) -> None:
        for name in ("gamma", "exploring_starts", "wide_errors", "margin", "margin_price"):
            real_number(name, getattr(self, name), 0, 1)
        for name in ("charge_gain", "error_gain", "forecast_gain"):
            real_number(name, getattr(self, name), 0, 1e6)
        real_number("reward_scale", self.reward_scale, 1e-12, 1e6)
        whole_number("harmonics", self.harmonics, 0, 256)
        whole_number("ramps", self.ramps, 0, 256)
        if self.exploring_steps is not None:
            whole_number("exploring_steps", self.exploring_steps, 1, 2**62)
        if not isinstance(self.line_ramps, bool | np.bool_):
            raise InputError(f"line_ramps: must be True or False, got {shown(self.line_ramps)}")
        if not isinstance(self.hide, list | tuple | set | frozenset):
            raise InputError(f'hide: must be a list of parts, such as ["angle"], got {shown(self.hide)}')
        for part in self.hide:
            one_of("hide", part, HIDEABLE_PARTS)
        if not isinstance(self.watched_lines, list | tuple):
            got = shown(self.watched_lines)
            raise InputError(f'watched_lines: must be a list of names, such as ["C6"], got {got}')


OPTION_NAMES = tuple(field.name for field in fields(LearningOptions))

_PLAIN = LearningOptions(error_gain=3.0, exploring_starts=0.5, exploring_steps=None, even_errors=False)
_RATIONED = replace(_PLAIN, gamma=0.97, ramps=12, wide_errors=0.5)  # where the charge must last for hours
_CONGESTED = replace(_RATIONED, reward_scale=0.3, charge_gain=2.0, error_gain=2.0, exploring_starts=0.6)
_LARGE = replace(
    _PLAIN,
    gamma=0.97,
    reward_scale=0.3,
    charge_gain=2.0,
    error_gain=5.0,
    hide=HIDEABLE_PARTS,
    exploring_starts=1.0,
)
_TUNED = {
    "three-node-scarce": replace(_RATIONED, gamma=0.99),
    "three-node-two-batteries": _RATIONED,
    "three-node-year": _RATIONED,
    "three-node-congested": replace(_CONGESTED, gamma=0.997, harmonics=12),
    "three-node-year-congested": replace(_CONGESTED, gamma=0.995, ramps=6, line_ramps=True),
    "rts-gmlc": _LARGE,
    "rts-gmlc-v1": _LARGE,
}


def tuned_options(scenario: str) -> LearningOptions:
    """Return the aids of the built-in `ppo` for the scenario of this name. Any other gets those of `three-node`."""
    return _TUNED.get(scenario, _PLAIN)
