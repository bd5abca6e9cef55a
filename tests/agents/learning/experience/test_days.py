"""The days that learners train and are validated on."""

import numpy as np
import pytest
from agents.learning.training_env import TrainingEnv

import agents
from agents.learning import train
from agents.learning.experience.days import VALIDATION_SEED, training_seed
from agents.learning.settings import load_settings
from grid_env import GridBalanceVectorEnv, Model, load_scenario


def test_training_validation_and_evaluation_days_never_meet(short_model, quick, monkeypatch):
    seeds, generator = [], np.random.PCG64
    monkeypatch.setattr(np.random, "PCG64", lambda seed: seeds.append(seed) or generator(seed))
    train("ppo", short_model, **quick)
    seeds = [seed for seed in seeds if isinstance(seed, int)]
    validation = {seed for seed in seeds if seed < training_seed(0)}
    assert validation == set(range(2**62, 2**62 + 8)) and VALIDATION_SEED == 2**62
    assert len(set(seeds)) > len(validation)


def test_a_training_plays_none_of_the_forecasts_of_a_pool(quick, monkeypatch):
    model = Model(load_scenario("three-node-year").replace(steps=12, pooled_days=2))
    played, step = set(), GridBalanceVectorEnv.step

    def watch(envs, actions):
        played.update(day.tobytes() for day in envs.state.day)
        return step(envs, actions)

    monkeypatch.setattr(GridBalanceVectorEnv, "step", watch)
    policy = train("ppo", model, **quick)
    own = {model.day_for(seed).day.tobytes() for seed in range(10)}
    assert len(own) == len(played) == 2 and not own & played
    assert policy.model is model


def test_rewards_have_one_size_on_any_grid(short_model):
    scenario = load_scenario("three-node").replace(steps=24)
    nodes = [node.model_copy(update={"damping_mw_per_hz": 0.3}) for node in scenario.nodes]
    means = []
    for model in (Model(scenario), Model(scenario.replace(nodes=nodes, frequency_limit_hz=3.0))):
        env = TrainingEnv(model, load_settings("ppo", "", {"num_envs": 16, "gamma": 0.0}), 0, None)
        env.reset()
        means.append(np.mean([env.step(np.full(16, 2))[1] for _ in range(48)]))
    assert -10 < means[0] < -0.3
    assert means[1] == pytest.approx(means[0], rel=0.3)


@pytest.mark.parametrize("gamma", [0.9, 1.0])
def test_a_violation_costs_the_discounted_worst_of_the_steps_left(short_model, gamma):
    env = TrainingEnv(short_model, load_settings("ppo", "", {"num_envs": 1, "gamma": gamma}), 0, None)
    env.reset()
    penalties = []
    for step in (23, 14):
        env.envs.reset(options={"step": step, "wind_error_mw": [[9.0], [9.0]]})
        _, rewards, _, infos = env.step(np.array([2]))
        assert infos[0]["violation"] == "frequency"
        penalties.append(rewards[0])
    assert penalties[1] == pytest.approx(penalties[0] * sum(gamma**k for k in range(10)), rel=1e-5)


@pytest.mark.parametrize("algorithm", ["ppo", "maskable-ppo", "dqn"])
@pytest.mark.slow
def test_behind_the_shield_no_forbidden_action_reaches_the_grid(short_model, quick, algorithm, monkeypatch):
    shield, wrappers, verdicts = agents.Shield(short_model, horizon=3), [], []
    step, wrap = GridBalanceVectorEnv.step, agents.VectorShieldWrapper

    def watch(envs, actions):
        if any(wrapper.env is envs for wrapper in wrappers):
            info, live = envs._simulator.describe(slice(None)), ~envs._simulator.episodes.ended
            safe, asked = shield.narrow(info)[live], np.asarray(actions)[live]
            verdicts.append(
                (safe[np.arange(len(asked)), asked].all(), (safe != info["action_mask"][live]).any())
            )
        return step(envs, actions)

    monkeypatch.setattr(GridBalanceVectorEnv, "step", watch)
    monkeypatch.setattr(
        agents, "VectorShieldWrapper", lambda *a, **k: wrappers.append(wrap(*a, **k)) or wrappers[-1]
    )
    policy = train(algorithm, short_model, shield={"horizon": 3}, **quick)
    safe, narrowed = np.array(verdicts).T
    assert len(wrappers) == 2 and safe.all() and narrowed.any()
    # MaskablePPO sees the narrowed masks, so the shield has nothing to correct.
    assert (sum(wrapper.interventions for wrapper in wrappers) == 0) == (algorithm == "maskable-ppo")
    if algorithm == "maskable-ppo":  # and it brings those masks to an environment without a shield
        states = [short_model.initial_state(wind_error_mw=[error]) for error in np.linspace(-3, 3, 25)]
        for state in states:
            info = {"state": state, "action_mask": short_model.action_mask(state)}
            assert shield.narrow(info)[policy.act(short_model.observe(state), info)]
