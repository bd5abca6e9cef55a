"""Threads change no result, and get on with forks, worker processes and torch."""

import concurrent.futures
import copy
import dataclasses
import json
import os
import subprocess
import sys
import threading

import gymnasium as gym
import numpy as np
import pytest

from agents import Greedy, Optimal, solve_day, verify
from grid_env import InputError, Model, load_scenario
from grid_env._util import threads


@pytest.fixture(autouse=True)
def many_cores(monkeypatch):
    monkeypatch.setattr(threads, "usable_cores", lambda: 3)


def short(name="three-node", steps=60):
    return Model(load_scenario(name).replace(steps=steps))


@pytest.mark.parametrize("task", ["GridBalance-v0", "GridBalanceYearCongested-v0"])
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


@pytest.mark.parametrize("name", ["three-node", "three-node-two-batteries"])
def test_the_optimum_is_the_same_on_any_threads(name):
    one, *more = (solve_day(short(name, 12), threads=count) for count in (1, 2, 3))
    assert one.expected_cost > 0
    for other in more:
        assert other is not one
        assert (other.expected_cost, other.failure_probability) == (
            one.expected_cost,
            one.failure_probability,
        )


class Homebound(Greedy):
    def act_batch(self, obs, info):
        assert threading.current_thread() is threading.main_thread()
        return super().act_batch(obs, info)

    def act(self, obs, info):
        return super().act(obs, info)


@pytest.mark.parametrize("kind", [Greedy, Optimal, Homebound])
def test_verify_is_the_same_on_any_threads(kind):
    model = short()
    one, two = (dataclasses.asdict(verify(model, kind(model), threads=count)) for count in (1, 2))
    assert one["states"] > 600 * model.steps
    np.testing.assert_equal(one, two)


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


def test_the_flag_changes_no_day(cli, tmp_path):
    for count in (1, 2):
        common = "--agent", "tree:horizon=3", "--episodes", 2, "--no-gap", "--workers", 0
        assert cli("compare", *common, "--threads", count, "--out", tmp_path / str(count))[0] == 0
    assert (tmp_path / "1" / "episodes.csv").read_bytes() == (tmp_path / "2" / "episodes.csv").read_bytes()
    assert "GRIDBALANCE_THREADS" not in os.environ
    status, _, error = cli("verify", "--agent", "greedy", "--threads", 0, "--out", tmp_path / "v")
    assert status == 2 and "--threads" in error


FORK = """
import json, multiprocessing, torch
from agents import TreePlanner
from grid_env import Model

planner = TreePlanner(Model(), 5, threads=2)

def cost(step):
    return planner.plan(planner.model.initial_state(step=step)).expected_cost

torch.set_num_threads(2)
torch.ones(300, 300) @ torch.ones(300, 300)
here = [cost(step) for step in range(4)]
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(json.dumps([here, pool.map(cost, range(4))]))
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_searches_on_threads_of_its_own():
    here, there = json.loads(subprocess.check_output([sys.executable, "-c", FORK], timeout=200))
    assert here == there and min(here) > 0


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
