"""The native vector environment, against Gymnasium's own vectors."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from grid_env import (
    BudgetError,
    GridBalanceVectorEnv,
    InputError,
    Model,
    load_scenario,
)
from tests.reference_cases import FOUR_NODE


def assert_same_info(ours, theirs):
    for key in (key for key in theirs if not key.startswith("_")):
        assert ours["_" + key].tolist() == theirs["_" + key].tolist()
        if key == "final_info":
            assert_same_info(ours[key], theirs[key])
            continue
        holds = theirs["_" + key]
        if theirs[key].dtype != object:
            assert np.array_equal(ours[key][holds], theirs[key][holds]), key
            continue
        for found, expected in zip(ours[key][holds], theirs[key][holds], strict=True):
            assert np.all(found == expected), key


SHORT = load_scenario("three-node").replace(steps=6)
MODES = ["NextStep", "SameStep", "Disabled"]


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(
    ("scenario", "action_grid"),
    [("three-node", "fixed"), (FOUR_NODE, "balanced"), ("three-node-two-batteries", "continuous")],
)
def test_it_matches_the_sync_vector_env_across_day_ends(mode, scenario, action_grid):
    options = {
        "num_envs": 11,
        "scenario": load_scenario(scenario).replace(steps=2),
        "action_grid": action_grid,
    }
    ours = gym.make_vec("GridBalance-v0", autoreset_mode=mode, **options)
    theirs = gym.make_vec(
        "GridBalance-v0", vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **options
    )
    assert isinstance(ours, GridBalanceVectorEnv)
    assert ours.metadata["autoreset_mode"] is mode
    start = {"soc": 0.001, "wind_error_mw": [[0.2] * ours.model.grid.num_farms] * 2}
    (obs, info), (expected_obs, expected_info) = (
        envs.reset(seed=4, options=start) for envs in (ours, theirs)
    )
    assert np.array_equal(obs, expected_obs)
    assert_same_info(info, expected_info)
    ours.action_space.seed(0)
    ends = 0
    steps_a_day = 3 if mode is AutoresetMode.NEXT_STEP else 2
    for _ in range(66 * steps_a_day):  # more days than one draw of keys
        actions = ours.action_space.sample()
        (*results, info), (*expected, expected_info) = ours.step(actions), theirs.step(actions)
        assert all(np.array_equal(*pair) for pair in zip(results, expected, strict=True))
        assert_same_info(info, expected_info)
        ends += results[2][0]
    assert ends > 64


def test_without_autoreset_an_ended_day_waits_for_its_reset():
    envs = gym.make_vec("GridBalance-v0", num_envs=2, autoreset_mode=AutoresetMode.DISABLED)
    envs.reset(seed=[1, 2], options={"wind_error_mw": [[[0.0], [9.0], [0.0]], [[0.1], [0.2], [0.3]]]})
    assert envs.step([2, 2])[4]["violation"].tolist() == ["frequency", None]
    _, reward, terminated, _, info = envs.step([2, 2])
    assert (reward[0], terminated.tolist(), info["state"].step.tolist()) == (0, [True, False], [1, 2])
    assert info["wind_error_mw"].tolist() == [[9.0], [0.3]]
    _, info = envs.reset(options={"reset_mask": np.array([True, False]), "soc": [0.0]})
    assert info["state"].step.tolist() == [0, 2]
    assert envs.action_masks().tolist() == [[False, False, True, True, True], [True] * 5]


def test_a_copy_is_equal_and_independent():
    envs = gym.make_vec("GridBalance-v0", num_envs=3)
    envs.reset(seed=0)
    twin = copy.deepcopy(envs)
    first, second = ([each.step([4, 2, 0])[4]["state"] for _ in range(60)] for each in (envs, twin))
    assert first == second


@pytest.mark.parametrize("actions", [[2], [2, 5], [-1, 2], [2.0, 2.0], None])
def test_bad_actions_are_named(actions):
    envs = gym.make_vec("GridBalance-v0", num_envs=2)
    with pytest.raises(gym.error.ResetNeeded):
        envs.step([2, 2])
    envs.reset(seed=0)
    with pytest.raises(InputError, match="action: "):
        envs.step(actions)


def test_too_many_environments_are_refused():
    with pytest.raises(BudgetError, match="lower num_envs"):
        gym.make_vec("GridBalance-v0", num_envs=10**9)


@pytest.mark.parametrize(
    "method",
    [
        pytest.param("spawn", marks=pytest.mark.slow),
        pytest.param("forkserver", marks=pytest.mark.slow),
        "fork",
    ],
)
def test_async_vector_env_gives_the_same_days_in_subprocesses(method):
    ours = gym.make_vec("GridBalance-v0", num_envs=2)
    expected = [ours.reset(seed=3)[0]] + [ours.step([4, 2])[0] for _ in range(30)]
    theirs = gym.make_vec("GridBalance-v0", 2, "async", {"context": method})
    try:
        assert np.array_equal(
            [theirs.reset(seed=3)[0]] + [theirs.step([4, 2])[0] for _ in range(30)], expected
        )
        assert np.array_equal(theirs.call("action_masks"), ours.action_masks())
    finally:
        theirs.close()


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_gymnasium_splits_its_info_into_one_for_each_environment(mode):
    envs = GridBalanceVectorEnv(3, load_scenario("three-node").replace(steps=2), autoreset_mode=mode)
    twin = copy.deepcopy(envs)
    split = gym.wrappers.vector.DictInfoToList(envs)
    pairs = [(split.reset(seed=1)[-1], twin.reset(seed=1)[-1])]
    pairs += [(split.step([1, 2, 3])[-1], twin.step([1, 2, 3])[-1]) for _ in range(3)]
    for infos, batch in pairs:
        assert [info["state"] for info in infos] == [batch["state"][index] for index in range(3)]
        assert [info["state"].step for info in infos] == batch["state"].step.tolist()


def test_a_batch_of_states_survives_copying_and_pickling():
    envs = GridBalanceVectorEnv(3)
    start = envs.reset(seed=0)[1]["state"]
    batch = envs.step([0, 2, 4])[-1]["state"]
    assert batch != start
    for twin in (copy.copy(batch), copy.deepcopy(batch), pickle.loads(pickle.dumps(batch))):
        assert twin == batch
        assert twin.energy_mwh.tolist() == [state.energy_mwh.tolist() for state in batch]


def test_an_unknown_autoreset_mode_is_named():
    with pytest.raises(InputError, match="autoreset_mode: must be one of NextStep, "):
        GridBalanceVectorEnv(2, autoreset_mode="next")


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


def test_vector_environments_keep_their_own_autoreset_mode():
    modes = list(gym.vector.AutoresetMode)
    for kind, name in (("vector_entry_point", None), ("sync", "vector_kwargs")):
        options = [{name: {"autoreset_mode": mode}} if name else {"autoreset_mode": mode} for mode in modes]
        made = [gym.make_vec("GridBalance-v0", 2, kind, **each) for each in options]
        assert [envs.metadata["autoreset_mode"] for envs in made] == modes
