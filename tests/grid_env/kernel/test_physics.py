"""The kernel's step against plain Python and SciPy, and the limits of the devices and lines."""

import numpy as np
import pytest
from hypothesis import given, settings

from experiments.reproduce.oracle import SwingOracle
from grid_env import GridBalanceEnv, Model, ScenarioError, load_scenario
from tests.plain_model import Plain, PlainModel, column
from tests.random_grids import random_model, random_start, seeds


def play(model, seed):
    """Random actions, allowed or not, from a random start: the info before and after each step."""
    env = GridBalanceEnv(model.scenario, action_grid=model.action_grid)
    env.action_space.seed(seed)
    (_, before), ended = env.reset(seed=seed, options=random_start(model, seed)), False
    while not ended:
        obs, reward, ended, _, after = env.step(env.action_space.sample())
        assert env.observation_space.contains(obs)
        yield before, reward, after
        before = after


def with_battery(scenario="three-node", **changes):
    scenario = load_scenario(scenario)
    return scenario.replace(batteries=[dict(battery) | changes for battery in scenario.batteries])


def weak_lines(susceptance_mw):
    scenario = load_scenario("three-node")
    return scenario.replace(
        lines=[{"nodes": line.nodes, "susceptance_mw": susceptance_mw} for line in scenario.lines]
    )


@settings(max_examples=80)
@given(seeds)
def test_kernel_agrees_with_scipy(seed):
    model = random_model(seed)
    plain = PlainModel(model.scenario)
    for before, reward, after in play(model, seed):
        generation = after["state"].dispatch_mw + after["reserve_mw"]
        frequency, angle, flows, cost, violation = plain.network(
            Plain.of(before["state"]), after["storage_mw"], generation, after["wind_error_mw"]
        )
        np.testing.assert_allclose(after["frequency_hz"], frequency, rtol=0, atol=1e-9)
        np.testing.assert_allclose(after["state"].angle_rad, angle, rtol=0, atol=1e-8)
        np.testing.assert_allclose(after["line_flow_mw"], flows, rtol=0, atol=1e-6)
        assert (after["violation"], -reward) == (violation, pytest.approx(cost, abs=1e-9))


@settings(max_examples=80)
@given(seeds)
def test_mask_and_devices_agree_with_plain_python(seed):
    model = Model(random_model(seed).scenario.replace(controls="individual", levels=3))
    plain = PlainModel(model.scenario)
    for before, _, after in play(model, seed):
        devices = [plain.devices(Plain.of(before["state"]), action) for action in range(model.num_actions)]
        if not any(devices):
            assert before["action_mask"].sum() == 1
            continue
        assert before["action_mask"].tolist() == [each is not None for each in devices]
        state = after["state"]
        ours = after["storage_mw"], state.energy_mwh, state.dispatch_mw, after["reserve_mw"]
        np.testing.assert_allclose(
            np.concatenate(ours), np.concatenate(devices[after["action"]][1:]), atol=1e-9
        )


@pytest.mark.parametrize("action_grid", ["fixed", "balanced", "continuous"])
@settings(max_examples=60)
@given(seeds)
def test_no_device_passes_a_limit_and_energy_is_conserved(action_grid, seed):
    model = random_model(seed, action_grid=action_grid)
    scenario, hours = model.scenario, model.scenario.step_seconds / 3600
    batteries, generators = scenario.batteries, scenario.generators
    for before, _, after in play(model, seed):
        old, new, power, reserve = before["state"], after["state"], after["storage_mw"], after["reserve_mw"]
        assert np.all((after["soc"] >= 0) & (after["soc"] <= 1))
        assert np.all(np.abs(power) <= column(batteries, "power_mw") + 1e-9)
        stored = np.where(
            power > 0,
            power * column(batteries, "charge_efficiency"),
            power / column(batteries, "discharge_efficiency"),
        )
        np.testing.assert_allclose(new.energy_mwh - old.energy_mwh, hours * stored, rtol=0, atol=2e-9)
        for output in (new.dispatch_mw, new.dispatch_mw + reserve):
            assert np.all(output >= column(generators, "min_mw") - 1e-9)
            assert np.all(output <= column(generators, "max_mw") + 1e-9)
        assert np.all(
            np.abs(new.dispatch_mw - old.dispatch_mw)
            <= column(generators, "ramp_mw_per_min") * hours * 60 + 1e-9
        )
        assert np.all(reserve >= -column(generators, "reserve_down_mw") - 1e-9)
        assert np.all(reserve <= column(generators, "reserve_up_mw") + 1e-9)

        # What is generated and not used or stored goes into the rotating masses and the damping.
        plain, oracle = PlainModel(scenario), SwingOracle(scenario)
        surplus = (new.dispatch_mw + reserve).sum() + plain.output(new.step, new.wind_error_mw).sum()
        surplus -= power.sum() + plain.profile(new.step)[0].sum()
        assert oracle.stiffness @ new.frequency_hz - oracle.memory @ old.frequency_hz == pytest.approx(
            surplus, abs=1e-8
        )


@settings(max_examples=80)
@given(seeds)
def test_balanced_grid_closes_the_error_wherever_the_devices_can(seed):
    scenario = random_model(seed).scenario.replace(controls="pooled", levels=3)
    balanced, fine = Model(scenario, action_grid="balanced"), Model(scenario)
    start = random_start(balanced, seed)
    state = balanced.initial_state(**start | {"wind_error_mw": start["wind_error_mw"][0]})
    unclosed = np.abs(balanced.controls(state).unclosed_mw)
    assert np.ptp(unclosed) < 1e-9
    assert unclosed[0] <= np.abs(fine.controls(state).unclosed_mw).min() + 1e-9


def test_balanced_levels_span_what_the_reserve_can_close():
    model = Model("three-node", action_grid="balanced")
    controls = model.controls(model.initial_state(wind_error_mw=[1.0]))
    np.testing.assert_allclose(controls.storage_mw[:, 0], [0.75, 0.875, 1, 1.125, 1.25])
    np.testing.assert_allclose(controls.reserve_mw[:, 0], [-0.25, -0.125, 0, 0.125, 0.25], atol=1e-12)
    beyond = model.controls(model.initial_state(wind_error_mw=[3.0]))
    np.testing.assert_allclose(np.c_[beyond.storage_mw, beyond.unclosed_mw], [[2, -0.75]] * 5)


@settings(max_examples=40)
@given(seeds)
def test_balanced_grid_with_free_generators_meets_both_balances(seed):
    model = Model(
        random_model(seed).scenario.replace(controls="individual", levels=3), action_grid="balanced"
    )
    state = model.initial_state()
    controls = model.controls(state)
    np.testing.assert_allclose(controls.dispatch_mw.sum(axis=1), model.day_ahead.required_mw[1], atol=1e-9)
    if np.all(model.day_ahead.forecast_mw[0] <= model.grid.rated_mw) and not model.day_ahead.storage_mw.any():
        np.testing.assert_allclose(controls.unclosed_mw, 0, atol=1e-9)


def test_storage_plan_is_met_by_the_generator_and_moves_no_frequency():
    env = GridBalanceEnv(with_battery(plan_mw=[0.6, 0.6, -0.6, -0.6]))
    env.reset(options={"wind_error_mw": np.zeros((289, 1))})
    infos = [env.step(2)[4] for _ in range(288)]
    assert infos[0]["storage_mw"] == pytest.approx([0.6])
    assert infos[107]["storage_mw"] == pytest.approx([0.0], abs=1e-12)  # 09:00, half way from 06:00 to 12:00
    assert infos[71]["soc"] == pytest.approx([0.5 + 0.6 * 6 / 32])
    assert max(abs(info["frequency_hz"].sum()) for info in infos) < 1e-9


def test_with_no_allowed_action_the_battery_stops_and_the_shortfall_moves_the_frequency():
    env = GridBalanceEnv(with_battery(plan_mw=1.5, flexibility_down_mw=0.5, flexibility_up_mw=0.5))
    _, info = env.reset(options={"soc": [1.0], "wind_error_mw": [[0.0], [0.0]]})
    assert info["action_mask"].tolist() == [True, False, False, False, False]
    info = env.step(4)[4]
    assert (info["action"], info["storage_mw"][0], info["soc"][0], info["reserve_mw"][0]) == (0, 0, 1, -0.25)
    assert info["frequency_hz"].mean() == pytest.approx((1.5 - 0.25) / (20 + 10 / 300))


def test_a_group_of_batteries_is_one_control():
    model = Model(with_battery("three-node-two-batteries", group="both"))
    assert model.controls(model.initial_state()).storage_mw.tolist() == [
        [power] * 2 for power in (-2, -1, 0, 1, 2)
    ]


def test_lines_too_weak_for_the_peak_end_the_day_as_a_solver_violation():
    env = GridBalanceEnv(weak_lines(11.0))
    (_, info), ended = env.reset(options={"wind_error_mw": np.zeros((289, 1))}), False
    while not ended:
        obs, reward, ended, _, info = env.step(2)
    assert info["violation"] == "solver"
    assert reward == pytest.approx(-0.025 * (289 - info["state"].step))
    assert env.observation_space.contains(obs)
    with pytest.raises(ValueError, match="cannot carry the day-ahead plan at 12:00"):
        env.reset(options={"step": 144})


def test_lines_too_weak_for_the_start_are_refused():
    with pytest.raises(ScenarioError, match="susceptance_mw: too low"):
        Model(weak_lines(3.0))
