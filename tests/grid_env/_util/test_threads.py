"""How many threads are used, and what becomes of their errors."""

import gymnasium as gym
import pytest

from grid_env import InputError
from grid_env._util import threads

pytestmark = pytest.mark.usefixtures("three_cores")


def test_threads_are_checked_and_kept_within_the_cores(monkeypatch):
    assert [threads.usable_threads(asked) for asked in (None, 2, 64)] == [1, 2, 3]
    with pytest.raises(InputError, match="threads: must be"):
        gym.make_vec("GridBalance-v0", num_envs=2, threads=0)
    monkeypatch.setenv("GRIDBALANCE_THREADS", "2")
    assert threads.usable_threads(None) == 2
    monkeypatch.setenv("GRIDBALANCE_THREADS", "all")
    with pytest.raises(InputError, match="GRIDBALANCE_THREADS: must be"):
        threads.usable_threads(None)


def test_a_helpers_error_is_raised_and_no_part_is_left_running():
    done = []

    def work(number):
        done.append(1 / (number - 1))

    with pytest.raises(ZeroDivisionError):
        threads.side_by_side(work, 2)
    assert done == [-1]
