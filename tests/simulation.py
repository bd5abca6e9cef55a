"""Plays many days at once on the full model."""

import numpy as np

from grid_env import GridBalanceVectorEnv


def simulate(model, agent, days, seed=0):
    """Each day's cost, its J, and whether it failed. Day i has the wind of `seed + i`."""
    envs = GridBalanceVectorEnv(
        days, model.scenario, action_grid=model.action_grid, autoreset_mode="Disabled"
    )
    (obs, info), cost, j = envs.reset(seed=seed), np.zeros(days), np.zeros(days)
    for _ in range(model.steps):
        obs, reward, _, _, info = envs.step(agent.act_batch(obs, info))
        cost -= reward
        j += np.abs(info["frequency_hz"].sum(axis=1)) * model.grid.step_hours
    return cost, j, np.not_equal(info["violation"], None)


def within_sampling_error(value, samples, sigmas=2.576):
    """By default, inside the 99% interval of the samples' mean."""
    return abs(value - samples.mean()) <= sigmas * samples.std(ddof=1) / np.sqrt(len(samples))
