"""Finds out whether an agent is deterministic and memoryless, as verification needs."""

import numpy as np

from agents.core.contract import Agent
from agents.core.shortcuts import copied
from grid_env import GridBalanceEnv, InputError, Model

_DAYS = 3
_ADVICE = "`gridbalance compare` measures any agent by simulation"


class NotVerifiableError(InputError):
    """Raised by `verify` for an agent that makes random choices, or that remembers earlier steps."""


def require_memoryless(model: Model, agent: Agent) -> None:
    """Play a few days, then show the agent the same situations in another order and under another seed.

    This can prove an agent wrong for verification, but never right: a rare random choice may slip through.
    """
    if getattr(agent, "memoryless", None) is False:
        raise NotVerifiableError(
            f"the agent cannot be verified: it makes random choices or remembers earlier steps; {_ADVICE}"
        )
    env, seen = GridBalanceEnv(model.scenario, action_grid=model.action_grid), []
    reset = getattr(agent, "reset", lambda seed: None)
    for day in range(_DAYS):
        reset(day)
        (obs, info), ended = env.reset(seed=day), False
        while not ended:
            action = agent.act(*copied(obs, info))
            seen.append((obs, info, np.array(action)))
            obs, _, ended, _, info = env.step(action)
    reset(_DAYS)
    for index in np.random.default_rng(0).permutation(len(seen)):
        obs, info, action = seen[index]
        if not np.allclose(agent.act(obs, info), action, rtol=0, atol=1e-5):
            raise NotVerifiableError(
                f"the agent cannot be verified: shown the same state at step {info['state'].step} twice, it chose "
                f"differently, so it makes random choices or remembers earlier steps; {_ADVICE}"
            )
