import random

import numpy as np
import pytest
import torch
from agents.learning.training_env import TrainingEnv

import agents
from agents.learning import ALGORITHMS, train
from agents.learning.experience.days import VALIDATION_SEED, make_days, training_seed, validation_costs
from agents.learning.settings import MAX_SEED, load_settings
from agents.learning.trainer import resolve_settings
from grid_env import TASKS, BudgetError, GridBalanceVectorEnv, InputError, Model, load_scenario


def weights(policy):
    return np.concatenate([part.ravel() for layer in policy._parts["acting"] for part in layer])


@pytest.mark.parametrize(
    ("algorithm", "steps", "num_envs"),
    [("ppo", 20_000, 128), ("maskable-ppo", 20_000, 128), ("dqn", 20_000, 64), ("sac", 6_000, 32)],
)
def test_learning_closes_most_of_the_way_from_idle_to_greedy(algorithm, steps, num_envs):
    model = Model(load_scenario("three-node").replace(steps=48))
    values = {"validation_days": 8, "num_envs": num_envs, "batch_size": 256, "gamma": 0.5}
    values |= {"learning_rate": 0.02, "error_gain": 6.0}
    policy = train(algorithm, model, steps=steps, hyperparameters=values)
    idle, greedy, learned = (
        validation_costs(make_days(agent.model, 200), agent, first_day=1000).mean()
        for agent in (agents.Idle(model), agents.Greedy(model), policy)
    )
    assert learned < greedy + 0.3 * (idle - greedy)


def test_the_checkpoint_kept_is_the_best_on_the_validation_days(short_model, monkeypatch):
    monkeypatch.setattr("agents.learning.trainer._LEAST_STEPS_PER_CHECKPOINT", 1)
    values = {"validation_days": 32, "checkpoints": 8, "learning_rate": 0.2, "num_envs": 8}  # erratic
    calls = []
    policy = train("dqn", short_model, steps=640, hyperparameters=values, progress=lambda *a: calls.append(a))
    steps, costs = zip(*policy.record.curve, strict=True)
    assert steps == tuple(range(80, 641, 80))
    assert costs[-1] > min(costs) == dict(policy.record.curve)[policy.record.chosen_steps]
    assert validation_costs(make_days(short_model, 32), policy).mean() == min(costs)
    assert calls == sorted(calls) and calls[0] == (0, 640) and calls[-1] == (640, 640)


def test_a_seed_decides_the_policy_and_the_caller_keeps_its_own_state(short_model, quick):
    def state():
        generators = random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()
        return generators, torch.get_num_threads(), torch.distributions.Distribution._validate_args

    before = state()
    first, again, other = (
        weights(train("ppo", short_model, seed=seed, **quick)) for seed in (1, 1, MAX_SEED)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert state() == before


def test_training_validation_and_evaluation_days_never_meet(short_model, quick, monkeypatch):
    seeds, generator = [], np.random.PCG64
    monkeypatch.setattr(np.random, "PCG64", lambda seed: seeds.append(seed) or generator(seed))
    train("ppo", short_model, **quick)
    seeds = [seed for seed in seeds if isinstance(seed, int)]
    validation = {seed for seed in seeds if seed < training_seed(0)}
    assert validation == set(range(2**62, 2**62 + 8)) and VALIDATION_SEED == 2**62
    assert len(set(seeds)) > len(validation)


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


def test_frequencies_are_read_only_where_they_outlast_a_step(short_model, quick):
    nodes = [node.model_copy(update={"inertia_mw_s_per_hz": 500.0}) for node in short_model.scenario.nodes]
    for model, reads in ((short_model, False), (Model(short_model.scenario.replace(nodes=nodes)), True)):
        policy = train("ppo", Model(model.scenario, action_grid="continuous"), **quick)
        obs = np.zeros((2, model.grid.state_size), np.float32)
        obs[1, 1:7] = 0.5
        first, second = policy.act_batch(obs, {})
        assert policy.reads_frequency == (first != second).any() == reads


def test_ppo_trains_on_continuous_controls_too(short_model, quick):
    model = Model(short_model.scenario, action_grid="continuous")
    state = model.initial_state(wind_error_mw=[5.0])
    assert model.action_space().contains(train("ppo", model, **quick).act(model.observe(state), {}))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_one_step_is_enough_to_get_a_policy(short_model, algorithm, recwarn):
    policy = train(algorithm, short_model, steps=1, hyperparameters={"validation_days": 1})
    assert len(policy.record.curve) == 1 and policy.record.chosen_steps <= 64
    assert not [warning for warning in recwarn if warning.category is UserWarning]


@pytest.mark.parametrize(
    ("algorithm", "options", "cause"),
    [
        ("a2c", {}, "algorithm: must be one of ppo, maskable-ppo, dqn, sac"),
        ("ppo", {"steps": 0}, "steps: must be a whole number"),
        ("ppo", {"seed": -1}, "seed: must be a whole number"),
        ("sac", {"shield": {}}, "shield: needs discrete actions"),
        ("ppo", {"shield": "day"}, "shield: must be None or a dict"),
        ("ppo", {"hyperparameters": {"gama": 0.9}}, "gama: unknown key"),
        ("dqn", {"hyperparameters": {"gamma": 1.5}}, "gamma: should be less than or equal to 1"),
        ("ppo", {"hyperparameters": 3}, "must be a TOML file or a dict"),
    ],
)
def test_mistakes_are_refused(short_model, algorithm, options, cause):
    with pytest.raises(InputError, match=cause):
        train(algorithm, short_model, **options)


def test_models_that_a_learner_cannot_use_are_refused(short_model):
    with pytest.raises(InputError, match="dqn needs discrete actions"):
        train("dqn", Model(short_model.scenario, action_grid="continuous"))
    with pytest.raises(InputError, match="nothing to learn"):
        train("ppo", Model(short_model.scenario.replace(batteries=())))
    with pytest.raises(BudgetError, match="lower num_envs, n_steps or levels"):
        train("ppo", short_model, steps=10**10, hyperparameters={"num_envs": 60_000, "n_steps": 10_000})


def test_a_users_file_overrides_the_shipped_values(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("[dqn]\ngamma = 0.25\ntau = 0.5\n[dqn.scenarios.one-node]\ngamma = 0.125\n")
    shipped = load_settings("dqn", "three-node")
    assert load_settings("dqn", "three-node", path) == shipped.model_copy(update={"gamma": 0.25, "tau": 0.5})
    assert load_settings("dqn", "one-node", path).gamma == 0.125


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[ppo", "is not valid TOML"),
        ("gamma = 0.5", "gamma: expected only the tables"),
        ("[dqn]\ngamma = 0.5", r"has no table \[ppo\]"),
        ("format_version = 2\n[ppo]", "format_version"),
        ("[ppo]\nscenarios = 1", "ppo.scenarios"),
        ("[ppo]\ngamma = nan", "ppo: gamma"),
        (None, "cannot be read"),
    ],
)
def test_a_wrong_file_is_named(tmp_path, text, cause):
    if text:
        (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=rf"mine\.toml: {cause}"):
        load_settings("ppo", "three-node", tmp_path / "mine.toml")


@pytest.mark.parametrize("scenario", TASKS.values())
def test_the_shipped_values_are_used_as_written(scenario):
    model = Model(scenario)
    for algorithm in ALGORITHMS:
        assert resolve_settings(algorithm, model) == load_settings(algorithm, scenario)
