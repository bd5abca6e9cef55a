"""What `info` holds, in each of its kinds."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env

import grid_env
from grid_env import InputError, load_scenario

SHORT = load_scenario("three-node").replace(steps=6)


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


@pytest.mark.parametrize("task", ["GridBalance-v0", "GridBalanceYear-v0", "GridBalanceRTS-v1"])
def test_they_are_the_sampled_errors_in_single_and_vector_environments(task):
    env = gym.make(task).unwrapped
    envs = gym.make_vec(task, num_envs=2, info="numeric")
    sampled, rest = env.model.sample_errors(2, seed=0), env.model.rest_action()
    keys = {"wind": "clipped_wind_error_mw", "solar": "clipped_solar_error_mw", "load": "load_error_mw"}
    info, infos = env.reset(seed=0)[1], envs.reset(seed=0)[1]
    for step in range(6):
        for series, errors in sampled.items():
            np.testing.assert_allclose(np.ravel(info[keys[series]]), errors[0, step], atol=1e-8)
            np.testing.assert_allclose(infos[keys[series]].reshape(2, -1), errors[:, step], atol=1e-8)
        info, infos = env.step(rest)[4], envs.step(np.array([rest, rest]))[4]


def test_a_farm_loses_no_more_than_its_forecast():
    env = grid_env.parallel_env()
    env.reset(seed=0, options={"wind_error_mw": [[-1000.0]]})
    info = env.central[1]
    assert info["wind_error_mw"] == [-1000.0]
    assert info["clipped_wind_error_mw"] == -env.model.day_ahead.forecast_mw[0]
