"""Learned values as a curve over the state of charge, and the policy that acts on them.

A choice depends on the small differences between the values of nearby charges. So a network gives those differences,
from an observation without its charge. Its outputs pass through sinh, which keeps them precise both where the
curve is nearly flat and where it is a cliff.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from agents.core.contract import Info, Observation
from agents.learning.networks.perceptron import Perceptron
from grid_env import InputError, Model, State
from grid_env._util.array_types import Floats, Ints, Singles
from grid_env.model.features import Feature, require_support
from grid_env.wrappers.aids import worst_step_cost

MAX_OUTPUT = 12.0
_LAST_POINT_UNITS = 50.0  # the value at a full battery is about so many times a difference
_UNSQUASHED_SHARE = 0.6  # of the penalty. A larger value is squashed, so that it stays below the penalty
_ROWS_AT_ONCE = 1024
# None of these changes the charge that an action leaves.
_POST_DECISION_FEATURES = {Feature.SOLAR, Feature.DEMAND_SERIES, Feature.DEMAND_IN_CHAINS, Feature.OUTAGES}


@cache
def _summing_matrices(points: int) -> tuple[Singles, Singles]:
    """Return the matrix that makes a curve of its differences and its last value, and the inverse of that matrix."""
    sums = np.tril(np.ones((points, points)))
    sums[-1] *= _LAST_POINT_UNITS
    return sums.astype(np.float32), np.linalg.inv(sums).astype(np.float32)


def curves_of(outputs: NDArray[Any]) -> NDArray[Any]:
    """Return the curves from empty to full, [batch, points], for a network's outputs of [points, batch]."""
    to_curves, _ = _summing_matrices(len(outputs))
    exponentials = np.exp(outputs.clip(-MAX_OUTPUT, MAX_OUTPUT))
    return (exponentials - 1 / exponentials).T @ (to_curves / 2)


def differences_of(curves: Singles) -> Singles:
    """Return what the sinh of a network's outputs must be to give these curves. Both are [batch, points]."""
    _, to_differences = _summing_matrices(curves.shape[1])
    return curves @ to_differences


def capacities_mwh(model: Model) -> Floats:
    """Return each battery's capacity."""
    return np.array([battery.capacity_mwh for battery in model.scenario.batteries], np.float64)


def soc_moves(model: Model) -> Floats:
    """Return what each action adds to the battery's state of charge, and ±2 for one that is beyond its power.

    A model on which actions change anything else that lasts is refused.
    """
    scenario = model.scenario
    needs = f"post-decision needs one battery whose levels are fixed powers, and {scenario.name}"
    if len(scenario.batteries) != 1:
        raise InputError(f"{needs} has {len(scenario.batteries)} batteries; use ppo or distilled")
    require_support(model.task, "post-decision", _POST_DECISION_FEATURES)
    if model.day_ahead.storage_mw.any():
        raise InputError(f"{needs} has a battery that follows a plan; use ppo or distilled")
    (battery,) = scenario.batteries
    step_hours = scenario.step_seconds / 3600
    powers_mw = np.linspace(-battery.flexibility_down_mw, battery.flexibility_up_mw, model.num_actions)
    charge_hours = step_hours * battery.charge_efficiency
    discharge_hours = step_hours / battery.discharge_efficiency
    moves = powers_mw * np.where(powers_mw > 0, charge_hours, discharge_hours) / battery.capacity_mwh
    return np.where(np.abs(powers_mw) <= battery.power_mw + 1e-9, moves, 2 * np.sign(powers_mw))


def step_costs(model: Model, outputs: NDArray[Any], steps: NDArray[Any], unit: float) -> tuple[Any, Any]:
    """Return each action's expected cost in this step, in units, and its chance of surviving it: [actions, batch]."""
    costs = outputs[: model.num_actions].clip(0)
    risks = expit(outputs[model.num_actions :])
    penalties = ((model.steps - steps) * (worst_step_cost(model) / unit)).astype(outputs.dtype)
    return costs + risks * (penalties - costs), 1 - risks


def steps_of(model: Model, obs: NDArray[Any]) -> NDArray[Any]:
    """Return the step that each observation shows."""
    return np.rint((obs[:, 0] + 1) * (model.steps / 2))


@dataclass(frozen=True)
class ChargeValues:
    """The expected cost to the end of the day. Several batteries count as one, by their total energy."""

    network: Perceptron
    unit: float  # in Hz·h

    def at(self, obs: NDArray[Any], rows: Ints, socs: Floats) -> Floats:
        """Return the values in units at `socs`, [..., len(rows)]. `rows` says which observation each is for."""
        curves = curves_of(self.network.outputs(obs).T)
        place = socs.clip(0, 1) * (curves.shape[1] - 1)
        below = np.minimum(place.astype(np.int64), curves.shape[1] - 2)
        return curves[rows, below] + (place - below) * (curves[rows, below + 1] - curves[rows, below])

    def values(self, states: State) -> Floats:
        """Return the values of a batch of states, in Hz·h."""
        return self.unit * self.at(*_shared_observations(self.network.model, states))


def _shared_observations(model: Model, states: State) -> tuple[NDArray[Any], Ints, Floats]:
    """Return one observation for each run of states that differ in energy alone, and each state's run and charge."""
    capacity_mwh = capacities_mwh(model)
    if not (np.abs(states.energy_mwh - capacity_mwh / 2) <= capacity_mwh / 2 + 1e-6).all():
        raise InputError(f"state: its energies must fit the batteries of {model.scenario.name}")
    changed = states.vector[1:] != states.vector[:-1]
    changed[:, model.task.parts["energy"]] = False
    begins_run = np.ones(len(states.vector), np.bool_)
    begins_run[1:] = changed.any(axis=1)
    socs = states.energy_mwh.sum(axis=1) / (capacity_mwh.sum() or 1.0)
    return model.observe(states[begins_run]), np.cumsum(begins_run) - 1, socs


class PostDecision:
    """Takes the allowed action whose step costs least, together with the value of the charge that it leaves."""

    def __init__(self, step_network: Perceptron, later_values: ChargeValues) -> None:
        self._model = step_network.model
        self._step_network = step_network
        self._later_values = later_values
        self._soc_moves = soc_moves(self._model)[:, None]

    def act_batch(self, obs: Observation, info: Info) -> Ints:
        """Return the best of the actions that `info` allows, for each of a batch of observations."""
        rows = self._step_network.read(obs)
        masks = self._model.mask_of(info, len(rows))
        socs = (rows[:, self._model.task.parts.observed("energy").start].astype(np.float64) + 1) / 2
        actions = np.empty(len(rows), np.int64)
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            chunk = slice(start, start + _ROWS_AT_ONCE)
            costs = self._action_values(rows[chunk], np.arange(len(rows[chunk])), socs[chunk])
            actions[chunk] = np.where(masks[chunk].T, costs, np.inf).argmin(axis=0)
        return actions

    def values(self, states: State) -> Floats:
        """Return the values of a batch of states in Hz·h, under the best action that the battery has room for."""
        obs, rows, socs = _shared_observations(self._model, states)
        overflow = np.maximum(np.abs(socs + self._soc_moves - 0.5) - 0.5 - 1e-9, 0)
        costs = np.where(overflow == overflow.min(axis=0), self._action_values(obs, rows, socs), np.inf)
        return self._later_values.unit * costs.min(axis=0)

    def _action_values(self, obs: NDArray[Any], rows: Ints, socs: Floats) -> Floats:
        """Return each action's expected cost to the end of the day in units, as [actions, len(rows)]."""
        unit = self._later_values.unit
        steps = steps_of(self._model, obs)
        costs, survival = step_costs(self._model, self._step_network.outputs(obs).T, steps, unit)
        later = self._later_values.at(obs, rows, socs + self._soc_moves)
        penalties = (self._model.steps - 1 - steps[rows]) * (worst_step_cost(self._model) / unit)
        # Near the penalty a value is squashed, so that no overestimate makes failing now look better.
        excess = np.maximum(later - _UNSQUASHED_SHARE * penalties, 0)
        room = (1 - _UNSQUASHED_SHARE) * penalties
        later += excess * room / np.maximum(excess + room, 1e-300) - excess
        later[:, penalties <= 0] = 0.0  # nothing follows the last step
        return costs[:, rows] + survival[:, rows] * later
