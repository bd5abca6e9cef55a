"""The costs of the first days, from a plain loop over an environment."""

import numpy as np


def by_hand(env, act, days=4):
    costs = []
    for seed in range(days):
        (obs, info), ended, cost = env.reset(seed=seed), False, 0.0
        while not ended:
            obs, _, ended, _, info = env.step(act(obs, info))
            cost += np.abs(env.unwrapped.state.frequency_hz).sum() / 12
        assert info["violation"] is None
        costs.append(cost)
    return costs
