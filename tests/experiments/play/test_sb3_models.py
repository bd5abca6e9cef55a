"""Models of Stable-Baselines3 as agents."""

import functools

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from agents import verify
from agents.learning import SB3Policy, train
from experiments.evaluation import evaluate
from grid_env import GridBalanceEnv, InputError, LearningWrapper, Model
from tests.experiments.play.plain_loop import by_hand

pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_figures")


def sharpened(learner):
    """An untrained network whose choice depends strongly on what it sees."""
    vector = learner.policy.parameters_to_vector()
    learner.policy.load_from_vector(np.random.default_rng(1).normal(0, 0.5, len(vector)))
    return learner


@pytest.mark.parametrize("algorithm", [PPO, A2C, DQN, SAC, MaskablePPO, RecurrentPPO])
def test_any_sb3_model_scores_as_by_hand_as_an_object_and_as_a_file(roomy, algorithm):
    env = GridBalanceEnv(roomy.scenario, action_grid="continuous" if algorithm is SAC else "fixed")
    options = {"buffer_size": 10} if algorithm in (DQN, SAC) else {}
    learner = sharpened(
        algorithm("MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy", env, **options)
    )
    learner.save("own.zip")
    memory = [None]

    def act(obs, info):
        masks = {"action_masks": info["action_mask"]} if algorithm is MaskablePPO else {}
        action, memory[0] = learner.predict(
            obs, memory[0] if info["state"].step else None, deterministic=True, **masks
        )
        return action

    for agent in (learner, "sb3:path=own.zip"):
        assert evaluate(agent, roomy, episodes=4, gap=False)["cost"] == pytest.approx(
            by_hand(env, act), rel=1e-4
        )


@pytest.mark.slow
def test_a_policy_behind_vecnormalize_scores_as_by_hand_and_is_flagged_without_it(roomy):
    envs = VecNormalize(DummyVecEnv([lambda: GridBalanceEnv(roomy.scenario)]))
    learner = sharpened(PPO("MlpPolicy", envs, n_steps=64, n_epochs=1, seed=0).learn(64))
    learner.save("own.zip"), envs.save("statistics.pkl")
    expected = by_hand(
        GridBalanceEnv(roomy.scenario),
        lambda obs, _: learner.predict(envs.normalize_obs(obs), deterministic=True)[0],
    )
    for agent in (learner, "sb3:path=own.zip,vecnormalize=statistics.pkl"):
        assert evaluate(agent, roomy, episodes=4, gap=False)["cost"] == pytest.approx(expected)
    for agent in ("sb3:path=own.zip", PPO.load("own.zip")):
        with pytest.warns(UserWarning, match="trained behind VecNormalize"):
            assert evaluate(agent, roomy, episodes=4, gap=False)["cost"] != pytest.approx(expected)
    for agent, cause in {
        "sb3:path=own.zip,vecnormalize=own.zip": "is not a file of VecNormalize",
        "sb3:path=statistics.pkl": "is not a Stable-Baselines3 model",
        "sb3": "sb3:path=FILE",
        "ppo:path=own.zip": "play a Stable-Baselines3 model as sb3:path=",
    }.items():
        with pytest.raises(InputError, match=cause):
            evaluate(agent, roomy, episodes=1)
    with pytest.raises(
        InputError, match=r"sb3:path=own\.zip: this policy was trained with the actions Discrete\(5\)"
    ):
        evaluate("sb3:path=own.zip", "GridBalanceScarce-v0")


def test_a_policy_from_behind_the_learning_wrapper_gets_its_inputs_with_or_without_it(roomy):
    roomy = Model(roomy.scenario.replace(steps=6))  # verifying asks the network about every state
    env = LearningWrapper(GridBalanceEnv(roomy.scenario), harmonics=1)
    (learner := sharpened(PPO("MlpPolicy", env))).save("own.zip")
    expected = by_hand(env, lambda obs, _: learner.predict(obs, deterministic=True)[0])
    for wrappers in (None, "grid_env:LearningWrapper:harmonics=1"):
        assert evaluate("sb3:path=own.zip", roomy, episodes=4, wrappers=wrappers)["cost"] == pytest.approx(
            expected
        )
    with pytest.raises(InputError, match="scaled otherwise"):
        evaluate(learner, roomy, wrappers="grid_env:LearningWrapper:harmonics=1,error_gain=2")
    sampled = evaluate(learner, roomy, episodes=2000, gap=False)["cost"]
    found = verify(roomy, SB3Policy(roomy, path="own.zip")).expected_cost
    assert found == pytest.approx(sampled.mean(), abs=3 * sampled.std() / np.sqrt(2000))


def test_a_policy_for_changed_spaces_plays_behind_the_wrapper_that_changes_them(roomy):
    stack = functools.partial(gym.wrappers.FrameStackObservation, stack_size=2)
    learner = sharpened(PPO("MlpPolicy", env := stack(GridBalanceEnv(roomy.scenario))))
    expected = by_hand(env, lambda obs, _: learner.predict(obs, deterministic=True)[0])
    assert evaluate(learner, roomy, episodes=4, wrappers=stack)["cost"] == pytest.approx(expected)
    with pytest.raises(InputError, match=r"PPO: this policy was trained with the observations Box\(2, 10\)"):
        evaluate(learner, roomy, episodes=4, gap=False)
    ours = train("ppo", roomy, steps=200, hyperparameters={"validation_days": 2})
    with pytest.raises(InputError, match="Policy: the wrapper LearningWrapper rescales"):
        evaluate(ours, roomy, episodes=1, wrappers=LearningWrapper)
