"""Agents, models and environments that are pickled, copied, read-only or shared between threads."""

import copy
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import gymnasium as gym
import joblib
import numpy as np
import pytest

from agents import Advantages, Foresight, Greedy, Idle, Mpc, Optimal, Random, Shield, Shielded, TreePlanner
from agents.tree.mdp import TreeMdp
from grid_env import GridBalanceEnv, GridBalanceVectorEnv, InputError, Model, State
from tests.reference_cases import FOUR_NODE
from tests.short_days import short_day

MODEL = short_day(steps=24, capacity_mwh=1.0)
BATCHED = {
    "idle": Idle,
    "greedy": Greedy,
    "pruned": lambda model: TreePlanner(model, 3),
    "exhaustive": lambda model: TreePlanner(model, 2, search="exhaustive"),
    "optimal": Optimal,
    "shielded": lambda model: Shielded(model, Idle(model)),
}


def batches(count=12, size=40):
    envs, generator = GridBalanceVectorEnv(size, MODEL.scenario), np.random.default_rng(0)
    return [
        envs.reset(
            options={
                "step": step,
                "soc": step / count,
                "wind_error_mw": generator.uniform(-2, 2, (size, 1, 1)),
            }
        )
        for step in range(count)
    ]


def read_only(thing, tmp_path):
    """As joblib hands a worker its arguments: every array is a read-only map of a file."""
    joblib.dump(thing, tmp_path / "mapped")
    return joblib.load(tmp_path / "mapped", mmap_mode="r")


@pytest.fixture
def eager_threads():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    with ThreadPoolExecutor(4) as pool:
        yield pool
    sys.setswitchinterval(before)


@pytest.mark.parametrize("name", BATCHED)
def test_an_agent_acts_alike_however_it_is_shared(name, tmp_path, eager_threads):
    agent, shown = BATCHED[name](MODEL), batches(size=4 if name == "exhaustive" else 40)
    expected = [agent.act_batch(*batch).tolist() for batch in shown]
    twins = (
        copy.copy(agent),
        copy.deepcopy(agent),
        pickle.loads(pickle.dumps(agent)),
        read_only(agent, tmp_path),
    )
    work = [(twin, batch) for batch in shown for twin in (agent, agent, *twins)]
    found = eager_threads.map(lambda pair: pair[0].act_batch(*pair[1]).tolist(), work)
    assert list(found) == [actions for actions in expected for _ in range(6)]


def test_bounds_and_the_model_serve_many_threads(tmp_path, eager_threads):
    foresight, advantages, states = Foresight(MODEL), Advantages(MODEL), batches(1)[0][1]["state"]

    def ask(seed, foresight=foresight):
        return (
            foresight.cost(MODEL.sample_wind(seed)),
            advantages.of(states, np.full(40, seed % 5)).sum(),
            MODEL.controls(states[seed]).unclosed_mw.tolist(),
        )

    expected = [ask(seed) for seed in range(40)]
    assert list(eager_threads.map(ask, range(40))) == expected
    assert ask(3, read_only(foresight, tmp_path)) == expected[3]


@pytest.mark.parametrize("vector", [False, True])
def test_an_environment_goes_on_from_a_read_only_or_shallow_copy(vector, tmp_path):
    env = GridBalanceVectorEnv(3, MODEL.scenario) if vector else GridBalanceEnv(MODEL.scenario)
    env.reset(seed=0)
    twins, action = (
        [joblib_copy := read_only(env._simulator, tmp_path), copy.copy(env)],
        np.full(3, 2) if vector else 2,
    )
    twins[0] = copy.deepcopy(env)
    twins[0]._simulator = joblib_copy
    expected = env.step(action)[0]
    for twin in twins:
        np.testing.assert_array_equal(twin.step(action)[0], expected)


def test_threads_cannot_step_one_environment_past_its_day(eager_threads):
    env = GridBalanceEnv(MODEL.scenario.replace(steps=2))

    def play(_):
        steps = set()
        for _ in range(500):
            env.reset()
            with suppress(gym.error.ResetNeeded):
                steps |= {env.step(2)[4]["state"].step for _ in range(2)}
        return steps

    assert set().union(*eager_threads.map(play, range(4))) == {1, 2}


@pytest.mark.parametrize("build", [*BATCHED.values(), Mpc])
def test_a_state_or_mask_from_another_model_is_refused(build):
    agent, (obs, info) = build(MODEL), GridBalanceEnv(MODEL.scenario).reset(seed=0)
    late, broken = Model().initial_state(step=200), State(MODEL.layout, info["state"].vector * np.nan)
    for state in (
        Model(FOUR_NODE).initial_state(),
        late,
        broken,
        obs,
        info["state"].vector[:-1],
        "state",
        None,
    ):
        with pytest.raises(InputError, match="state: "):
            agent.act(obs, info | {"state": state})
    with pytest.raises(InputError, match='info="numeric"'):
        agent.act(obs, {})


def test_no_unchecked_array_reaches_a_kernel():
    shield, (obs, info) = Shield(MODEL), GridBalanceEnv(MODEL.scenario).reset(seed=0)
    for call in (
        lambda: shield.correct([2], np.ones(3, bool), np.ones(3, bool)),
        lambda: shield.correct([2, 2], np.ones(5, bool), np.ones((2, 5), bool)),
        lambda: shield.narrow(info | {"action_mask": np.ones(13, bool)}),
        lambda: Random(MODEL).act(obs, {"action_mask": np.ones(13, bool)}),
        lambda: Mpc(MODEL).act(obs, info | {"action_mask": np.ones(13, bool)}),
        lambda: TreeMdp(MODEL, np.zeros(3)),
        lambda: Advantages(MODEL).of(info["state"], [5]),
    ):
        with pytest.raises(InputError):
            call()
    assert len(TreeMdp(MODEL, MODEL.initial_state(step=23).vector).grown_to(3).layers) == 1


@pytest.mark.parametrize("options", [{}, {"info": "numeric"}, {"vectorization_mode": "sync"}])
@pytest.mark.parametrize("name", BATCHED)
def test_agents_play_on_past_the_end_of_a_day_on_any_vector(name, options):
    scenario = MODEL.scenario.replace(steps=3)
    agent, totals = BATCHED[name](Model(scenario)), []
    for envs in (
        gym.make_vec("GridBalance-v0", 2, scenario=scenario, **options),
        GridBalanceVectorEnv(2, scenario),
    ):
        (obs, info), total = envs.reset(seed=0), 0.0
        for _ in range(10):
            obs, reward, _, _, info = envs.step(agent.act_batch(obs, info))
            total += reward.sum()
        totals.append(total)
    assert totals[0] == totals[1] < 0
