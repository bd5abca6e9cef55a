"""One PPO policy for a whole range of weights on another objective."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.wrappers.vector import TransformObservation

from agents.learning.experience.days import training_days
from agents.learning.variants.common import NetworkAgent, PricedDays, variant_settings
from grid_env import Model
from grid_env._util.arguments import one_of, real_number
from grid_env.model.objectives import MAX_WEIGHT, OBJECTIVES


def train_weighted(
    model: Model,
    objective: str,
    most_weight: float,
    *,
    steps: int = 10_000_000,
    seed: int = 0,
    hyperparameters: Mapping[str, Any] | None = None,
) -> Callable[[float], NetworkAgent]:
    """Train one PPO policy for a whole range of weights on another objective, by making the weight an input.

    `objective` is `"throughput"`, `"reserve"` or `"failure"`. The training environments have evenly spaced weights from
    0 to `most_weight`, in the units that `Optimal` explains. `hyperparameters` is a dict of the keys that `Settings`
    lists for `ppo`.

    Returns a function that takes any weight in that range, and returns the agent for it.
    """
    from agents.learning.algorithms.any_env import run_ppo  # here, so that only a training loads torch

    objective = one_of("objective", objective, OBJECTIVES[1:])
    settings = variant_settings(model, hyperparameters)
    most_weight = real_number("most_weight", most_weight, 1e-12, MAX_WEIGHT)
    days = training_days(model.for_training(), settings, info="numeric")
    weights = np.linspace(0, most_weight, settings.num_envs)

    def as_input(weight: Any) -> Any:
        return 4 * weight / most_weight - 2  # from −2 to 2

    column = as_input(weights)[:, None].astype(np.float32)
    envs = TransformObservation(
        PricedDays(days, objective, weights),
        lambda obs: np.hstack([obs, column]),
        single_observation_space=spaces.Box(-np.inf, np.inf, (days.inputs.size + 1,), np.float32),
    )
    layers = run_ppo(envs, settings, steps, seed, masked=True).acting_layers()

    def agent_for(weight: float) -> NetworkAgent:
        weight = real_number("weight", weight, 0, most_weight)
        return NetworkAgent(model, layers, settings, days.inputs, as_input(weight))

    return agent_for
