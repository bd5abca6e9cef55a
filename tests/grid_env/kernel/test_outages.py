"""Units and lines that trip: the physics after a loss, and the rates of failure and repair."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from pypower.api import ppoption, runpf

from grid_env import Model, load_scenario
from grid_env.uncertainty.sampler import draw_paths
from tests.outage_days import NUCLEAR, RTS, played, small
from tests.simulation import within_sampling_error

SMALL = Model(small())


@pytest.fixture(scope="module")
def rts():
    return gym.make(RTS, outages=False, line_limits=False)


def _plain_day(base, units):
    for unit in units:
        unit["hydro_share"] = 0.0
    return {"nodes": [dict(node) | {"region": 1} for node in base.nodes]}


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


@pytest.mark.slow
def test_drawn_outages_have_the_published_rates_and_leave_the_weather_alone():
    model, without = Model(RTS), Model(RTS, outages=False)
    size, units = model.uncertainty.weather_size, len(model.outages.generators)
    keys = np.array(
        [np.random.default_rng(seed).bit_generator.random_raw() for seed in range(4000)], np.uint64
    )
    # A key's outages do not depend on its day, so all are drawn on the typical one, which needs no dispatch.
    trips = []
    for some_keys in np.split(keys, 400):
        is_out = draw_paths(model.grid, model.first_wind(0), some_keys)[:, :, size:] > 0
        trips.extend((is_out[:, 1:] > is_out[:, :-1]).sum(axis=1, dtype=np.int16))
    trips = np.array(trips)
    sampled = model.sample_path(3)
    assert trips[3].any() and (trips[3] == (np.diff(sampled[:, size:], axis=0) > 0).sum(axis=0)).all()
    large = model.grid.max_mw >= 300
    for counts, published in (
        (trips[:, :units], 2.18),
        (trips[:, :units][:, large], 0.31),
        (trips[:, units:], 0.11),
    ):
        assert within_sampling_error(published, counts.sum(axis=1))
    calm = without.sample_path(3)
    assert not calm[:, size:].any() and (calm[:, :size] == sampled[:, :size]).all()


def test_what_is_out_is_repaired_at_its_rate():
    flags = np.array([SMALL.sample_path(seed)[:, -2:] for seed in range(1500)])
    repaired = ((flags[:, :-1] == 1) & (flags[:, 1:] == 0)).sum() / flags[:, :-1].sum()
    assert repaired == pytest.approx(1 - np.exp(-1 / 12), rel=0.1)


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


def test_a_seed_gives_the_same_day_however_it_is_begun(rts):
    envs = gym.make_vec(RTS, 2, outages=False, line_limits=False)
    quick, slow = played(rts, 15, seed=8), played(rts, 15, seed=8, outages=[])
    envs.reset(seed=7)
    for _ in range(15):
        envs = copy.deepcopy(envs) if _ == 3 else envs
        envs.step(np.tile(envs.model.rest_action(), (2, 1)))
    for other in (slow[-1]["state"].vector, envs.state.vector[1]):
        assert other == pytest.approx(quick[-1]["state"].vector, abs=1e-6)
