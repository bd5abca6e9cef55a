"""PPO under a limit on the probability of failure, by a Lagrange multiplier."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from agents.learning.experience.days import make_days, play_validation_days, training_days
from agents.learning.variants.common import NetworkAgent, PricedDays, variant_settings
from grid_env import Model
from grid_env._util.arguments import real_number, whole_number
from grid_env.wrappers.aids import worst_step_cost

_ROUNDS = 20
_DEFAULTS = {"reward_scale": 0.3, "gae_lambda": 0.2, "exploring_starts": 0.9}  # to damp the added noise
_PACE = 0.2  # the multiplier's change for a miss of one limit, as a share of a whole day's penalty
_LARGEST_MISS = 2.0  # in limits. An untrained policy always fails, and would drive the multiplier too high


class Round(NamedTuple):
    """A checkpoint: the multiplier that it was trained under, in Hz·h, and its figures on the validation days."""

    multiplier: float
    cost: float
    failure_rate: float
    agent: NetworkAgent


class Constrained(NamedTuple):
    """The result of `train_lagrange`, which explains the fields."""

    agent: NetworkAgent
    kept_limit: bool
    rounds: list[Round]


def train_lagrange(
    model: Model,
    max_failure: float,
    *,
    steps: int = 20_000_000,
    seed: int = 0,
    validation_days: int = 4000,
    hyperparameters: Mapping[str, Any] | None = None,
) -> Constrained:
    """Train PPO to keep its probability of failure within `max_failure`, by means of a Lagrange multiplier.

    The learner pays the multiplier for each failed day, on top of the task's cost. The training has 20 rounds. After
    each, the policy plays `validation_days` days. The multiplier rises if more than the share `max_failure` of them
    failed, and otherwise falls. `hyperparameters` is a dict of the keys that `Settings` lists for `ppo`.

    Returns a named tuple with these fields:

    - `agent`: the cheapest policy among the rounds that kept the limit on the validation days. If none did, it is the
      safest. The validation days are only a sample, so check the agent with `verify`.
    - `kept_limit`: whether that agent kept the limit on the validation days.
    - `rounds`: a list with each round's `multiplier` in Hz·h, its mean `cost` and `failure_rate` on the validation
      days, and its `agent`.
    """
    from agents.learning.algorithms.any_env import run_ppo  # here, so that only a training loads torch

    limit = real_number("max_failure", max_failure, 1e-6, 1)
    settings = variant_settings(model, hyperparameters, _DEFAULTS)
    validation = make_days(model.for_training(), whole_number("validation_days", validation_days, 1, 100_000))
    envs = PricedDays(training_days(model.for_training(), settings, info="numeric"), "failure", 0.0)
    rounds: list[Round] = []
    pace = _PACE * worst_step_cost(model) * model.steps

    def adjust_multiplier(learner: Any, steps_done: int) -> None:
        if steps_done * _ROUNDS // steps > len(rounds):
            agent = NetworkAgent(model, learner.acting_layers(), settings, envs.days.inputs)
            costs, info = play_validation_days(validation, agent)
            failure_rate = float(info["violation"].astype(np.bool_).mean())
            rounds.append(Round(envs.price, float(costs.mean()), failure_rate, agent))
            miss = min(failure_rate / limit - 1, _LARGEST_MISS)
            envs.price = max(envs.price + pace * miss, 0.0)

    run_ppo(envs, settings, steps, seed, masked=True, after_update=adjust_multiplier)
    best = min(rounds, key=lambda result: (max(result.failure_rate, limit), result.cost))
    return Constrained(best.agent, best.failure_rate <= limit, rounds)
