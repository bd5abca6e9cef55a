"""Rewards of a size that suits a network."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from grid_env._util.array_types import Floats, Ints
from grid_env._util.exceptions import InputError
from grid_env._util.seeds import agents_own_wind
from grid_env.envs.vector_env import GridBalanceVectorEnv
from grid_env.model.model import Model
from grid_env.model.solutions import solved_once
from grid_env.wrappers.aids.options import SAMPLE_SEED

_SAMPLE_DAYS = 32


def worst_step_cost(model: Model) -> float:
    """Return the most that a step can cost, in Hz·h. A violation costs this for each step that the day had left."""
    scenario = model.scenario
    return len(scenario.nodes) * scenario.frequency_limit_hz * scenario.step_seconds / 3600


@solved_once(8)
def typical_step_cost(model: Model) -> float:
    """Return what a step without a violation costs with the devices at rest, and at least a hundredth of the worst."""
    with agents_own_wind(False):
        envs = GridBalanceVectorEnv(
            _SAMPLE_DAYS, model.scenario, None, model.action_grid, "Disabled", info="none"
        )
    envs.reset(seed=SAMPLE_SEED)
    at_rest = np.array([envs.model.rest_action()] * _SAMPLE_DAYS)
    total_cost = 0.0
    steps = 0
    ended = np.zeros(_SAMPLE_DAYS, np.bool_)
    while not ended.all():
        _, rewards, ended, _, _ = envs.step(at_rest)
        total_cost -= rewards[~ended].sum()
        steps += int(np.count_nonzero(~ended))
    return float(max(total_cost / max(steps, 1), worst_step_cost(envs.model) / 100))


class Rewards:
    """Scales rewards so that the typical discounted return at rest is `reward_scale`, on any grid and at any discount.

    A violation's penalty stands for the worst cost in every step left. Here those steps are discounted like any others.
    So failing still never pays, and one failure no longer drowns a batch of ordinary steps.
    """

    def __init__(self, model: Model, gamma: float, reward_scale: float) -> None:
        discounts = float(gamma) ** np.arange(model.steps)
        self.gain = np.float32(reward_scale / (typical_step_cost(model) * discounts.sum()))
        # The mean discount over the next k steps, for each k from none to a whole day.
        self._mean_discount = np.append(1.0, discounts.cumsum() / np.arange(1, model.steps + 1))
        # What a violation is charged for each step, in the order of the objectives. The failure itself counts once.
        most_energies_mwh = model.grid.most_throughput_mwh, model.grid.most_reserve_mwh
        self._step_penalties = np.array([worst_step_cost(model), *most_energies_mwh, 0.0])

    def __call__(self, reward: Any, penalised_steps: Any = 0) -> Floats:
        """Return the scaled reward of one step or a batch, which may be the vector of the objectives.

        `penalised_steps` says for how many steps each violation was charged, and is 0 where there was none.
        """
        if np.any(penalised_steps):
            reward = self._discount_penalty(np.asarray(reward), np.asarray(penalised_steps, np.int64))
        return (np.asarray(reward, np.float32) * self.gain).astype(np.float64)

    def _discount_penalty(self, reward: NDArray[Any], steps: Ints) -> Floats:
        """Discount as much of the loss as the task's own penalty, and leave whatever a wrapper has added to it."""
        if reward.shape == steps.shape:
            step_penalties = self._step_penalties[0]
        elif reward.shape == (*steps.shape, len(self._step_penalties)):
            step_penalties = self._step_penalties
            steps = steps[..., None]
        else:
            raise InputError(
                f"the learning wrapper takes one reward for each environment, or the four of ObjectivesWrapper, and "
                f"got rewards of shape {reward.shape}; apply it before the wrapper that makes those"
            )
        penalty = np.clip(-reward, 0, steps * step_penalties)
        return (reward + penalty) - penalty * self._mean_discount[steps]

    def space(self, unscaled: spaces.Box) -> spaces.Box:
        """Return the space in which scaled vectors of rewards lie, with room for their rounding."""
        return spaces.Box(unscaled.low * self.gain * (1 + 1e-6), unscaled.high * self.gain, dtype=np.float64)
