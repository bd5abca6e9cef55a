"""Reset options that hold a value for each environment of a vector."""

import tracemalloc

import gymnasium as gym
import numpy as np
import pytest

from grid_env import GridBalanceVectorEnv, InputError, JointErrors, Model, load_scenario

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:history. .* days will be played")


@pytest.mark.parametrize(("name", "flat"), [("soc", [0.25, 0.75]), ("wind_state", [10, 30])])
def test_a_list_that_could_be_for_each_environment_brings_advice_that_works(name, flat):
    factors = [{"keep": 0.8, "farm_mw": [900.0]}, {"keep": 0.9, "farm_mw": [300.0]}]
    errors = JointErrors(farms=["wind"], mean_mw=[0.0], factors=factors)
    envs = GridBalanceVectorEnv(2, load_scenario("three-node-two-batteries").replace(joint_errors=errors))

    def begun(value):
        info = envs.reset(seed=0, options={name: value})[1]
        return (info["soc"] if name == "soc" else info["state"].wind_state).tolist()

    a, b = flat
    with pytest.warns(UserWarning, match=f"{name}: is taken as one value for each"):
        assert begun(flat) == [[a, b], [a, b]]
    assert begun([[a, b]]) == [[a, b], [a, b]]
    assert begun([[a, a], [b, b]]) == [[a, a], [b, b]]
    assert begun([a, a]) == [[a, a], [a, a]]


@pytest.mark.parametrize("name", ["outages", "wind_error_mw", "day", "state"])
def test_an_option_for_all_is_not_copied_for_each_environment(name):
    count = 12
    envs = gym.make_vec("GridBalanceRTS-v1", num_envs=count, info="none")
    envs.reset(seed=0, options={"outages": []})  # from here on it has room for a day's errors
    values = {
        "outages": [{"step": 3, "line": "A2"}],
        "wind_error_mw": np.zeros((289, 4)),
        "day": envs.model.day_for(0),
        "state": envs.state[0],
    }
    tracemalloc.start()
    try:
        envs.reset(seed=0, options={name: values[name]})
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
    assert peak_mb < 0.6 * count


@pytest.mark.parametrize(
    ("task", "options"),
    [
        ("GridBalanceTwoBatteries-v0", {"step": [3, 90], "soc": [[0.1, 0.2], [0.9, 0.8]]}),
        (
            "GridBalanceYear-v0",
            {"step": np.array([3, 90]), "soc": [[0.1], [0.9]], "wind_state": [[60], [81]]},
        ),
        ("GridBalance-v0", {"soc": [0.1, 0.9], "wind_error_mw": [[[0.5]], [[-1.0]]]}),
    ],
)
def test_each_environment_begins_as_a_single_one_with_its_own_options(task, options):
    _, info = gym.make_vec(task, num_envs=2).reset(seed=7, options=options)
    for index in range(2):
        own = {name: values[index] for name, values in options.items()}
        assert gym.make(task).reset(seed=7 + index, options=own)[1]["state"] == info["state"][index]


@pytest.mark.slow
def test_each_environment_takes_outages_of_its_own():
    envs = gym.make_vec("GridBalanceRTS-v1", num_envs=2)
    envs.reset(seed=0, options={"outages": [[], [{"step": 0, "line": "A2"}]]})
    assert envs.step(np.array([envs.unwrapped.model.rest_action()] * 2))[4]["lines_out"].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (lambda own: {"state": Model("GridBalanceCongested-v0").initial_state()}, "other nodes or devices"),
        (lambda own: {"state": np.zeros(10, np.float32)}, "must be a State"),
        (lambda own: {"state": "yesterday"}, "state: must"),
        (lambda own: {"state": own.vector * np.nan}, "must be finite"),
        (lambda own: {"state": own, "soc": 0.5}, "holds the soc too"),
        (lambda own: {"state": [own, own]}, "one for each of 3"),
        (lambda own: {"step": [1, 2]}, "one for each of 3"),
        (lambda own: {"soc": [0.1, 0.2, 1.5]}, "soc: must lie between.*in environment 2"),
    ],
)
def test_a_bad_option_names_its_cause(options, words):
    envs = GridBalanceVectorEnv(3)
    with pytest.raises(InputError, match=words):
        envs.reset(options=options(envs.model.initial_state()))
