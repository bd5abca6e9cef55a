"""What the learning wrappers do for a learner: inputs and rewards that suit a network, and varied starts."""

from grid_env.wrappers.aids.inputs import WAVE_GAIN, Inputs
from grid_env.wrappers.aids.options import OPTION_NAMES, LearningOptions, tuned_options
from grid_env.wrappers.aids.ramps import RAMP_LIMIT
from grid_env.wrappers.aids.rewards import Rewards, typical_step_cost, worst_step_cost
from grid_env.wrappers.aids.starts import Starts
from grid_env.wrappers.aids.suitability import idle_aids, suitable_aids
from grid_env.wrappers.aids.watched import WatchedLines

__all__ = [
    "OPTION_NAMES",
    "RAMP_LIMIT",
    "WAVE_GAIN",
    "Inputs",
    "LearningOptions",
    "Rewards",
    "Starts",
    "WatchedLines",
    "idle_aids",
    "suitable_aids",
    "tuned_options",
    "typical_step_cost",
    "worst_step_cost",
]
