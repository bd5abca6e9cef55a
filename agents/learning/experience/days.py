"""The days that learners train and are validated on. Their seeds lie above those of all evaluation days."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

import agents
from agents.core.shortcuts import acts_in_batches, one_by_one
from agents.learning.settings import Settings
from grid_env import GridBalanceVectorEnv, Model, VectorLearningWrapper
from grid_env._util.array_types import Floats
from grid_env.wrappers.aids import suitable_aids

VALIDATION_SEED = 2**62
_TRAINING_SEED = 2**63
TEACHER_SEED = _TRAINING_SEED - 2**32  # of the first day that a teacher is solved for

ShieldOptions = Mapping[str, Any] | None  # None stands for no shield


def training_seed(seed: int, stage: int = 0) -> int:
    """Return the first of a block of reset seeds that no other training seed shares, nor another stage of this one."""
    return _TRAINING_SEED + seed * 2**32 + stage * 2**17


def make_days(
    model: Model, count: int, shield: ShieldOptions = None, autoreset: str = "Disabled", info: str = "full"
) -> VectorEnv:
    """Return a batch of days, which by default stay as they end. A shield needs `info`, so it always gets it."""
    if shield is not None and info == "none":
        info = "full"
    envs = GridBalanceVectorEnv(count, model.scenario, None, model.action_grid, autoreset, info=info)
    return envs if shield is None else agents.VectorShieldWrapper(envs, **shield)


def training_days(
    model: Model,
    settings: Settings,
    shield: ShieldOptions = None,
    autoreset: str = "Disabled",
    info: str = "none",
    **changes: Any,
) -> VectorLearningWrapper:
    """Return the days that every learner trains on, with those aids of its settings that suit the task."""
    aids = settings.aids()
    if aids.watched_lines and info == "none":
        info = "numeric"
    days = make_days(model, settings.num_envs, shield, autoreset, info)
    return VectorLearningWrapper(days, **suitable_aids(model, aids) | changes)


def validation_costs(envs: VectorEnv, agent: Any, first_day: int = 0) -> Floats:
    """Return each validation day's cost in Hz·h, for an agent that remembers nothing."""
    return play_validation_days(envs, agent, first_day)[0]


def play_validation_days(envs: VectorEnv, agent: Any, first_day: int = 0) -> tuple[Floats, dict[str, Any]]:
    """Return each day's cost, and the last `info`. Days stay as they end, so that holds every day's `violation`."""
    observations, info = envs.reset(seed=VALIDATION_SEED + first_day)
    costs = np.zeros(envs.num_envs)
    ended = np.zeros(envs.num_envs, np.bool_)
    act = agent.act_batch if acts_in_batches(agent) else one_by_one(agent)
    while not ended.all():
        observations, rewards, ended, _, info = envs.step(act(observations, info))
        costs -= rewards
    return costs, info
