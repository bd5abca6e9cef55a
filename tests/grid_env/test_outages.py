"""Units and lines that trip: the physics after a loss, the rates, and the planners."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from pypower.api import ppoption, runpf

from agents import Foresight, Greedy, LowerBound, Mpc, Optimal, SearchPlanner, TreePlanner, solve_day, verify
from grid_env import InputError, Model, load_scenario, save_scenario
from grid_env.planning_view import LinearView
from tests.own_parts import expectimax
from tests.short_days import with_outages
from tests.simulation import simulate, within_sampling_error

RTS = "GridBalanceRTS-v1"
NUCLEAR = "121_NUCLEAR_1"


def small(hours_to_failure=3.0, steps=24):
    return with_outages(load_scenario("three-node"), hours_to_failure).replace(steps=steps)


SMALL = Model(small())


def played(env, steps, seed=0, **options):
    """The infos of a day at rest, from its reset on."""
    infos = [env.reset(seed=seed, options=options)[1]]
    return infos + [env.step(env.unwrapped.model.rest_action())[4] for _ in range(steps)]


@pytest.fixture(scope="module")
def rts():
    return gym.make(RTS, outages=False, line_limits=False)


def test_a_given_outage_first_acts_in_the_step_from_its_own_and_shows_in_the_observation(rts):
    outages = [{"step": 2, "generator": NUCLEAR, "repair_step": 4}, {"step": 3, "line": "A2"}]
    plain, infos = played(rts, 5), played(rts, 5, outages=outages)
    model = rts.unwrapped.model
    unit = [each.name for each in model.scenario.generators].index(NUCLEAR)
    planned = model.day_for(0).day_ahead.dispatch_mw[:6, unit]
    assert [info["outage_mw"] for info in infos] == pytest.approx(planned * [0, 0, 0, 1, 1, 0]) and planned[
        3
    ] > 100
    assert [info["lines_out"] for info in infos] == [0, 0, 0, 0, 1, 1]
    assert infos[2]["state"] == plain[2]["state"] and infos[4]["line_flow_mw"][1] == 0
    np.testing.assert_allclose(
        *([info["wind_error_mw"] for info in each] for each in (plain, infos)), atol=1e-9
    )
    seen = model.observe(infos[4]["state"])[-16 - len(model.outages.names) : -16]
    assert [model.outages.names[place] for place in np.flatnonzero(seen > 0)] == [
        ("generator", NUCLEAR),
        ("line", "A2"),
    ]


def test_after_a_trip_the_frequency_settles_as_the_droop_formula_says():
    base = load_scenario(RTS)
    units = [dict(unit) | {"reserve_down_mw": 0.0, "reserve_up_mw": 0.0} for unit in base.generators]
    scenario = base.replace(
        generators=units,
        series_errors=None,
        solar_farms=(),
        pooled_days=None,
        year=None,
        **_plain_day(base, units),
    )
    env = gym.make("GridBalance-v0", scenario=scenario, outages=False, line_limits=False)
    info = played(env, 4, wind_error_mw=np.zeros((9, 4)), outages=[{"step": 0, "generator": NUCLEAR}])[-1]
    droop_mw_per_hz = sum(unit.max_mw for unit in base.generators if unit.name != NUCLEAR) / (0.05 * 60)
    assert info["outage_mw"] == pytest.approx(400)
    assert info["frequency_hz"] == pytest.approx(np.full(73, -400 / droop_mw_per_hz), rel=2e-3)


def _plain_day(base, units):
    for unit in units:
        unit["hydro_share"] = 0.0
    return {"nodes": [dict(node) | {"region": 1} for node in base.nodes]}


def test_after_a_lines_loss_the_flows_are_those_of_pypower(rts):
    before, after = played(rts, 3)[-1], played(rts, 3, outages=[{"step": 0, "line": "A27"}])[-1]
    grid, base_mva = rts.unwrapped.model.grid, 100.0
    ends, flows = (grid.line_from.astype(int), grid.line_to.astype(int)), before["line_flow_mw"]
    put_in = np.bincount(ends[0], flows, 73) - np.bincount(ends[1], flows, 73)
    bus, gen, branch = np.zeros((73, 13)), np.zeros((73, 21)), np.zeros((120, 13))
    bus[:, 0], bus[:, 1], bus[:, [6, 7, 9, 10]] = (
        range(73),
        [3] + [2] * 72,
        1,
    )  # voltages are held, and nothing is lost
    gen[:, 0], gen[:, 1], gen[:, [5, 7]], gen[:, [3, 4]] = range(73), put_in, 1, [1e6, -1e6]
    branch[:, 0], branch[:, 1], branch[:, 3] = *ends, base_mva / grid.susceptance_mw
    branch[:, 10] = [line.name != "A27" for line in rts.unwrapped.model.scenario.lines]
    case = {"version": "2", "baseMVA": base_mva, "bus": bus, "gen": gen, "branch": branch}
    solved, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged and np.abs(after["line_flow_mw"] - flows).max() > 50
    assert after["line_flow_mw"] == pytest.approx(solved["branch"][:, 13], abs=0.2)


def test_the_linear_view_knows_what_is_out(rts):
    outages = [{"step": 0, "line": "A27"}, {"step": 0, "generator": NUCLEAR}]
    state, day = played(rts, 1, outages=outages)[-1]["state"], rts.unwrapped.model.day_for(0)
    plain, flows = played(rts, 1)[-1]["line_flow_mw"], day.line_flows(state)
    moved = (LinearView(day, state.out_of_service.tolist()).planned_mw - LinearView(day).planned_mw)[1, :120]
    assert np.abs(flows - plain - moved).max() < 0.25 * np.abs(moved).max()


def test_drawn_outages_have_the_published_rates_and_leave_the_weather_alone():
    model, without = Model(RTS), Model(RTS, outages=False)
    size, units = model.uncertainty.weather_size, len(model.outages.generators)
    trips = np.array(
        [(np.diff(model.sample_path(seed)[:, size:], axis=0) > 0).sum(axis=0) for seed in range(4000)]
    )
    large = model.grid.max_mw >= 300
    for counts, published in (
        (trips[:, :units], 2.18),
        (trips[:, :units][:, large], 0.31),
        (trips[:, units:], 0.11),
    ):
        assert within_sampling_error(published, counts.sum(axis=1))
    calm = without.sample_path(3)
    assert not calm[:, size:].any() and (calm[:, :size] == model.sample_path(3)[:, :size]).all()


def test_what_is_out_is_repaired_at_its_rate():
    flags = np.array([SMALL.sample_path(seed)[:, -2:] for seed in range(1500)])
    repaired = ((flags[:, :-1] == 1) & (flags[:, 1:] == 0)).sum() / flags[:, :-1].sum()
    assert repaired == pytest.approx(1 - np.exp(-1 / 12), rel=0.1)


@pytest.mark.parametrize(
    ("outages", "cause"),
    [
        ([{"step": 3, "generator": "121_NUCLEAR_9"}], "no generator '121_NUCLEAR_9'"),
        ([{"step": 3, "line": NUCLEAR}], "no line"),
        ([{"step": 3}], 'one of "generator" and "line"'),
        ([{"step": 288, "line": "A2"}], "step: "),
        ([{"step": 3, "line": "A2", "repair_step": 3}], "repair_step: "),
        ("A2", "must be a list"),
        ([{"step": 3, "line": "B11"}], "without B11 the grid would split, with node '207'"),
        ([{"step": 3, "line": "A4"}, {"step": 9, "line": "A8"}], "without A4 and A8 the grid would split"),
    ],
)
def test_an_outage_that_cannot_be_is_refused_by_name(rts, outages, cause):
    with pytest.raises(InputError, match=cause):
        rts.reset(options={"outages": outages})


def test_a_bridge_is_never_drawn_and_a_drawn_split_ends_the_day():
    model = Model(RTS)
    assert {
        name
        for (_, name), chances in zip(model.outages.names, model.outages.chances, strict=True)
        if not chances[0]
    } == {"B11", "C11"}
    base, outage = small(), {"hours_to_failure": 1e-6, "hours_to_repair": 1e6}
    lines = [dict(line) | {"name": str(index), "outage": outage} for index, line in enumerate(base.lines)]
    assert played(gym.make("GridBalance-v0", scenario=base.replace(lines=lines)), 1)[-1]["violation"]


def test_the_tree_the_optimum_and_verify_are_exact_with_outages():
    state = SMALL.initial_state(step=3)
    assert TreePlanner(SMALL, 2).plan(state).expected_cost == pytest.approx(
        expectimax(SMALL, state, 2), rel=1e-9
    )
    costs = [verify(SMALL, kind(SMALL)).expected_cost for kind in (Optimal, Greedy)]
    assert within_sampling_error(costs[1], simulate(SMALL, Greedy(SMALL), 20_000)[0])
    assert costs[0] == pytest.approx(solve_day(SMALL).expected_cost, rel=0.02) and costs[0] <= costs[1]
    assert costs[0] > 1.5 * solve_day(Model(small(), outages=False)).expected_cost
    assert LowerBound(SMALL).cost(SMALL.sample_path(0)) >= 0
    with pytest.raises(InputError, match="can fail"):
        Foresight(SMALL)


@pytest.mark.parametrize("kind", [Greedy, Mpc, SearchPlanner])
def test_planners_make_up_for_a_lost_unit(kind):
    model = Model(small(1e9))
    env, agent = gym.make("GridBalance-v0", scenario=model.scenario), kind(model)
    obs, info = env.reset(
        options={"wind_error_mw": np.zeros((9, 1)), "outages": [{"step": 0, "generator": "peaker"}]}
    )
    for _ in range(3):
        obs, *_, info = env.step(agent.act(obs, info))
    supplied = info["reserve_mw"].sum() - info["storage_mw"].sum()
    assert (
        info["outage_mw"] > 0.6
        and supplied == pytest.approx(info["outage_mw"], abs=0.26)
        and not info["reserve_mw"][1]
    )


def test_a_seed_gives_the_same_day_however_it_is_begun(rts):
    envs = gym.make_vec(RTS, 2, outages=False, line_limits=False)
    quick, slow = played(rts, 15, seed=8), played(rts, 15, seed=8, outages=[])
    envs.reset(seed=7)
    for _ in range(15):
        envs = copy.deepcopy(envs) if _ == 3 else envs
        envs.step(np.tile(envs.model.rest_action(), (2, 1)))
    for other in (slow[-1]["state"].vector, envs.state.vector[1]):
        assert other == pytest.approx(quick[-1]["state"].vector, abs=1e-6)


def test_a_scenario_with_outages_is_saved_in_version_3(tmp_path):
    for scenario in (small(), load_scenario(RTS)):
        save_scenario(scenario, path := tmp_path / "own.toml")
        assert "format_version = 3" in path.read_text() and load_scenario(path) == scenario
