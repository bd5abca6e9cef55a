"""An agent that is built once answers for each state's own day."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents import Greedy, Mpc, Optimal, Shield, Shielded, TreePlanner, VectorShieldWrapper
from grid_env import (
    BudgetError,
)
from tests.new_days import YEAR, play, short_year


@pytest.fixture(scope="module")
def short():
    return short_year()


@pytest.mark.parametrize(
    "build",
    [
        Greedy,
        Optimal,
        Mpc,
        TreePlanner,
        lambda model: TreePlanner(model, search="exhaustive"),
        lambda model: Shielded(model, agents.Idle(model)),
    ],
)
def test_an_agent_built_once_plays_each_day_as_one_built_for_that_day(short, build):
    env, agent = gym.make(YEAR, scenario=short.scenario), pickle.loads(pickle.dumps(build(short)))
    for seed in (0, 1, 2, 0):
        played = []
        for each in (agent, build(short.day_for(seed))):
            getattr(each, "reset", int)(0)
            played.append(play(env, each, seed=seed))
        np.testing.assert_array_equal(*played)


def test_a_batch_of_different_days_gets_each_its_own_answer(short):
    envs = gym.make_vec(YEAR, 6, scenario=short.scenario)
    obs, info = envs.reset(
        seed=[0, 1, 0, 2, 1, 3], options={"soc": 0.1, "wind_error_mw": np.linspace(-1, 3, 6)[:, None, None]}
    )
    for shield in (Shield(short), Shield(short, horizon=2)):
        own = [
            Shield(short.days.of(state), horizon=shield.horizon).risks(state) for state in info["state"][:]
        ]
        np.testing.assert_allclose(shield.risks(info["state"]), own, atol=1e-4)
    singly = [Optimal(short).act(row, {"state": info["state"][index]}) for index, row in enumerate(obs)]
    assert Optimal(short).act_batch(obs, info).tolist() == singly and len(set(singly)) > 1


def test_tables_for_too_many_days_at_once_are_refused():
    with pytest.raises(BudgetError, match="each day of a batch, and 64 days at once"):
        VectorShieldWrapper(gym.make_vec(YEAR, 64)).reset(seed=0)
