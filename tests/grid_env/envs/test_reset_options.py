"""The options of a reset, alone and together: each is honoured, refused or warned of."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

from grid_env import (
    GridBalanceEnv,
    GridBalanceVectorEnv,
    InputError,
    load_scenario,
)
from grid_env.envs.reset_options import RESET_OPTIONS
from tests.made_up_wind import made_up_table
from tests.short_days import with_outages

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:history. .* days will be played")
DATE = "2021-01-03"
REFUSED = [{"day", "date"}, {"state", "step"}, {"state", "soc"}, {"state", "wind_state"}]
SMALL = with_outages(load_scenario("three-node"))


@pytest.fixture(scope="module")
def made():
    """Single and vector environments that take every option, without a history and with one."""
    scenario = with_outages(load_scenario("three-node-year"))
    history = made_up_table(5, load=True)
    return {
        (vector, dated): (
            GridBalanceVectorEnv(2, scenario, **more) if vector else GridBalanceEnv(scenario, **more)
        )
        for vector in (False, True)
        for dated, more in ((False, {}), (True, {"history": history}))
    }


@pytest.mark.parametrize("vector", [False, True])
@pytest.mark.parametrize("pair", list(itertools.combinations(RESET_OPTIONS, 2)), ids="+".join)
def test_every_pair_is_honoured_or_refused(made, pair, vector):
    env, single = made[vector, "date" in pair], made[False, "date" in pair]
    day = env.model.day_for(5)
    on_day = {"date": DATE} if "date" in pair else {"day": day}
    single.reset(seed=0, options=on_day | {"step": 7, "soc": 0.4, "outages": [{"step": 7, "line": "tie"}]})
    saved = single.step(2)[4]["state"]
    step = saved.step if "state" in pair else 30 if "step" in pair else 0
    first_mw = saved.wind_error_mw[0] if "state" in pair else 0.25
    values = {
        "step": 30,
        "soc": 0.3,
        "wind_error_mw": [[first_mw], [0.125]],
        "wind_state": [40],
        "day": day,
        "date": DATE,
        "outages": [{"step": step, "generator": "peaker"}],
        "state": saved,
    }
    options = {name: values[name] for name in pair}
    if set(pair) in REFUSED:
        with pytest.raises(InputError, match=f"{pair[1]}: .*{pair[0]}"):
            env.reset(seed=1, options=options)
        return
    first = env.reset(seed=1, options=options)[1]
    second = env.step(np.full(2, 2) if vector else 2)[4]
    state, after = (info["state"][1] if vector else info["state"] for info in (first, second))
    honoured = {
        "step": state.step == 30,
        "soc": np.allclose(first["soc"], 0.3),
        "wind_error_mw": [*state.wind_error_mw, *after.wind_error_mw] == [first_mw, 0.125],
        "wind_state": state.wind_state.tolist() == [40],
        "day": np.array_equal(state.day, day.day),
        "date": np.all(first.get("date") == DATE),
        "outages": after.out_of_service.tolist() == [True, "state" in pair] and not state.out_of_service[0],
        "state": state == saved,
    }
    assert [name for name in pair if not honoured[name]] == []


def test_outages_go_on_from_a_saved_state():
    env, tie = GridBalanceEnv(SMALL, outages=False), {"step": 0, "line": "tie", "repair_step": 3}
    env.reset(seed=0, options={"outages": [tie]})
    saved = env.step(2)[4]["state"]
    for outages, expected in (([tie], [1, 1, 0, 0]), ([], [1, 1, 1, 1])):
        env.reset(seed=0, options={"state": saved, "outages": outages})
        assert [env.step(2)[4]["lines_out"] for _ in range(4)] == expected
    with pytest.raises(InputError, match="outages: has the generator 'peaker' out at step 1"):
        env.reset(options={"state": saved, "outages": [{"step": 0, "generator": "peaker"}]})


def test_errors_that_cannot_be_played_are_warned_of():
    env = GridBalanceEnv()
    with pytest.warns(UserWarning, match="wind_error_mw: its first row has no effect"):
        env.reset(options={"state": env.model.initial_state(), "wind_error_mw": [[1.0], [0.5]]})
    with pytest.warns(UserWarning, match="wind_error_mw: its last rows"):
        env.reset(options={"step": 100, "wind_error_mw": env.model.sample_wind(0)})


def test_a_date_that_would_choose_nothing_is_refused():
    env = GridBalanceEnv(history=made_up_table(5))
    with pytest.raises(InputError, match=r"date: .*wind_error_mw"):
        env.reset(options={"date": DATE, "wind_error_mw": [[0.0]]})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stpe": 3}, "unknown reset option 'stpe'"),
        ({"step": 288}, "step: must be a whole number from 0 to 287"),
        ({"step": 1.5}, "step: must be a whole number"),
        ({"soc": [1.2]}, "soc: must lie between 0 and 1"),
        ({"soc": [0.5, 0.5]}, "soc: needs one value per battery"),
        ({"soc": [float("nan")]}, "soc: must be finite"),
        ({"soc": "half"}, "soc: must hold numbers"),
        ({"wind_error_mw": [0.0, 0.1]}, "wind_error_mw: needs a row per time"),
        ({"wind_error_mw": []}, "wind_error_mw: needs a row per time"),
        ({"wind_error_mw": [[0.0], [0.0, 1.0]]}, "wind_error_mw: its rows"),
        ({"wind_error_mw": [[0.0], [float("inf")]]}, "wind_error_mw: must be finite"),
        ([1], "options: must be a dict"),
    ],
)
def test_a_bad_reset_option_is_named_and_the_day_goes_on(options, message):
    env = GridBalanceEnv()
    env.reset(seed=0)
    env.step(2)
    with pytest.raises(InputError, match=message):
        env.reset(seed=1, options=options)
    assert env.step(2)[4]["wind_error_mw"] == env.model.sample_wind(0)[2]


def test_other_libraries_reset_options_pass_and_our_misspelt_ones_do_not():
    env = gym.make("GridBalance-v0")
    assert (env.reset(seed=1, options={"minari_autoseed": False})[0] == env.reset(seed=1)[0]).all()
    with pytest.warns(UserWarning, match="ignoring"):
        env.reset(options={"curriculum": 3})
    for key in ("wind_error", "SOC", "steps", "start_date"):
        with pytest.raises(InputError, match="unknown reset option"):
            env.reset(options={key: 0})
