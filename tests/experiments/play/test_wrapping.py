"""Agents behind a user's wrappers."""

import functools
from pathlib import Path

import gymnasium as gym
import pytest

from agents import Greedy
from experiments.evaluation import compare, evaluate
from grid_env import (
    GridBalanceEnv,
    InputError,
    LearningWrapper,
    LossyWrapper,
    RewardWrapper,
    save_scenario,
)
from tests.experiments.play.plain_loop import by_hand

pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_figures")


def test_verify_takes_wrappers_that_only_map_observations(cli, short_model, blank_images):
    save_scenario(short_model.scenario.replace(steps=12), "short.toml")
    Path("mine.py").write_text(
        "import gymnasium as gym\n"
        "def flip(env): return gym.wrappers.TransformObservation(env, lambda obs: -obs, env.observation_space)\n"
        "class Follow:\n    reads_frequency = False\n"
        "    def __init__(self, model, sign): self.sign = sign\n"
        "    def act(self, obs, info): return 2 + int(self.sign * obs[-1] > 0.2)\n"
    )
    command = ["verify", "--scenario", "short.toml", "--agent"]
    plain, flipped = (
        cli(*command, "mine.py:Follow:sign=1"),
        cli(*command, "mine.py:Follow:sign=-1", "--wrapper", "mine.py:flip"),
    )
    assert plain[1].splitlines()[1:4] == flipped[1].splitlines()[1:4] != []
    status, _, message = cli(*command, "idle", "--wrapper", "grid_env:LossyWrapper")
    assert status == 2 and "idle: the wrapper LossyWrapper does more than map" in message


def test_wrappers_change_what_an_agent_meets_and_never_the_score_or_the_day(roomy):
    class Elsewhere(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            return self.env.reset(seed=99, options={"step": 10})

    plain = evaluate("greedy", roomy, episodes=30)["cost"]
    harmless = [functools.partial(RewardWrapper, reward=lambda step: 1.0), LearningWrapper, Elsewhere]
    assert evaluate("greedy", roomy, episodes=30, wrappers=harmless)["cost"] == pytest.approx(plain)
    env = LossyWrapper(GridBalanceEnv(roomy.scenario), command_loss=0.8)
    lossy = evaluate("greedy", roomy, episodes=30, wrappers="grid_env:LossyWrapper:command_loss=0.8")["cost"]
    assert lossy == pytest.approx(by_hand(env, Greedy(roomy).act, 30)) and lossy.sum() > plain.sum()
    (row,) = compare("optimal", roomy, episodes=20, wrappers="grid_env:LossyWrapper:command_loss=1")["agents"]
    assert row["gap_to_optimum_interval"][0] > 0  # its partner plays without the wrapper


@pytest.mark.parametrize(
    ("wrapper", "cause"),
    [
        ("gymnasium.wrappers:FrameStackObservation:stack_size=2", "changes the space of observations"),
        ("mine.py:fewer", r"changes the space of actions from Discrete\(5\) to Discrete\(3\)"),
        ("gymnasium.wrappers:TimeLimit:max_episode_steps=3", "ends the day early"),
        ("gymnasium.wrappers:TimeLimit", "missing 1 required"),
        ("mine.py:nothing", "must return the environment"),
        ("mine.py:absent", "defines no class absent"),
        ("grid_env:LossyWrapper:command_loss=2", "command_loss: must be"),
    ],
)
def test_a_wrapper_that_does_not_fit_is_named_with_the_agent(roomy, wrapper, cause):
    Path("mine.py").write_text(
        "import gymnasium as gym\ndef nothing(env): pass\n"
        "def fewer(env): return gym.wrappers.TransformAction(env, lambda a: a + 1, gym.spaces.Discrete(3))\n"
    )
    with pytest.raises(InputError, match=f"^greedy: .*{cause}"):
        evaluate("greedy", roomy, episodes=1, wrappers=wrapper)
