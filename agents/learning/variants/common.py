"""What the variants of PPO share: their training days, their settings, and the agent that a network becomes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper
from numpy.typing import NDArray

from agents.core.contract import Info, Observation
from agents.learning.networks.actors import sees_last_step
from agents.learning.networks.folding import fold
from agents.learning.networks.perceptron import DenseLayer, Layers, Perceptron
from agents.learning.settings import PpoSettings, load_settings, warn_of_idle_hyperparameters
from grid_env import Model, VectorLearningWrapper
from grid_env._util.exceptions import InputError, shown
from grid_env.model.objectives import energies_mwh
from grid_env.wrappers.aids import Inputs, idle_aids, worst_step_cost

_ONLY_OF_TRAIN = ("steps", "checkpoints", "validation_days", "wind_baseline", "watched_lines")
# These replace the defaults of `ppo`. Rationing a battery pays only hours later, so the discount is long.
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
    model: Model, hyperparameters: Mapping[str, Any] | None, defaults: Mapping[str, Any] | None = None
) -> PpoSettings:
    """Return the user's values, over one variant's `defaults`, over those that all variants share."""
    model.require_masks("this learner")
    if not isinstance(hyperparameters, Mapping | None):
        raise InputError(f"hyperparameters: must be a dict, got {shown(hyperparameters)}")
    settings = load_settings("ppo", "", {**_DEFAULTS, **(defaults or {}), **(hyperparameters or {})})
    assert isinstance(settings, PpoSettings)
    reasons = dict.fromkeys(_ONLY_OF_TRAIN, "the variants of PPO do not take it as a hyperparameter")
    warn_of_idle_hyperparameters(hyperparameters or {}, reasons | idle_aids(model, settings.aids()))
    return settings.model_copy(update={"watched_lines": ()})


class PricedDays(VectorWrapper):
    """Training days on which one more objective is paid for, at `price`: one number, or one for each environment."""

    def __init__(self, days: VectorLearningWrapper, objective: str, price: Any) -> None:
        super().__init__(days)
        self.days = days
        self.price = price
        self._objective = objective

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Take a step. A violation's price for the rest of the day is discounted like its cost, so it never pays."""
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
    """A trained network as an agent of the task. `constants` are the inputs that follow the wrapper's."""

    def __init__(
        self, model: Model, layers: Layers, settings: PpoSettings, inputs: Inputs, *constants: float
    ) -> None:
        first, *later_layers = layers
        biases = first.biases + np.array(constants) @ first.weights[inputs.size :]
        networks = fold(inputs, {"acting": (DenseLayer(first.weights[: inputs.size], biases), *later_layers)})
        self._network = Perceptron.of(model, networks, settings.activation, "masked", inputs.harmonics)
        self.reads_frequency = sees_last_step(model, networks)

    def act(self, obs: Observation, info: Info) -> Any:
        """Return its likeliest allowed action."""
        return self._network.model.actions.first(self.act_batch(obs, info))

    def act_batch(self, obs: Observation, info: Info) -> NDArray[Any]:
        """Return its likeliest allowed action for each of a batch of observations."""
        return self._network.act_batch(obs, info)
