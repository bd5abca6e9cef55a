"""The task on RTS-GMLC: its network, its dispatch and its joint errors."""

import copy
import dataclasses
import json
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from pypower.api import ppoption, rundcopf, rundcpf

import agents
from agents import Greedy, TreePlanner, verify
from experiments.evaluation import evaluate
from experiments.reproduce.scripts import fit_rts as rts_statistics
from grid_env import BudgetError, JointErrors, Model, ScenarioError, load_scenario, save_scenario
from grid_env._util.files import DATA_DIR
from grid_env.catalogue import rts
from grid_env.dispatch.economic import convex_pieces
from grid_env.dispatch.hourly import hourly_dispatch
from grid_env.dispatch.planning import plan_day

RTS = "GridBalanceRTS-v0"
QUIET = ppoption(VERBOSE=0, OUT_ALL=0)


@pytest.fixture(scope="module")
def model():
    return Model(RTS)


def as_pypower(day, hour, limits_mw):
    """The day's model at an hour, written out from the scenario alone."""
    scenario, plan, number = (
        day.scenario,
        day.day_ahead,
        {n.name: i for i, n in enumerate(day.scenario.nodes)},
    )
    bus = np.array(
        [
            [i + 1, 1 + 2 * (i == 0), load, 0, 0, 0, 1, 1, 0, 230, 1, 2, 0]
            for i, load in enumerate(plan.load_mw[12 * hour])
        ]
    )
    branch = [
        [
            *(number[name] + 1 for name in line.nodes),
            0,
            100 / line.susceptance_mw,
            0,
            limit,
            0,
            0,
            0,
            0,
            1,
            -360,
            360,
        ]
        for line, limit in zip(scenario.lines, limits_mw, strict=True)
    ]
    gen = np.zeros((len(scenario.generators) + 4, 21))
    gen[:, 0] = [number[unit.node] + 1 for unit in (*scenario.generators, *scenario.wind_farms)]
    gen[:, 1], gen[:, 5:8] = np.r_[plan.dispatch_mw[12 * hour], plan.forecast_mw[12 * hour]], [1, 100, 1]
    return {"version": "2", "baseMVA": 100.0, "bus": bus, "gen": gen, "branch": np.array(branch)}


def test_it_is_the_published_system_with_our_devices(model):
    grid, scenario = model.grid, model.scenario
    assert (grid.num_nodes, grid.num_lines, grid.num_generators, grid.max_mw.sum()) == (73, 120, 93, 9076)
    assert [farm.node for farm in scenario.wind_farms] == ["309", "317", "303", "122"]
    assert (scenario.batteries[0].node, grid.power_mw[0], grid.capacity_mwh[0], grid.num_batteries) == (
        "313",
        50,
        150,
        4,
    )
    assert model.action_space() == gym.spaces.MultiDiscrete([9] * 4) and grid.action_positions.size == 0
    loads = model.day_for(0).day_ahead.load_mw[::12].reshape(25, 73)
    regions = [loads[:, [node.name[0] == region for node in scenario.nodes]].sum(axis=1) for region in "123"]
    np.testing.assert_allclose(np.ravel(regions), model.day_for(0).day[:75])


def test_the_seeded_days_stay():
    np.testing.assert_allclose(
        evaluate("greedy", RTS, episodes=3, gap=False)["cost"], [438.0, 438.0, 16.893784], rtol=1e-5
    )


@pytest.mark.parametrize(("seed", "hour"), [(0, 0), (1, 0), (2, 18), (3, 7)])
def test_flows_and_the_dispatchs_cost_agree_with_pypower(model, seed, hour):
    day = model.day_for(seed)
    units, room_mw = hourly_dispatch(day.scenario).units, hourly_dispatch(day.scenario).room_mw
    case = as_pypower(day, hour, room_mw)
    flows = rundcpf(copy.deepcopy(case), QUIET)[0]["branch"][:, 13]
    assert np.abs(flows - day.planned_flow_mw[12 * hour]).max() < 2  # the sine against a straight line
    assert np.all(np.abs(flows) <= room_mw + 0.01)

    low, high, ours = units.low_mw.copy(), units.high_mw.copy(), case["gen"][:, 1].copy()
    high[-4:] = day.day[75:].reshape(4, 25)[:, hour]
    if hour:
        before = day.day_ahead.dispatch_mw[12 * hour - 12]
        low[:-4], high[:-4] = (
            np.maximum(low[:-4], before - units.ramp_mw[:-4]),
            np.minimum(high[:-4], before + units.ramp_mw[:-4]),
        )
    case["gen"][:, 8], case["gen"][:, 9], case["gencost"] = high, low, np.zeros((len(low), 16))
    cost = 0.0
    for row, curve, output, most in zip(case["gencost"], units.costs, ours, units.high_mw, strict=True):
        edges, prices = convex_pieces(curve, 0, most)
        edges, prices = np.r_[0, edges[1:][np.diff(edges) > 0]], prices[np.diff(edges) > 0]
        points = np.column_stack([edges, np.r_[0, np.cumsum(np.diff(edges) * prices)]])
        row[: 4 + points.size], cost = (
            [1, 0, 0, len(points), *points.ravel()],
            cost + np.interp(output, *points.T),
        )
    with warnings.catch_warnings(action="ignore"):
        solved = rundcopf(case, QUIET)
    assert solved["success"] and cost == pytest.approx(solved["f"], rel=1e-4)


def test_a_dispatch_with_no_solution_names_the_hour_and_the_lines(model):
    day = model.day.copy()
    day[25 + 17] *= 2.5
    with pytest.raises(
        ScenarioError, match=r"at 17:00, with room kept for balancing, line \d+-\d+ lacks [\d.]+ MW"
    ):
        model.on_day(day)
    day[:75] *= 3
    with pytest.raises(ScenarioError, match=r"at 00:00 the grid needs .* the units give"):
        model.on_day(day)


def test_without_limits_the_dispatch_and_the_days_stay(model):
    free = gym.make(RTS, line_limits=False).unwrapped.model
    assert np.isinf(free.grid.line_limit_mw).all() and np.isfinite(model.grid.line_limit_mw).all()
    np.testing.assert_array_equal(
        free.day_for(4).day_ahead.dispatch_mw, model.day_for(4).day_ahead.dispatch_mw
    )
    np.testing.assert_array_equal(free.sample_wind(4), model.sample_wind(4))


def test_copies_with_other_batteries_share_a_dispatch_in_which_planned_charging_is_load(model):
    base = model.scenario.replace(steps=12)
    charging = dict(base.batteries[0]) | {"node": "309", "plan_mw": 40.0}
    variant = base.replace(name="variant", batteries=[*base.batteries, charging])
    nodes = [dict(node) | {"fixed_load_mw": 40.0} if node.name == "309" else node for node in base.nodes]
    planned_mw = plan_day(variant).dispatch_mw
    assert hourly_dispatch(variant) is hourly_dispatch(base)
    assert planned_mw == pytest.approx(plan_day(base.replace(nodes=nodes)).dispatch_mw)
    assert planned_mw != pytest.approx(plan_day(base).dispatch_mw)


def test_sampled_errors_have_the_datas_correlations_and_spread(model):
    day = model.day_for(0)
    paths = np.array([day.sample_path(seed) for seed in range(400)])
    errors = paths[:, :, :4].reshape(-1, 4)
    # Of RTS-GMLC's series of 2020.
    np.testing.assert_allclose(
        np.corrcoef(errors.T)[np.triu_indices(4, 1)], [0.40, 0.46, 0.28, 0.30, 0.66, 0.27], atol=0.05
    )
    assert errors.sum(axis=1).std() == pytest.approx(465, rel=0.05)
    assert day.uncertainty.chain_load_error_mw(paths).std() == pytest.approx(146, rel=0.1)


def test_the_shipped_statistics_are_those_of_the_series(measured_data, tmp_path):
    rts_statistics.main(measured_data / "rts-gmlc", tmp_path)
    for name in (rts.ERRORS_FILE, rts.YEAR_FILE):
        ours, shipped = (json.loads((folder / name).read_text()) for folder in (tmp_path, DATA_DIR))
        for key in ours.keys() - {"farms", "factors"}:
            np.testing.assert_allclose(ours[key], shipped[key], atol=0.11, err_msg=key)
    assert JointErrors.load(tmp_path / rts.ERRORS_FILE).loadings_mw == pytest.approx(
        load_scenario(RTS).joint_errors.loadings_mw, abs=0.02
    )


def test_a_missing_package_or_another_case_is_refused(monkeypatch):
    build, case = rts.rts_scenario.__wrapped__, rts.read_case
    monkeypatch.setattr(
        rts, "read_case", lambda path: dataclasses.replace(case(path), limit_mw=case(path).limit_mw + 1)
    )
    with pytest.raises(ScenarioError, match="is not the case that this task is defined by"):
        build()
    monkeypatch.setattr(rts, "find_spec", lambda name: None)
    with pytest.raises(ScenarioError, match=r"pip install 'gridbalance\[matpower\]'"):
        build()


def test_it_is_saved_rendered_copied_and_played_in_a_vector(model, tmp_path):
    save_scenario(model.scenario, tmp_path / "rts.toml")
    assert load_scenario(tmp_path / "rts.toml") == model.scenario
    env, envs, agent = gym.make(RTS, render_mode="rgb_array"), gym.make_vec(RTS, 2), Greedy(model)
    (obs, info), (batch, infos) = env.reset(seed=6), envs.reset(seed=5)
    for _ in range(3):
        envs = pickle.loads(pickle.dumps(envs))
        obs, reward, *_, info = env.step(agent.act(obs, info))
        batch, rewards, *_, infos = envs.step(agent.act_batch(batch, infos))
        assert (obs.tolist(), reward) == (batch[1].tolist(), rewards[1]) and obs.tolist() != batch[0].tolist()
    assert env.render().ndim == 3 and env.unwrapped.action_masks().shape == (36,)


def test_what_lists_actions_refuses_with_the_size_and_a_way_on(model):
    for build in (TreePlanner, agents.Optimal, agents.solve_day, lambda model: verify(model, Greedy(model))):
        with pytest.raises(
            BudgetError, match=r"4 devices of 9 levels make 6,561 actions, on 73 nodes.*search.*lower_bound"
        ):
            build(model)
