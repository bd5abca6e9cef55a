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
from agents.learning.networks.network import Network
from grid_env import Battery, InputError, Model, State
from grid_env._util.array_types import Floats

_LAST_POINT_UNITS = 50.0  # the value at a full battery is about so many times a difference
_PLAIN_SHARE = 0.6
MOST_OUTPUT = 12.0
_ROWS_AT_ONCE = 1024


@cache
def _sums(points: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The matrix from each point's excess over the next, and the last one's value, to the curve; and its inverse."""
    sums = np.tril(np.ones((points, points)))
    sums[-1] *= _LAST_POINT_UNITS
    return sums.astype(np.float32), np.linalg.inv(sums).astype(np.float32)


def curves_of(outputs: NDArray[Any]) -> NDArray[Any]:
    """[batch, points] from empty to full, for a network's outputs of [points, batch]."""
    rising = np.exp(outputs.clip(-MOST_OUTPUT, MOST_OUTPUT))
    return (rising - 1 / rising).T @ (_sums(len(outputs))[0] / 2)


def differences_of(curves: NDArray[np.float32]) -> NDArray[np.float32]:
    """Return what the sinh of a network's outputs must be to give these curves. Both are [batch, points]."""
    return curves @ _sums(curves.shape[1])[1]


def energy_moves_mwh(model: Model) -> Floats:
    """What each action adds to the battery, on a model where that and the charge are all that actions change."""
    grid, cause = model.grid, None
    if grid.num_batteries != 1:
        cause = f"has {grid.num_batteries} batteries"
    elif model.action_grid != "fixed" or not model.num_actions:
        cause = 'has no Discrete action on the action_grid "fixed"'
    elif grid.free_generators:
        cause = "has generators with controls of their own"
    elif grid.storage_varies or grid.planned_storage_mw.any() or not _keeps_its_energy(model):
        cause = "has a battery that follows a plan, or has limits of its own"
    if cause:
        raise InputError(
            f"post-decision needs one battery whose levels are fixed powers, and {model.scenario.name} {cause}; "
            "use ppo or distilled"
        )
    powers = np.linspace(-grid.flexibility_down_mw[0], grid.flexibility_up_mw[0], model.num_actions)
    moves = powers * np.where(powers > 0, grid.charge_hours[0], grid.discharge_hours[0])
    return np.where(
        np.abs(powers) <= grid.power_mw[0] + 1e-9, moves, np.sign(powers) * 2 * grid.capacity_mwh[0]
    )


def _keeps_its_energy(model: Model) -> bool:
    return type(model.scenario.batteries[0]).limits is Battery.limits


def step_costs(model: Model, outputs: NDArray[Any], steps: NDArray[Any], unit: float) -> tuple[Any, Any]:
    """Each action's expected cost in this step, in units, and its chance of surviving it. Both are [actions, batch]."""
    costs, risks = outputs[: model.num_actions].clip(0), expit(outputs[model.num_actions :])
    penalties = ((model.steps - steps) * (model.grid.penalty_per_step / unit)).astype(outputs.dtype)
    return costs + risks * (penalties - costs), 1 - risks


def steps_of(model: Model, obs: NDArray[Any]) -> NDArray[Any]:
    """The step that each observation shows."""
    return np.rint((obs[:, 0] + 1) * (model.steps / 2))


@dataclass(frozen=True)
class ChargeValues:
    """The expected cost to the end of the day. Several batteries count as one, by their total energy."""

    network: Network
    unit: float  # in Hz·h

    def at(self, obs: NDArray[Any], which: NDArray[np.int64], charges: Floats) -> Floats:
        """In units, at states of charge of [..., len(which)]. `which` says which row of `obs` each is for."""
        curves = curves_of(self.network.outputs(obs).T)
        place = charges.clip(0, 1) * (curves.shape[1] - 1)
        below = np.minimum(place.astype(np.int64), curves.shape[1] - 2)
        return curves[which, below] + (place - below) * (curves[which, below + 1] - curves[which, below])

    def values(self, states: State) -> Floats:
        """In Hz·h, for a batch."""
        return self.unit * self.at(*shared_observations(self.network.model, states))


def shared_observations(model: Model, states: State) -> tuple[NDArray[Any], NDArray[np.int64], Floats]:
    """One observation for each run of states that differ in energy alone, each state's run, and its state of charge."""
    vectors, energy = states.vector, model.layout.energy
    if not (
        np.abs(states.energy_mwh - model.grid.capacity_mwh / 2) <= model.grid.capacity_mwh / 2 + 1e-6
    ).all():
        raise InputError(f"state: its energies must fit the batteries of {model.scenario.name}")
    changed = vectors[1:] != vectors[:-1]
    changed[:, energy] = False
    begins = np.r_[True, changed.any(axis=1)][: len(vectors)]
    charges = states.energy_mwh.sum(axis=1) / (model.grid.capacity_mwh.sum() or 1.0)
    return model.observe(states[begins]), np.cumsum(begins) - 1, charges


class PostDecision:
    """Takes the allowed action whose step costs least, together with the value of the charge that it leaves."""

    def __init__(self, step: Network, later: ChargeValues) -> None:
        self._model, self._step, self._later = step.model, step, later
        self._moves = energy_moves_mwh(step.model)[:, None] / step.model.grid.capacity_mwh[0]

    def act_batch(self, obs: Observation, info: Info) -> NDArray[np.int64]:
        """As `Network.act_batch`."""
        rows = self._step.read(obs)
        masks, actions = self._model.mask_of(info, len(rows)), np.empty(len(rows), np.int64)
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            own = rows[part := slice(start, start + _ROWS_AT_ONCE)]
            charges = (own[:, self._model.layout.energy.start].astype(np.float64) + 1) / 2
            costs = self._costs(own, np.arange(len(own)), charges)
            actions[part] = np.where(masks[part].T, costs, np.inf).argmin(axis=0)
        return actions

    def values(self, states: State) -> Floats:
        """In Hz·h, for a batch."""
        obs, which, charges = shared_observations(self._model, states)
        excess = np.maximum(np.abs(charges + self._moves - 0.5) - 0.5 - 1e-9, 0)
        costs = np.where(excess == excess.min(axis=0), self._costs(obs, which, charges), np.inf)
        return self._later.unit * costs.min(axis=0)

    def _costs(self, obs: NDArray[Any], which: NDArray[np.int64], charges: Floats) -> Floats:
        steps = steps_of(self._model, obs)
        costs, survival = step_costs(self._model, self._step.outputs(obs).T, steps, self._later.unit)
        later = self._later.at(obs, which, charges + self._moves)
        penalties = (self._model.steps - 1 - steps[which]) * (
            self._model.grid.penalty_per_step / self._later.unit
        )
        # Towards the penalty a value is pressed below it, so that no overestimate makes failing now look better.
        excess = np.maximum(later - _PLAIN_SHARE * penalties, 0)
        room = (1 - _PLAIN_SHARE) * penalties
        later += excess * room / np.maximum(excess + room, 1e-300) - excess
        return costs[:, which] + survival[:, which] * later * (penalties > 0)
