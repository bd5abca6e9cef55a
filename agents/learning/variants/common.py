"""What the variants of PPO share: their training days, their settings, and the agent that a network becomes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper
from numpy.typing import NDArray

from agents.core.contract import Info, Observation
from agents.learning.networks.folding import fold
from agents.learning.networks.network import Layer, Network
from agents.learning.settings import PpoSettings, load_settings
from agents.learning.trainer import warn_of_idle_hyperparameters
from grid_env import Model, VectorLearningWrapper
from grid_env._util.exceptions import InputError, shown
from grid_env.model.objectives import energies_mwh
from grid_env.wrappers.aids import Inputs, idle_aids, worst_step_cost

_ONLY_OF_TRAIN = ("steps", "checkpoints", "validation_days", "wind_baseline")
# Over those of `ppo`. Rationing a battery pays only hours later, so the discount is long.
_DEFAULTS = {
    "num_envs": 1024,
    "hidden": [48, 48],
    "activation": "relu",
    "gamma": 0.99,
    "learning_rate": 0.004,
    "batch_size": 2048,
    "charge_gain": 2.0,
    "exploring_starts": 0.7,
    "n_epochs": 1,
    "ent_coef": 0.05,
    "ent_decay": 0.2,
}


def variant_settings(
    model: Model, hyperparameters: Mapping[str, Any] | None, own: Mapping[str, Any] | None = None
) -> PpoSettings:
    """Return the user's values, over the variant's `own` defaults, over those that all variants share."""
    model.require_masks("this learner")
    if not isinstance(hyperparameters, Mapping | None):
        raise InputError(f"hyperparameters: must be a dict, got {shown(hyperparameters)}")
    settings = load_settings("ppo", "", {**_DEFAULTS, **(own or {}), **(hyperparameters or {})})
    assert isinstance(settings, PpoSettings)
    reasons = dict.fromkeys(_ONLY_OF_TRAIN, "the variants of PPO do not take it as a hyperparameter")
    warn_of_idle_hyperparameters(hyperparameters or {}, reasons | idle_aids(model, settings.aids()))
    return settings


class PricedDays(VectorWrapper):
    """Training days on which one more objective is paid for, at `price`: one number, or one for each environment."""

    def __init__(self, days: VectorLearningWrapper, objective: str, price: Any) -> None:
        super().__init__(days)
        self.days = days
        self.price = price
        self._objective = objective

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """A violation's charge for the rest of the day is discounted as its cost is, so failing early never pays."""
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        model = self.days.model
        failed = info["violation"] != 0
        if self._objective == "failure":
            amounts = self.days.rewards(failed)
        else:
            last_step = model.steps - 1  # so that a violation counts the most of one step
            energies = energies_mwh(model.grid, last_step, info["storage_mw"], info["reserve_mw"], failed)
            used = energies[:, ("throughput", "reserve").index(self._objective)]
            amounts = np.where(failed, -rewards * used / worst_step_cost(model), self.days.rewards(used))
        return obs, rewards - self.price * amounts, terminated, truncated, info


class NetworkAgent:
    """A trained network as an agent of the task. `further` are the constant inputs that follow the wrapper's."""

    def __init__(
        self,
        model: Model,
        layers: tuple[Layer, ...],
        settings: PpoSettings,
        inputs: Inputs,
        further: tuple[float, ...] = (),
    ) -> None:
        (weights, biases), *later_layers = layers
        first_layer = weights[: inputs.size], biases + np.array(further) @ weights[inputs.size :]
        parts = fold(inputs, {"acting": (first_layer, *later_layers)})
        self._network = Network.of(model, parts, settings.activation, "masked", inputs.harmonics)
        echo = slice(model.layout.frequency.start, model.layout.angle.stop)
        self.reads_frequency = inputs.reads(echo) or model.grid.num_generators > 1

    def act(self, obs: Observation, info: Info) -> Any:
        """Return its likeliest allowed action."""
        return self._network.model.actions.first(self.act_batch(obs, info))

    def act_batch(self, obs: Observation, info: Info) -> NDArray[Any]:
        """Return its likeliest allowed action for each of a batch of observations."""
        return self._network.act_batch(obs, info)
