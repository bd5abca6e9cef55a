"""Environments with short days for the wrappers to wrap, and a reward that reads much of a step."""

import gymnasium as gym
import numpy as np

from grid_env import load_scenario

SHORT = load_scenario("three-node").replace(steps=8)


def make(**options):
    return gym.make("GridBalance-v0", **{"scenario": SHORT} | options)


def make_vec(mode, vectorization="vector_entry_point", count=3, **options):
    options = {"scenario": SHORT} | options
    if vectorization == "sync":
        return gym.make_vec("GridBalance-v0", count, "sync", {"autoreset_mode": mode}, **options)
    return gym.make_vec("GridBalance-v0", count, autoreset_mode=mode, **options)


def wear(step):
    moved = np.abs(step.after.energy_mwh - step.before.energy_mwh).sum(axis=-1)
    return step.reward - moved - np.abs(step.storage_mw).sum(axis=-1) - step.violation - 0.1 * step.terminated
