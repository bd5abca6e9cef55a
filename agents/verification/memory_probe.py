"""Finds out whether an agent is deterministic and memoryless, as verification needs."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.core.contract import Agent, Info, Observation
from agents.core.shortcuts import copied
from grid_env import GridBalanceEnv, InputError, Model

_DAYS = 3
_ADVICE = "`gridbalance compare` measures any agent by simulation"


class NotVerifiableError(InputError):
    """Raised by `verify` for an agent that makes random choices, or that remembers earlier steps."""


class _PlayedStep(NamedTuple):
    obs: Observation
    info: Info
    action: NDArray[Any]


def require_memoryless(model: Model, agent: Agent) -> None:
    """Play a few days, then show the agent the same situations in another order and under another seed.

    This can prove an agent wrong for verification, but never right: a rare random choice may slip through.
    """
    if getattr(agent, "memoryless", None) is False:
        raise NotVerifiableError(
            f"the agent cannot be verified: it makes random choices or remembers earlier steps; {_ADVICE}"
        )
    decisions = _play(model, agent)
    _reset(agent, _DAYS)
    for index in np.random.default_rng(0).permutation(len(decisions)):
        obs, info, action = decisions[index]
        if not np.allclose(agent.act(obs, info), action, rtol=0, atol=1e-5):
            raise NotVerifiableError(
                f"the agent cannot be verified: shown the same state at step {info['state'].step} twice, it chose "
                f"differently, so it makes random choices or remembers earlier steps; {_ADVICE}"
            )


def _play(model: Model, agent: Agent) -> list[_PlayedStep]:
    env = GridBalanceEnv(model.scenario, action_grid=model.action_grid)
    decisions = []
    for seed in range(_DAYS):
        _reset(agent, seed)
        obs, info = env.reset(seed=seed)
        has_ended = False
        while not has_ended:
            action = agent.act(*copied(obs, info))
            decisions.append(_PlayedStep(obs, info, np.array(action)))
            obs, _, has_ended, _, info = env.step(action)
    return decisions


def _reset(agent: Any, seed: int) -> None:
    if hasattr(agent, "reset"):
        agent.reset(seed)
