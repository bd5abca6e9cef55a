"""What a policy depends on in a scenario, so that it can refuse one that it does not fit.

That is the grid, the devices, and the meaning of actions and observations. It is not any name, the charge
at midnight, the day's load, forecast and plan, or the odds of the wind: a policy may be tried on other days.
"""

import itertools
import math
from typing import Any

from grid_env import InputError, Model

Signature = dict[str, Any]

OBSERVATION_SIZE = "the size of the observation"
_SPACES = (OBSERVATION_SIZE, "levels", "the number of controls", "whether each device has a level of its own")
_MOST_NAMED = 3
_FIELDS = {
    "nodes": ("inertia_mw_s_per_hz", "damping_mw_per_hz"),
    "lines": ("nodes", "susceptance_mw", "limit_mw", "phase_shift_rad"),
    "generators": ("node", "min_mw", "max_mw", "ramp_mw_per_min", "reserve_down_mw", "reserve_up_mw"),
    "wind_farms": ("node", "rated_mw"),
    "batteries": (
        "node",
        "capacity_mwh",
        "power_mw",
        "flexibility_down_mw",
        "flexibility_up_mw",
        "charge_efficiency",
        "discharge_efficiency",
    ),
}


def signature(model: Model) -> Signature:
    """Return plain values by name, the most important first. A node is known by its place in the list."""
    scenario = model.scenario
    facts: Signature = {f"the number of {kind}": len(getattr(scenario, kind)) for kind in _FIELDS}
    facts["action_grid"] = model.action_grid
    facts["levels"] = model.levels if model.mask_size else None
    facts["the number of controls"] = model.num_controls
    facts["the control of each battery"] = scenario.battery_groups()
    facts["whether each device has a level of its own"] = model.per_device
    for field in ("steps", "step_seconds", "frequency_limit_hz"):
        facts[field] = getattr(scenario, field)
    places = {node.name: place for place, node in enumerate(scenario.nodes)}
    for kind, fields in _FIELDS.items():
        for (index, component), field in itertools.product(enumerate(getattr(scenario, kind)), fields):
            name = f"{kind}[{index}].{field}"
            if field == "node":
                facts[f"the place of {name}"] = places[component.node]
            elif field == "nodes":
                facts[f"the place of {name}"] = [places[end] for end in component.nodes]
            else:
                facts[name] = getattr(component, field)
    facts[OBSERVATION_SIZE] = model.observation_size
    for index, gain in enumerate(model.scaling.gain[model.task.parts.observed("wind_error")]):
        facts[f"the scale in MW of the observed error of wind_farms[{index}]"] = 1 / float(gain)
    return facts


def differences(trained: Signature, model: Model) -> list[str]:
    """Return each way in which `model` is not what a policy was trained on."""
    here = signature(model)
    return [
        f"{name} is {here[name]} here and was {value} in training"
        for name, value in trained.items()
        if name in here and not _same(value, here[name])
    ]


def check_fit(trained: Signature, scenario: str, model: Model, strict: bool) -> list[str]:
    """Refuse a model that a policy cannot play, and return what a reader of its figures on that model should know."""
    here = model.scenario.name
    found = differences(trained, model)
    of_spaces = differences({name: trained[name] for name in _SPACES if name in trained}, model)
    misfit = f"this policy, trained on {scenario}, does not fit {here}"
    if strict and found:
        advice = "" if of_spaces else ", or play it all the same with the option strict=false"
        raise InputError(f"{misfit}: {_listed(found)}. Train one for this scenario{advice}")
    if of_spaces:
        raise InputError(f"{misfit}, whose spaces differ: {_listed(of_spaces)}. Train one for this scenario")
    if found:
        return [f"was trained on another scenario, {scenario}, and is played on {here}: {_listed(found)}."]
    if scenario != here and not strict:
        return [f"was trained on another scenario, {scenario}, and is played on {here}."]
    return []


def _listed(found: list[str]) -> str:
    named = "; ".join(found[:_MOST_NAMED])
    return f"{named}; and {len(found) - _MOST_NAMED} more" if len(found) > _MOST_NAMED else named


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-6)
    return bool(first == second)
