"""What other libraries expect of an environment."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env

from grid_env import InputError, Model, VectorLearningWrapper, load_scenario, parallel_env
from grid_env._util.seeds import agents_own_wind

SHORT = load_scenario("three-node").replace(steps=6)
MODES = ["NextStep", "SameStep", "Disabled"]


def layout(info):
    return {key: (np.asarray(value).dtype, np.shape(value)) for key, value in info.items()}


@pytest.mark.parametrize("grid", ["fixed", "continuous"])
def test_a_numeric_info_is_the_full_one_as_numbers_in_one_layout(grid):
    numeric, full, bare = (
        gym.make("GridBalance-v0", action_grid=grid, info=kind) for kind in ("numeric", "full", "none")
    )
    first = layout(numeric.reset(seed=3)[1])
    assert full.reset(seed=3) and bare.reset(seed=3)[1] == {}
    assert all(dtype.kind in "if" for dtype, _ in first.values()) and "action" not in first
    assert first["action_mask"][0] == np.int8
    action, ended = 0 if grid == "fixed" else -np.ones(1), False
    while not ended:
        (*ours, info), (*theirs, expected), (*plain, nothing) = (
            env.step(action) for env in (numeric, full, bare)
        )
        np.testing.assert_equal((ours, plain, nothing), (theirs, theirs, {}))
        assert layout(info) == first
        expected |= {"state": expected["state"].vector, "applied_action": expected.pop("action")}
        np.testing.assert_equal(info, expected | {"violation": int(expected["violation"] is not None)})
        ended = ours[2]
    assert info["violation"] == 1


def test_a_recorded_day_loads_equal_without_a_pickle(tmp_path):
    env = gym.make("GridBalance-v0", scenario=SHORT, info="numeric")
    infos = [env.reset(seed=0, options={"soc": 0.0})[1]]
    for _ in range(6):
        infos.append(env.step(env.action_space.sample(mask=infos[-1]["action_mask"]))[4])
    np.savez(tmp_path / "day.npz", **{key: np.stack([info[key] for info in infos]) for key in infos[0]})
    with np.load(tmp_path / "day.npz", allow_pickle=False) as day:
        np.testing.assert_equal([{key: day[key][row] for key in day} for row in range(7)], infos)


@pytest.mark.parametrize("vector", [False, True])
def test_a_short_training_runs_through_numpy_to_torch(vector):
    options = {"scenario": SHORT, "info": "numeric"}
    if vector:
        env = gym.wrappers.vector.NumpyToTorch(gym.make_vec("GridBalance-v0", 4, **options))
    else:
        env = gym.wrappers.NumpyToTorch(gym.make("GridBalance-v0", **options))
    torch.manual_seed(0)
    network, (obs, info) = torch.nn.Linear(10, 5), env.reset(seed=0)
    for _ in range(14 if vector else 3):
        policy = torch.distributions.Categorical(
            logits=network(obs).masked_fill(info["action_mask"] == 0, -1e9)
        )
        obs, reward, _, _, info = env.step(action := policy.sample())
        (policy.log_prob(action) * reward).sum().backward()
    assert network.weight.grad.abs().sum() > 0 and torch.is_tensor(info["state"])


@pytest.mark.parametrize("kind", ["numeric", "none"])
def test_the_checker_and_the_renderer_take_any_info(kind):
    env = gym.make("GridBalance-v0", info=kind, render_mode="ansi")
    check_env(env.unwrapped, skip_render_check=True)
    env.reset(seed=0)
    env.step(2)
    assert "00:05" in env.render()
    with pytest.raises(InputError, match="info: must be one of full, numeric, none"):
        gym.make("GridBalance-v0", info=False)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("limit", [4, 6])
def test_truncation_and_a_column_of_actions_match_the_synchronous_vector(mode, limit):
    options = {"scenario": SHORT, "info": "numeric", "max_episode_steps": limit}
    ours = gym.make_vec("GridBalance-v0", 3, autoreset_mode=mode, **options)
    theirs = gym.make_vec("GridBalance-v0", 3, "sync", {"autoreset_mode": mode}, **options)
    np.testing.assert_equal(ours.reset(seed=0), theirs.reset(seed=0))
    cut = 0
    for actions in np.random.default_rng(0).integers(5, size=(20, 3)):
        found, expected = ours.step(actions[:, None]), theirs.step(actions)
        for step in (found, expected):
            step[4].pop("final_info", None), step[4].pop("final_obs", None)
        np.testing.assert_equal(found, expected)
        cut += found[3].sum()
        if mode == "Disabled" and (ended := found[2] | found[3]).any():
            np.testing.assert_equal(
                *(envs.reset(options={"reset_mask": ended})[0] for envs in (ours, theirs))
            )
    assert cut


def test_call_get_attr_and_set_attr_match_the_synchronous_vector():
    both = [gym.make_vec("GridBalance-v0", 3, mode) for mode in ("vector_entry_point", "sync")]
    for envs in both:
        envs.reset(seed=0, options={"soc": 0.0})
        envs.set_attr("label", ["a", "b", "c"])
        envs.set_attr("np_random", [np.random.default_rng(seed) for seed in (4, 5, 6)])
        for _ in range(30):
            envs.step(np.full(3, 2))
    for name in ("action_masks", "label", "state", "action_space", "render_mode"):
        np.testing.assert_equal(*(envs.get_attr(name) for envs in both))
    with pytest.raises(AttributeError, match="absent"):
        both[0].call("absent")
    with pytest.raises(InputError, match="model: is fixed"):
        both[0].set_attr("model", Model())
    state = both[0].step(np.full(3, 2))[4]["state"]
    assert str(state) == f"{state}" == repr(state) and pickle.loads(pickle.dumps(state, 5)) == state


@pytest.mark.parametrize("vector", [False, True])
@pytest.mark.parametrize("given", [None, {"wind_error_mw": np.zeros((100, 1))}])
def test_a_reseeded_copy_meets_its_own_wind_and_a_plain_one_the_same(vector, given):
    env = gym.make_vec("GridBalance-v0", 2) if vector else gym.make("GridBalance-v0")
    env.reset(seed=0, options=given)

    def future(seed=None):
        twin = copy.deepcopy(env)
        twin.np_random.random()  # a draw from it changes nothing
        if seed is not None:
            twin.np_random = np.random.default_rng(seed)
        return tuple(twin.step(np.full(2, 2) if vector else 2)[4]["wind_error_mw"].sum() for _ in range(30))

    assert future(1) == future(1)
    assert len({future(), future(0), future(1), future(2)}) == 4
    assert future() == tuple(
        env.step(np.full(2, 2) if vector else 2)[4]["wind_error_mw"].sum() for _ in range(30)
    )


def test_an_agents_seeds_stand_for_other_days_wherever_its_model_goes():
    outside = Model()
    real = outside.sample_wind(0)
    with agents_own_wind():
        model, env = Model(), gym.make("GridBalance-v0")
        assert not np.array_equal(outside.sample_wind(0), real)
    own = model.sample_wind(0)
    assert not np.array_equal(own, real) and np.array_equal(outside.sample_wind(0), real)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).sample_wind(0), own)
    env.reset(seed=0)
    assert [env.step(2)[4]["wind_error_mw"][0] for _ in range(30)] == own[1:31, 0].tolist()


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_a_first_reset_needs_no_seed_behind_the_learning_wrapper(mode):
    envs = VectorLearningWrapper(gym.make_vec("GridBalance-v0", 2, mode))
    assert envs.reset()[0] in envs.observation_space


@pytest.mark.parametrize("task", ["GridBalanceTwoBatteries-v0", "GridBalanceRTS-v0"])
def test_the_action_space_samples_with_our_mask(task):
    env = gym.make(task, info="numeric")
    env.reset(seed=0, options={"soc": 0.0})
    allowed = env.unwrapped.action_masks().reshape(*env.action_space.shape, -1)
    assert not allowed.all()
    for _ in range(30):
        action = np.asarray(env.action_space.sample(env.unwrapped.sample_mask()))
        assert np.take_along_axis(allowed, action[..., None], -1).all()


def test_other_libraries_reset_options_pass_and_our_misspelt_ones_do_not():
    env = gym.make("GridBalance-v0")
    assert (env.reset(seed=1, options={"minari_autoseed": False})[0] == env.reset(seed=1)[0]).all()
    with pytest.warns(UserWarning, match="ignoring"):
        env.reset(options={"curriculum": 3})
    for key in ("wind_error", "SOC", "steps", "start_date"):
        with pytest.raises(InputError, match="unknown reset option"):
            env.reset(options={key: 0})


def test_vector_environments_keep_their_own_autoreset_mode():
    modes = list(gym.vector.AutoresetMode)
    for kind, name in (("vector_entry_point", None), ("sync", "vector_kwargs")):
        options = [{name: {"autoreset_mode": mode}} if name else {"autoreset_mode": mode} for mode in modes]
        made = [gym.make_vec("GridBalance-v0", 2, kind, **each) for each in options]
        assert [envs.metadata["autoreset_mode"] for envs in made] == modes


def test_the_parallel_environment_has_the_generator_that_supersuit_draws_from():
    env = parallel_env()
    env.reset(seed=0)
    assert env.unwrapped.np_random is env.env.np_random
    env.np_random = generator = np.random.default_rng(1)
    assert env.env.np_random is generator
