"""Which aids can have no effect on a task."""

from dataclasses import asdict
from typing import Any

from grid_env.model.model import Model
from grid_env.wrappers.aids.options import LearningOptions
from grid_env.wrappers.aids.parts import columns_of
from grid_env.wrappers.aids.ramps import line_ramps


def idle_aids(model: Model, options: LearningOptions) -> dict[str, str]:
    """Return the reason for each aid that is asked for, and would do nothing on this task."""
    name = model.scenario.name
    reasons = {}
    if options.line_ramps:
        if not len(model.scaling.ahead_steps):
            reasons["line_ramps"] = (
                f"needs a task whose every episode is a new day, and {name} repeats one day; `harmonics` gives the "
                "learner a clock for it"
            )
        elif not options.forecast_gain:
            reasons["line_ramps"] = "reads the coming forecast, which a forecast_gain of 0 hides"
        elif not model.grid.num_batteries:
            reasons["line_ramps"] = f"needs a battery that can relieve a line, and {name} has none"
        elif not len(line_ramps(model)):
            reasons["line_ramps"] = (
                f"{name} has no line whose planned flow is observed and comes near its limit"
            )
    if options.hide and not any(columns_of(model, part) for part in options.hide):
        reasons["hide"] = f"the observation of {name} has no {' and no '.join(options.hide)}"
    if 0 < options.wide_errors < 1 and not model.source.is_quick:
        reasons["wide_errors"] = (
            f"planning a day of {name} is slow, so its episodes begin with the task's own errors"
        )
    return reasons


def suitable_aids(model: Model, options: LearningOptions) -> dict[str, Any]:
    """Return the options as keywords, less those that would do nothing on this task."""
    idle = idle_aids(model, options)
    return {name: value for name, value in asdict(options).items() if name not in idle}
