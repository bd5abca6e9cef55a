"""Records `greedy`'s days, with their infos, as a Minari data set, and loads them again."""

import os
import tempfile

import gymnasium as gym
import minari
import numpy as np

from agents import Greedy

with tempfile.TemporaryDirectory() as folder:
    os.environ["MINARI_DATASETS_PATH"] = folder  # leave this out to keep the data set
    env = minari.DataCollector(gym.make("GridBalance-v0", info="numeric"), record_infos=True)
    agent, days = Greedy(env.unwrapped.model), []
    for seed in range(3):
        (obs, info), ended = env.reset(seed=seed), False
        days.append([info])
        while not ended:
            obs, _, ended, _, info = env.step(agent.act(obs, info))
            days[-1].append(info)
    env.create_dataset("gridbalance/greedy-v0", algorithm_name="greedy", description="Three days of greedy.")

    for episode, infos in zip(minari.load_dataset("gridbalance/greedy-v0"), days, strict=True):
        for key in infos[0]:
            np.testing.assert_array_equal(episode.infos[key], [info[key] for info in infos])
        print("minari", len(episode), "steps at a cost of", -episode.rewards.sum())
