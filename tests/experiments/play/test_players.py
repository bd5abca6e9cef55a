"""How a worker builds, keeps and isolates an agent."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from agents import Greedy
from experiments.evaluation import evaluate
from grid_env import Model

pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_figures")


def same(first, second):
    return all(np.array_equal(first[key], second[key]) for key in first if key != "seconds")


@pytest.mark.slow
def test_results_are_identical_at_any_worker_count(short_model, write_agent, two_processes):
    unseeded = write_agent("return int(np.random.choice([2, 2, 2, 3])) - (random.random() < 0.1)", "unseeded")
    remembers = write_agent("return 2 + (self.calls % 7 == 0)", "remembers")
    for agent, days in {"greedy": 160, "random": 20, "tree": 10, unseeded: 20, remembers: 20}.items():
        gap = agent in ("greedy", unseeded)  # one that plays in batches, and one that does not
        here = evaluate(agent, short_model, episodes=days, seed=5, gap=gap)
        assert same(
            here, evaluate(agent, short_model, episodes=days, seed=5, gap=gap, executor=two_processes)
        ), agent
        assert not same(here, evaluate(agent, short_model, episodes=days, seed=6, gap=gap))


def test_an_agent_is_built_once_in_a_worker(short_model, write_agent, tmp_path):
    body = "self.calls == 1 and open(__file__ + '.log', 'a').write('built '); return 2"
    evaluate(write_agent(body, more="def reset(self, seed): pass"), short_model, episodes=8)
    assert (tmp_path / "mine.py.log").read_text() == "built "


def test_an_agent_cannot_draw_the_day_that_it_is_judged_on(short_model):
    class Peeks:
        def __init__(self, model):
            self.model, self.known = model, []

        def act(self, obs, info):
            if info["state"].step == 20:
                with ThreadPoolExecutor(1) as pool:
                    days = [pool.submit(self.model.sample_wind, 0).result(), short_model.sample_wind(0)]
                known.extend(np.array_equal(day, real) for day in days)
            return Greedy(self.model).act(obs, info)

    known, real = [], short_model.sample_wind(0)
    evaluate(Peeks, Model(short_model.scenario.replace(frequency_limit_hz=1.0)), episodes=1)
    assert known == [False, False]
