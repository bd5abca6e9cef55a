"""An action that is a level for each device."""

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents import Greedy, Idle, Mpc, Random, SearchPlanner
from agents.learning import Policy, train
from experiments.evaluation import evaluate
from grid_env import InputError, Model, load_scenario

RTS = "GridBalanceRTS-v0"


@pytest.fixture(scope="module")
def separate():
    """Two batteries with a level each, which the listed actions of the same grid can check."""
    base = load_scenario("three-node-two-batteries")
    small = [battery.model_copy(update={"capacity_mwh": 0.6}) for battery in base.batteries]
    return Model(base.replace(controls="separate", steps=24, batteries=small))


def test_a_level_for_each_device_plays_as_the_listed_actions_do(separate):
    ours, listed = (
        gym.make(RTS, scenario=separate.scenario.replace(controls=kind))
        for kind in ("separate", "individual")
    )
    replaced = 0
    for seed in range(10):
        ours.reset(seed=seed), listed.reset(seed=seed)
        for levels in np.random.default_rng(seed).integers(1, 5, size=(24, 2)):
            (obs, reward, ended, _, info), theirs = ours.step(levels), listed.step(5 * levels[0] + levels[1])
            assert (obs.tolist(), reward, 5 * info["action"][0] + info["action"][1]) == (
                theirs[0].tolist(),
                theirs[1],
                theirs[4]["action"],
            )
            assert (
                np.outer(*info["action_mask"].reshape(2, 5)).ravel().tolist()
                == theirs[4]["action_mask"].tolist()
            )
            replaced += info["action"].tolist() != levels.tolist()
            if ended:
                break
    assert replaced > 5


@pytest.mark.parametrize("action", [3, [1, 2, 3], [1, 5], [1, -1], [1.5, 2], ["a", "b"]])
def test_a_wrong_action_is_refused(separate, action):
    env = gym.make(RTS, scenario=separate.scenario).unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match="action: "):
        env.step(action)


def test_thirty_devices_need_no_list_of_actions():
    base = load_scenario("three-node")
    small = dict.fromkeys(("power_mw", "flexibility_down_mw", "flexibility_up_mw"), 0.1) | {
        "node": "3",
        "capacity_mwh": 1,
    }
    env = gym.make(RTS, scenario=base.replace(controls="separate", batteries=[small] * 30, steps=6)).unwrapped
    for build in (Greedy, Mpc, SearchPlanner):
        obs, info = env.reset(seed=0, options={"wind_error_mw": [[1.5], [1.5]]})
        assert env.step(build(env.model).act(obs, info))[1] == pytest.approx(0, abs=2e-4)
    assert Idle(env.model).act(obs, info).tolist() == [2] * 30 and env.action_space.contains(
        Random(env.model).act(obs, info)
    )


@pytest.mark.parametrize("algorithm", ["ppo", "maskable-ppo"])
def test_learners_train_and_act_as_stable_baselines_does(separate, algorithm, tmp_path):
    train(algorithm, separate, steps=256, hyperparameters={"validation_days": 4}).save(
        path := tmp_path / "policy.zip"
    )
    ours, theirs = Policy(separate, path=path), agents.learning.SB3Policy(separate, path=path)
    days = [evaluate(agent, separate, episodes=6)["cost"] for agent in (ours, theirs)]
    np.testing.assert_array_equal(*days)
    with pytest.raises(InputError, match="each device has a level"):
        Policy(Model(separate.scenario.replace(controls="individual")), path=path)
