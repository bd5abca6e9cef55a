"""Threads, and a kernel for the batch's own sizes, change no step of a vector environment."""

import concurrent.futures
import copy
import threading

import gymnasium as gym
import numpy as np
import pytest

from grid_env import InputError
from grid_env._util import threads

pytestmark = pytest.mark.usefixtures("three_cores")


@pytest.mark.parametrize(
    "task", ["GridBalance-v0", pytest.param("GridBalanceYearCongested-v0", marks=pytest.mark.slow)]
)
def test_a_large_vector_with_its_own_kernel_and_threads_plays_the_days_of_a_small_one(task):
    large, small = gym.make_vec(task, num_envs=1601, threads=3), gym.make_vec(task, num_envs=40)
    chosen, rng = np.linspace(0, 1600, 40).astype(int), np.random.default_rng(0)
    for options in (
        None,
        {"soc": 0.01, "wind_error_mw": [[0.0], [-0.4], [0.3]][: 1 if "Year" in task else 3]},
    ):
        large.reset(seed=5, options=options)
        small.reset(seed=(5 + chosen).tolist(), options=options)
        ended = 0
        for step in range(30):
            large = copy.deepcopy(large) if step == 20 else large
            actions = rng.integers(large.single_action_space.n, size=1601)
            (*ours, info), (*theirs, wanted) = large.step(actions), small.step(actions[chosen])
            for key in ("action_mask", "line_flow_mw", "soc", "action", "violation", "_action"):
                ours, theirs = [*ours, info[key]], [*theirs, wanted[key]]
            assert all(np.array_equal(a[chosen], b) for a, b in zip(ours, theirs, strict=True))
            ended += theirs[2].sum()
        assert ended
    assert large._simulator._stepper.threads == 3
    with pytest.raises(InputError, match=r"action: must be from 0 to .*, got -1"):
        large.step(np.full(1601, -1))


def test_a_batch_is_stepped_whole_whether_or_not_its_helpers_get_to_run():
    """The helpers are first kept busy, then left to fall asleep between steps, and then kept awake."""
    one, three = (
        gym.make_vec("GridBalance-v0", num_envs=1601, threads=count, info="none") for count in (1, 3)
    )
    one.reset(seed=0), three.reset(seed=0)
    release = threading.Event()
    busy = [threads.helpers().submit(release.wait) for _ in range(2)]
    try:
        for step, actions in enumerate(np.random.default_rng(0).integers(5, size=(300, 1601))):
            if 10 <= step < 20:
                release.set()
                concurrent.futures.wait([*busy, *three._simulator._stepper._helping.values()])
            ours, theirs = three.step(actions)[:4], one.step(actions)[:4]
            assert all(map(np.array_equal, ours, theirs))
    finally:
        release.set()
