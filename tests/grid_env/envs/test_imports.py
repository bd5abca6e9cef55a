"""An environment in a fresh process, which loads only the libraries that it needs."""

import subprocess
import sys

import pytest

from grid_env import GridBalanceEnv

PROGRAM = """
import sys
import gymnasium as gym

def loaded(*names):
    return [name for name in names if name in sys.modules]

env = gym.make("grid_env:GridBalance-v0", render_mode="ansi")
env.reset(seed=7)
print(sum(env.step(2)[1] for _ in range(30)))
env.render()
print(loaded("torch", "pandas", "matplotlib"))

env = gym.make("GridBalance-v0", render_mode="rgb_array")
env.reset()
env.render()
print(loaded("matplotlib", "matplotlib.pyplot"))
"""


@pytest.fixture(scope="module")
def printed():
    return subprocess.check_output([sys.executable, "-c", PROGRAM], text=True).splitlines()


@pytest.mark.slow
def test_one_seed_gives_the_same_day_as_in_this_process(printed):
    env = GridBalanceEnv()
    env.reset(seed=7)
    assert printed[0] == repr(sum(env.step(2)[1] for _ in range(30)))


@pytest.mark.slow
def test_playing_and_text_load_no_heavy_library(printed):
    assert printed[1] == "[]"


def test_a_picture_loads_matplotlib_but_not_pyplot(printed):
    assert printed[2] == "['matplotlib']"
