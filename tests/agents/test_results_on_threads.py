"""Threads change no result of the planners, and get on with forks and torch."""

import dataclasses
import multiprocessing
import os
import threading
from functools import cache

import numpy as np
import pytest
import torch

from agents import Greedy, Optimal, TreePlanner, solve_day, verify
from grid_env import Model, load_scenario

pytestmark = pytest.mark.usefixtures("three_cores")


def short(name="three-node", steps=60):
    return Model(load_scenario(name).replace(steps=steps))


class Homebound(Greedy):
    def act_batch(self, obs, info):
        assert threading.current_thread() is threading.main_thread()
        return super().act_batch(obs, info)

    def act(self, obs, info):
        return super().act(obs, info)


def planned_cost(step):
    planner = shared_planner()
    return planner.plan(planner.model.initial_state(step=step)).expected_cost


@cache
def shared_planner():
    """Return the one planner of this process, which a forked child inherits."""
    return TreePlanner(Model(), 5, threads=2)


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


@pytest.mark.parametrize("kind", [Greedy, Optimal, Homebound])
@pytest.mark.slow
def test_verify_is_the_same_on_any_threads(kind):
    model = short()
    one, two = (dataclasses.asdict(verify(model, kind(model), threads=count)) for count in (1, 2))
    assert one["states"] > 600 * model.steps
    np.testing.assert_equal(one, two)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_searches_on_threads_of_its_own():
    torch_threads = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        torch.ones(300, 300) @ torch.ones(300, 300)
        here = [planned_cost(step) for step in range(4)]
        with multiprocessing.get_context("fork").Pool(2) as pool:
            there = pool.map_async(planned_cost, range(4)).get(timeout=200)
    finally:
        torch.set_num_threads(torch_threads)
    assert here == there and min(here) > 0
