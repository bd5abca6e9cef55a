"""Imported grids carry the flows of their cases, keep within their limits, and can be played."""

import functools
import itertools

import numpy as np
import pytest
from pypower.api import ppoption, rundcpf

from agents import Greedy, Idle, Mpc, TreePlanner
from agents.learning import train
from grid_env import GridBalanceEnv, GridBalanceVectorEnv, InputError, Model
from grid_env.importing import import_grid
from grid_env.readers.matpower.case import read_case
from tests.grid_env.readers.matpower.cases import edited, pglib, raw_table, write

CASES = ["14_ieee", "39_epri", "118_ieee"]


@functools.cache
def imported(name, dispatch=None):
    return import_grid(pglib(name), dispatch=dispatch)


def idle_without_error(scenario):
    """The violation that ends the day, its last step, and the greatest flow on each line."""
    env = GridBalanceEnv(scenario)
    obs, info = env.reset(options={"wind_error_mw": np.zeros((scenario.steps + 1, len(scenario.wind_farms)))})
    agent, ended, peak = Idle(env.model), False, 0
    while not ended:
        obs, _, ended, _, info = env.step(agent.act(obs, info))
        peak = np.maximum(peak, np.abs(info["line_flow_mw"]))
    return info["violation"], info["state"].step, peak


def greedy_violations(scenario, days):
    envs = GridBalanceVectorEnv(num_envs=days, scenario=scenario, autoreset_mode="Disabled")
    agent, violations = Greedy(envs.model), {}
    obs, info = envs.reset(seed=list(range(days)))
    while len(violations) < days:
        obs, _, ended, _, info = envs.step(agent.act_batch(obs, info))
        for day in np.flatnonzero(ended):
            violations.setdefault(day, info["violation"][day])
    return list(violations.values())


def pypower_flows(path, model, loading):
    """The case's own tables, with the model's loads and outputs at midnight."""
    bus, branch = raw_table(path, "bus"), raw_table(path, "branch")
    scenario, plan = model.scenario, model.day_ahead
    bus[:, 2] *= loading * np.where(
        bus[:, 2] > 0, scenario.profile.load_mw[0] / max(scenario.profile.load_mw), 1
    )
    bus[:, 4] *= loading
    gen = np.zeros((len(scenario.generators) + 1, 21))
    gen[:, 0] = [int(unit.node) for unit in (*scenario.generators, *scenario.wind_farms)]
    gen[:, 1] = np.r_[plan.dispatch_mw[0], plan.forecast_mw[0]]
    gen[:, [5, 7]] = 1
    case = {"version": "2", "baseMVA": 100.0, "bus": bus, "gen": gen, "branch": branch}
    solved, success = rundcpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert success
    return solved["branch"][:, 13]


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("name", CASES)
def test_initial_flows_match_pypower_at_light_loading(name):
    env = GridBalanceEnv(import_grid(pglib(name), loading=0.01))
    expected = pypower_flows(pglib(name), env.model, 0.01)
    # The widest angle is below 0.003 rad, where the sine is linear to 2 parts in a million.
    assert env.reset()[1]["line_flow_mw"] == pytest.approx(expected, abs=1e-5 * np.abs(expected).max())


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_taps_shifts_shunts_and_negative_loads_match_pypower(tmp_path):
    path = write(tmp_path, edited("\t-2\t", "\t-0.02\t").replace("\t50\t1\t0", "\t50\t4\t0"))
    model = Model(import_grid(path, loading=0.01))
    assert model.planned_flow_mw[0] == pytest.approx(pypower_flows(path, model, 0.01)[:5], abs=1e-5)


@pytest.mark.parametrize("name", [*CASES, "89_pegase", "200_activ", "118_ieee__api", "1354_pegase"])
@pytest.mark.slow
def test_idle_meets_no_violation_without_wind_error(name):
    assert idle_without_error(imported(name))[:2] == (None, 288)


def test_the_dispatch_is_what_keeps_the_lines_within_their_limits():
    scenario = imported("118_ieee")
    even = [unit.model_copy(update={"dispatch_mw": None}) for unit in scenario.generators]
    assert idle_without_error(scenario.replace(generators=even))[0] == "line"


def test_the_limits_hold_where_the_sine_is_far_from_linear(tmp_path):
    """The long line is near 50°, so the short path takes much more than linear flows would give it."""
    text = """mpc.baseMVA = 100; mpc.bus = [1 3 0 0 0; 2 1 0 0 0; 3 2 400 0 0];
        mpc.gen = [1 0 0 0 0 1 1 1 2000 0; 3 0 0 0 0 1 1 1 300 0];
        mpc.branch = [1 3 0 0.7 0 0 0 0 0 0 1; 1 2 0 0.35 0 120 0 0 0 0 1; 2 3 0 0.35 0 0 0 0 0 0 1];"""
    scenario = import_grid(write(tmp_path, text), loading=1, wind_bus=[3], battery_bus=[3])
    violation, _, peak = idle_without_error(scenario)
    assert violation is None
    assert 110 < peak[1] < 120
    assert peak[0] < 0.95 * peak[1]


def test_slow_ramps_are_respected_or_refused():
    scenario = import_grid(pglib("118_ieee"), ramp_percent_per_min=0.2)
    model = Model(scenario)
    used = np.abs(np.diff(model.day_ahead.dispatch_mw, axis=0)) / model.grid.ramp_mw
    assert 0.9 < used.max() <= 1
    assert idle_without_error(scenario)[0] is None
    with pytest.raises(InputError, match=r"no feasible dispatch.*ramp_percent_per_min"):
        import_grid(pglib("14_ieee"), ramp_percent_per_min=0.01)


@pytest.mark.parametrize("name", CASES)
def test_with_an_even_dispatch_the_task_is_about_as_hard_as_three_node(name):
    violations = greedy_violations(imported(name, "even"), 64)
    assert set(violations) == {None, "frequency"}
    assert abs(violations.count(None) - greedy_violations("three-node", 64).count(None)) <= 2


def test_an_overloaded_grid_is_loaded_less_unless_the_loading_is_given(tmp_path):
    path = write(tmp_path, edited("\t7\t1\t-8", "\t7\t1\t70").replace("\t130\t", "\t60\t"))
    assert Model(import_grid(path)).day_ahead.load_mw[:, 3].max() == pytest.approx(0.8 * 70, rel=1e-4)
    with pytest.raises(InputError, match=r"no feasible dispatch at `loading=1` .*line 35-7 lacks 1\d"):
        import_grid(path, loading=1)
    with pytest.raises(InputError, match=r"the day needs .* the generators give"):
        import_grid(path, loading=3)


def test_batteries_move_in_their_groups():
    buses = ["4:north", "5:north", "9:south", 13, 14]
    scenario = import_grid(pglib("14_ieee"), battery_bus=buses, wind_bus=[2, 6], levels=3)
    assert scenario.battery_groups() == [0, 0, 1, 2, 2]
    assert Model(scenario).num_actions == 3**3
    assert idle_without_error(scenario)[0] is None


def test_the_sizes_follow_the_options():
    sizes = {"battery_mw": 3, "battery_mwh": 12, "reserve_mw": 2, "damping_mw_per_hz": 50}
    model = Model(import_grid(pglib("14_ieee"), loading=0.5, wind_share=0.1, inertia_seconds=2, **sizes))
    grid, plan, nodes = model.grid, model.day_ahead, model.scenario.nodes
    found = grid.power_mw, grid.capacity_mwh, grid.reserve_up_mw, [node.damping_mw_per_hz for node in nodes]
    assert list(map(sum, found)) == pytest.approx(list(sizes.values()), rel=1e-3)
    assert nodes[1].inertia_mw_s_per_hz == pytest.approx(2 * 2 * 59 / 50)
    assert plan.load_mw.sum(axis=1).max() == pytest.approx(0.5 * 259, rel=1e-4)
    assert plan.forecast_mw.sum() / plan.load_mw.sum() == pytest.approx(0.1, rel=1e-2)


@pytest.mark.parametrize("name", ["14_ieee", "118_ieee"])
def test_the_planners_close_an_error_on_an_imported_grid(name):
    env = GridBalanceEnv(imported(name))
    half_power_mw = env.model.grid.power_mw[0] / 2
    obs, info = env.reset(options={"wind_error_mw": [[-half_power_mw]]})
    for agent in (TreePlanner(env.model, horizon=2), Mpc(env.model, horizon=2)):
        assert agent.act(obs, info) == 1


@pytest.mark.parametrize("name", ["14_ieee", "118_ieee"])
def test_ppo_trains_and_acts_on_an_imported_grid(name):
    env = GridBalanceEnv(imported(name).replace(steps=8))
    tiny = {"num_envs": 4, "n_steps": 8, "batch_size": 16, "validation_days": 4}
    policy = train("ppo", env.model, steps=64, hyperparameters=tiny)
    action = policy.act(*env.reset(seed=0))
    assert env.step(action)[-1]["action"] == action


@pytest.mark.parametrize("name", ["39_epri", "118_ieee"])
def test_an_even_dispatch_leaves_room_for_any_balancing_that_the_frequency_survives(name):
    env = GridBalanceEnv(imported(name, "even"))
    power_mw, violations = env.model.grid.power_mw[0], set()
    for step, action, error in itertools.product(range(0, 288, 18), (0, 2, 4), (-2.1, -1.1, 0, 1.1, 2.1)):
        env.reset(options={"step": step, "wind_error_mw": [[error * power_mw]] * 2})
        violations.add(env.step(action)[-1]["violation"])
    assert violations == {None, "frequency"}


@pytest.mark.parametrize("name", ["39_epri", "118_ieee"])
def test_the_economic_dispatch_is_cheaper_and_keeps_the_bottlenecks(name):
    case = read_case(pglib(name))
    cheap, even = (Model(imported(name, dispatch)) for dispatch in (None, "even"))
    costs, loadings = [], []
    for model in (cheap, even):
        curves = zip(model.day_ahead.dispatch_mw.T, case.costs, strict=True)
        costs.append(sum(np.interp(output, *np.transpose(curve)).mean() for output, curve in curves))
        loadings.append(np.sum((np.abs(model.planned_flow_mw) / model.grid.line_limit_mw).max(axis=0) > 0.9))
    assert costs[0] < 0.95 * costs[1] and loadings[0] > loadings[1]


def test_an_economic_dispatch_needs_costs(tmp_path):
    with pytest.raises(InputError, match="dispatch: economic needs a gencost table"):
        import_grid(write(tmp_path), dispatch="economic")


def test_the_inertia_is_not_left_to_the_importer(tmp_path):
    with pytest.raises(InputError, match="inertia_seconds: must be a number"):
        import_grid(write(tmp_path), inertia_seconds=None)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_a_series_capacitor_carries_what_pypower_says():
    path = pglib("300_ieee")
    model = Model(import_grid(path, loading=0.01, wind_share=0.01, dispatch="even"))
    assert (model.grid.susceptance_mw < 0).sum() == 1
    bus, branch, grid = raw_table(path, "bus"), raw_table(path, "branch"), model.grid
    power = np.bincount(grid.generator_node, grid.planned_dispatch_mw[0], 300) - grid.load_mw[0]
    bus[:, 2], bus[:, 4] = -power - np.bincount(grid.farm_node, grid.forecast_mw[0], 300), 0
    gen = raw_table(path, "gen") * (np.arange(10) != 1)
    solved, _ = rundcpf(
        {"version": "2", "baseMVA": 100.0, "bus": bus, "gen": gen, "branch": branch},
        ppoption(VERBOSE=0, OUT_ALL=0),
    )
    # Ours go with the sine of the angle. At this load, only a phase shifter's loop has an angle that shows it.
    np.testing.assert_allclose(model.planned_flow_mw[0], solved["branch"][:, 13], atol=0.05, rtol=2e-3)


def test_farms_get_the_ratings_that_are_given_and_solar_meets_its_forecast(tmp_path):
    scenario = import_grid(write(tmp_path), wind_bus=["20:30", "35:10"], solar_bus=["7:20"])
    env = GridBalanceEnv(scenario)
    assert env.model.grid.rated_mw.tolist() == [30, 10, 20]
    forecast_mw = env.model.day_ahead.forecast_mw
    assert forecast_mw[:, 0] == pytest.approx(3 * forecast_mw[:, 1])
    assert forecast_mw[[0, 72, 144], 2].tolist() == [0, 0, 12]
    errors_mw = env.model.sample_errors(2, 0)
    assert errors_mw["wind"].any() and not errors_mw["solar"].any()
    env.reset(seed=0, options={"step": 144})
    obs, *_, info = env.step(env.model.rest_action())
    assert obs in env.observation_space and info["violation"] is None


@pytest.mark.slow
def test_the_planners_close_an_error_beside_solar_that_is_not_fitted(tmp_path):
    env = GridBalanceEnv(import_grid(write(tmp_path), solar_bus=[7]))
    obs, info = env.reset(options={"step": 144, "wind_error_mw": [[-env.model.grid.power_mw[0] / 2]]})
    for agent in (Greedy(env.model), TreePlanner(env.model, horizon=2), Mpc(env.model, horizon=2)):
        assert agent.act(obs, info) == 1
