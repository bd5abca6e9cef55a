"""The table of the state's parts: the names of an observation's values, and the keys of `info`."""

from functools import cache

import numpy as np
import pytest

from grid_env import (
    TASKS,
    GridBalanceEnv,
    GridBalanceVectorEnv,
    JointErrors,
    LossyWrapper,
    Model,
    VectorLossyWrapper,
    load_scenario,
)
from grid_env.model.state import State
from grid_env.model.state_info import state_info
from tests.outage_days import NUCLEAR, RTS

JOINT = "joint errors"
STEPS = 12
each_task = pytest.mark.parametrize("task", [*TASKS, JOINT])


def scenario_of(task):
    if task != JOINT:
        return task
    factors = [{"keep": 0.8, "farm_mw": [900.0]}, {"keep": 0.9, "farm_mw": [0.0], "load_mw": 600.0}]
    errors = JointErrors(farms=["wind"], mean_mw=[0.0], factors=factors)
    return load_scenario("three-node").replace(joint_errors=errors)


@cache
def single(task):
    return GridBalanceEnv(scenario_of(task))


@cache
def vector(task):
    return GridBalanceVectorEnv(2, scenario_of(task))


def small_action(env):
    """Return the action that moves one control by one level, for one environment or for each of a vector."""
    model = env.unwrapped.model
    one_level = np.arange(model.num_controls) == 0 if model.per_device else 1
    action = model.rest_action() - one_level
    return np.array([action] * env.num_envs) if hasattr(env, "num_envs") else action


def first_step(model):
    """Return a step in daylight if there are solar farms, and otherwise midnight, when the lines have room."""
    return 120 if model.scenario.solar_farms else 0


def played(env, **options):
    """Return the observation and `info` of a reset, and of each step of the next hour."""
    shown = [env.reset(seed=3, options={"step": first_step(env.unwrapped.model)} | options)]
    for _ in range(STEPS):
        obs, _, terminated, _, info = env.step(small_action(env))
        assert not np.any(terminated)
        shown.append((obs, info))
    return shown


def named(env, obs):
    return dict(zip(env.observation_names, obs.tolist(), strict=True))


def values_of(quantity, values):
    return [value for name, value in values.items() if name.startswith(f"{quantity}[")]


@each_task
def test_each_value_of_an_observation_has_a_name_of_its_own(task):
    env = single(task)
    names = env.model.observation_names
    assert names == env.observation_names == vector(task).observation_names
    assert len(set(names)) == len(names) == len(env.reset(seed=0)[0])


@each_task
def test_the_values_of_the_nodes_and_devices_are_what_their_names_say(task):
    env = single(task)
    scenario = env.model.scenario
    soc = np.linspace(0.3, 0.6, len(scenario.batteries))
    obs, info = played(env, soc=soc)[-1]
    values = named(env, obs)
    state = info["state"]
    assert values["time_of_day"] == pytest.approx(2 * (first_step(env.model) + STEPS) / scenario.steps - 1)
    assert state.frequency_hz.any()
    for number, node in enumerate(scenario.nodes):
        frequency_hz = values[f"frequency[{node.name}]"] * scenario.frequency_limit_hz
        assert frequency_hz == pytest.approx(state.frequency_hz[number], abs=1e-7)
        assert values[f"angle[{node.name}]"] == pytest.approx(state.angle_rad[number], abs=1e-6)
    for number, battery in enumerate(scenario.batteries):
        energy_mwh = (values[f"soc[{number}]"] + 1) / 2 * battery.capacity_mwh
        assert energy_mwh == pytest.approx(state.energy_mwh[number], rel=1e-6)
    for unit, value, output_mw in zip(
        scenario.generators, values_of("dispatch", values), state.dispatch_mw, strict=True
    ):
        assert unit.min_mw + (value + 1) / 2 * (unit.max_mw - unit.min_mw) == pytest.approx(
            output_mw, abs=1e-3
        )


@each_task
def test_the_values_of_the_errors_are_what_their_names_say(task):
    env = single(task)
    model = env.model
    errors_mw = np.linspace(0.2, -0.1, len(model.scenario.wind_farms))
    obs, info = env.reset(seed=3, options={"step": 120, "wind_error_mw": [errors_mw]})
    values = named(env, obs)
    observed = values_of("wind_error", values) + values_of("solar_error", values)
    expected_mw = [*errors_mw, *info.get("solar_error_mw", [])]
    if "minus_demand_error" in values:
        observed.append(values["minus_demand_error"])
        expected_mw.append(-info["load_error_mw"])
    scale_mw = model.uncertainty.largest_errors_mw(model.day_ahead) / 3
    assert observed * scale_mw == pytest.approx(expected_mw, rel=1e-5)


def test_a_forced_outage_shows_under_its_name():
    env = single(RTS)
    outages = [{"step": 0, "generator": NUCLEAR}, {"step": 0, "line": "A2"}]
    env.reset(seed=0, options={"outages": outages})
    values = named(env, env.step(small_action(env))[0])
    flags = {name: value for name, value in values.items() if "_out[" in name}
    assert len(flags) == len(env.model.outages.names)
    assert {name: value for name, value in flags.items() if value != -1} == {
        f"generator_out[{NUCLEAR}]": 1,
        "line_out[A2]": 1,
    }


@pytest.mark.parametrize("task", ["GridBalanceYear-v0", "GridBalanceRTS-v0", RTS])
def test_the_plan_ahead_is_that_of_the_hour_in_its_name(task):
    env = single(task)
    scenario = env.model.scenario
    obs, info = env.reset(seed=3, options={"step": 120})
    values = named(env, obs)
    plan = env.model.days.of(info["state"]).day_ahead
    rated_mw = sum(farm.rated_mw for farm in (*scenario.wind_farms, *scenario.solar_farms))
    min_mw = sum(unit.min_mw for unit in scenario.generators)
    max_mw = sum(unit.max_mw for unit in scenario.generators)
    for hours in (0, 3, 12):
        step = 120 + 12 * hours
        forecast_share = plan.forecast_mw[step].sum() / rated_mw
        generation_share = (plan.required_mw[step] - min_mw) / (max_mw - min_mw)
        assert values[f"forecast[+{hours}h]"] == pytest.approx(2 * forecast_share - 1, abs=1e-5)
        assert values[f"planned_generation[+{hours}h]"] == pytest.approx(2 * generation_share - 1, abs=1e-5)


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        (["north", "south"], ["north", "south"]),
        ([None, None], ["0", "1"]),
        (["north", None], ["0", "1"]),
        (["north", "north"], ["0", "1"]),
    ],
)
def test_devices_go_by_their_numbers_unless_each_has_a_name_of_its_own(names, labels):
    base = load_scenario("three-node")
    model = Model(base.replace(wind_farms=[dict(base.wind_farms[0]) | {"name": name} for name in names]))
    found = model.observation_names[model.task.parts.observed("wind_error")]
    assert found == [f"wind_error[{label}]" for label in labels]


@each_task
def test_the_keys_of_info_after_a_reset_are_the_tables(task):
    keys = single(task).model.task.parts.info_keys()
    assert sorted(single(task).reset(seed=0)[1]) == sorted(["state", "action_mask", *keys])
    batch_keys = [key for key in vector(task).reset(seed=0)[1] if not key.startswith("_")]
    assert sorted(batch_keys) == sorted(["state", "action_mask", *keys])


@each_task
def test_state_info_is_the_environments_info_for_a_state_and_for_a_batch(task):
    env = single(task)
    infos = [info for _, info in played(env)]
    day = env.model.days.of(infos[0]["state"])
    of_batch = state_info(day, State(day.layout, np.array([info["state"].vector for info in infos])))
    for row, info in enumerate(infos):
        of_state = state_info(day, info["state"])
        assert list(of_state.keys() ^ day.task.parts.info_keys()) == []
        for key, value in of_state.items():
            np.testing.assert_allclose(value, info[key], atol=1e-6, err_msg=key, strict=True)
            np.testing.assert_allclose(of_batch[key][row], info[key], atol=1e-6, err_msg=key)


@each_task
@pytest.mark.parametrize(("make", "wrapper"), [(single, LossyWrapper), (vector, VectorLossyWrapper)])
def test_a_lossy_link_delays_every_key_of_the_table(task, make, wrapper):
    env = make(task)
    model = env.model
    # Errors and outages that make every key change, so that a fresh value cannot pass for a late one.
    options = {"wind_error_mw": np.outer([0.0, 0.1], np.ones(len(model.scenario.wind_farms)))}
    if model.outages.names:
        options["outages"] = [{"step": 121, "generator": "107_CC_1"}, {"step": 121, "line": "A2"}]
    fresh = [info for _, info in played(env, **options)]
    late = [info for _, info in played(wrapper(env, measurement_delay=2), **options)]
    for key in model.task.parts.info_keys():
        expected = [fresh[max(step - 2, 0)][key] for step in range(STEPS + 1)]
        np.testing.assert_array_equal([info[key] for info in late], expected, err_msg=key)
        assert not np.array_equal([info[key] for info in fresh], expected), key
