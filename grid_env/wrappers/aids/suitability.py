"""Which aids can have no effect on a task."""

from dataclasses import asdict
from typing import Any

from grid_env.model.model import Model
from grid_env.wrappers.aids.options import LearningOptions
from grid_env.wrappers.aids.ramps import line_ramps


def idle_aids(model: Model, options: LearningOptions) -> dict[str, str]:
    """Return the reason for each aid that is asked for, and would do nothing on this task."""
    reasons = {
        "line_ramps": _why_line_ramps_are_idle(model, options),
        "hide": _why_hide_is_idle(model, options),
        "wide_errors": _why_wide_errors_is_idle(model, options),
        "margin_price": _why_margin_price_is_idle(options),
    }
    return {aid: reason for aid, reason in reasons.items() if reason}


def suitable_aids(model: Model, options: LearningOptions) -> dict[str, Any]:
    """Return the options as keywords, less those that would do nothing on this task."""
    idle = idle_aids(model, options)
    return {name: value for name, value in asdict(options).items() if name not in idle}


def _why_line_ramps_are_idle(model: Model, options: LearningOptions) -> str | None:
    name = model.scenario.name
    if not options.line_ramps:
        return None
    if not len(model.scaling.ahead_steps):
        return (
            f"needs a task whose every episode is a new day, and {name} repeats one day; `harmonics` gives the "
            "learner a clock for it"
        )
    if not options.forecast_gain:
        return "reads the coming forecast, which a forecast_gain of 0 hides"
    if not model.scenario.batteries:
        return f"needs a battery that can relieve a line, and {name} has none"
    if not len(line_ramps(model)):
        return f"{name} has no line whose planned flow is observed and comes near its limit"
    return None


def _why_hide_is_idle(model: Model, options: LearningOptions) -> str | None:
    hidden = [model.task.parts.observed(part) for part in options.hide]
    if hidden and all(columns.start == columns.stop for columns in hidden):
        return f"the observation of {model.scenario.name} has no {' and no '.join(options.hide)}"
    return None


def _why_wide_errors_is_idle(model: Model, options: LearningOptions) -> str | None:
    if 0 < options.wide_errors < 1 and not model.source.is_quick:
        return f"planning a day of {model.scenario.name} is slow, so its episodes begin with the task's own errors"
    return None


def _why_margin_price_is_idle(options: LearningOptions) -> str | None:
    if options.margin == 1 and options.margin_price != LearningOptions.margin_price:
        return "is the price of coming within a margin of a limit, so it needs a margin below 1"
    return None
