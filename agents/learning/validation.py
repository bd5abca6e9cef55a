"""The days that learners train and are validated on. Their seeds lie above those of all evaluation days."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv
from numpy.typing import NDArray

import agents
from agents.shortcuts import acts_in_batches, one_by_one
from grid_env import GridBalanceVectorEnv, Model

VALIDATION_SEED = 2**62
_TRAINING_SEED = 2**63

Shield = Mapping[str, Any] | None


def training_seed(seed: int) -> int:
    """The first of a block of reset seeds that no other training seed shares."""
    return _TRAINING_SEED + seed * 2**32


def make_days(model: Model, count: int, shield: Shield = None) -> VectorEnv:
    """A batch of days that stay as they end."""
    envs = GridBalanceVectorEnv(count, model.scenario, None, model.action_grid, autoreset_mode="Disabled")
    return envs if shield is None else agents.VectorShieldWrapper(envs, **shield)


def validation_costs(envs: VectorEnv, agent: Any, first_day: int = 0) -> NDArray[np.float64]:
    """Each validation day's cost in Hz·h, for an agent that remembers nothing."""
    observations, info = envs.reset(seed=VALIDATION_SEED + first_day)
    costs, ended = np.zeros(envs.num_envs), np.zeros(envs.num_envs, np.bool_)
    act = agent.act_batch if acts_in_batches(agent) else one_by_one(agent)
    while not ended.all():
        observations, rewards, ended, _, info = envs.step(act(observations, info))
        costs -= rewards
    return costs
