import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agents import Greedy, Mpc
from agents.core.draws import draw_next
from agents.mpc import outlook
from agents.mpc.limits import linearise
from grid_env import BudgetError, GridBalanceEnv, InputError, Model, Profile, WindChain, load_scenario
from tests.reference_cases import FOUR_NODE

GRIDS = ["fixed", "balanced", "continuous"]


THREE_NODE = load_scenario("three-node")


def changed(scenario, kind, **changes):
    return scenario.replace(**{kind: [dict(part) | changes for part in getattr(scenario, kind)]})


def with_chain(scenario, error_mw, counts):
    values = tuple(error / scenario.data_scale for error in error_mw)
    return changed(scenario, "wind_farms", chain=WindChain(step_seconds=300, error_mw=values, counts=counts))


def play(env, agent, seed=0, steps=1000, **options):
    """The cost and each step's `info`. Every action must be allowed."""
    obs, info = env.reset(seed=seed, options=options)
    cost, infos, ended = 0.0, [], False
    while not ended and len(infos) < steps:
        action = agent.act(obs, info)
        assert env.action_space.contains(action)
        assert not env.model.num_actions or info["action_mask"][action]
        obs, reward, ended, _, info = env.step(action)
        cost -= reward
        infos.append(info)
    return cost, infos


def seeded(model, seed=0, **options):
    agent = Mpc(model, **options)
    agent.reset(seed)
    return agent


def test_a_seed_gives_one_day_and_a_copy_goes_on_alike():
    env = GridBalanceEnv("three-node-scarce", action_grid="continuous")
    agent = seeded(env.model, 1)
    start = {"steps": 20, "soc": [0.1], "wind_error_mw": [[-1.4]]}
    first = play(env, agent, **start)[0]
    copy = pickle.loads(pickle.dumps(agent))
    assert play(env, copy, **start)[0] == play(env, agent, **start)[0] != first
    agent.reset(1)
    assert play(env, agent, **start)[0] == first
    assert agent.memoryless is False


def test_its_scenarios_are_not_the_wind_that_the_same_seed_brings(monkeypatch):
    drawn, draw_paths = [], outlook.draw_paths
    monkeypatch.setattr(outlook, "draw_paths", lambda *given: drawn.append(draw_paths(*given)) or drawn[-1])
    env = GridBalanceEnv()
    play(env, seeded(env.model, 7, scenarios=20), seed=7, steps=1)
    assert len(drawn[0]) == 20
    assert not (drawn[0] == env.model.sample_wind(7)).all(axis=(1, 2)).any()


def test_the_next_errors_follow_the_chain():
    model = Model()
    state = model.initial_state(wind_error_mw=[0.8])
    errors, weights = draw_next(model.grid, np.random.default_rng(0), state.wind_error_mw)
    for outcome in model.outcomes(state, 2):
        drawn = weights[np.isclose(errors[:, 0], outcome.state.wind_error_mw[0])].sum()
        assert drawn == pytest.approx(outcome.probability, abs=1 / 64)
    assert weights.sum() == 1


def test_linearised_flows_predict_the_model_s_own():
    env = GridBalanceEnv(changed(changed(THREE_NODE, "lines", limit_mw=1.0), "batteries", power_mw=50))
    limits = linearise(env.model)
    env.reset(options={"wind_error_mw": [[0.0], [0.6]]})
    info = env.step(3)[-1]
    added = 0.6 * limits.per_wind[0] - info["storage_mw"] @ limits.per_battery
    added += info["reserve_mw"] @ limits.per_generator
    flows = 0.998 - limits.margin_mw - limits.room_mw[1] + added
    assert flows == pytest.approx(np.r_[info["line_flow_mw"], -info["line_flow_mw"]], abs=0.02)


@pytest.mark.parametrize("action_grid", GRIDS)
@pytest.mark.parametrize("plan_mw", [0.0, -0.5])
def test_it_closes_a_lasting_error(action_grid, plan_mw):
    env = GridBalanceEnv(changed(THREE_NODE, "batteries", plan_mw=plan_mw), action_grid=action_grid)
    _, infos = play(env, seeded(env.model), steps=5, wind_error_mw=[[-1.04]] * 6)
    assert np.abs(infos[-1]["frequency_hz"]).max() < 1e-4  # left alone it would be 0.04 Hz


@pytest.mark.parametrize("action_grid", ["fixed", "continuous"])
def test_it_meets_the_coming_error_though_the_reserve_answers_the_present_one(action_grid):
    scenario = with_chain(THREE_NODE, (-0.75, 0.75), ((0, 1), (1, 0)))
    env = GridBalanceEnv(scenario, action_grid=action_grid)
    _, infos = play(env, seeded(env.model), steps=6, wind_error_mw=[[0.75]])
    assert [info["storage_mw"][0] for info in infos] == pytest.approx([-1, 1] * 3, abs=0.02)


@pytest.mark.parametrize("action_grid", ["fixed", "continuous"])
@pytest.mark.parametrize("efficiency", [1.0, 0.9])
def test_it_charges_hours_ahead_for_a_line_that_will_bind(action_grid, efficiency):
    """The battery's node takes 0.5 MW more than its only line can bring, from 04:00 to 06:00."""
    hours, load = (0, 3.9, 4, 6, 6.1), (30, 30, 37.5, 37.5, 30)
    profile = Profile(time_seconds=[round(3600 * h) for h in hours], load_mw=load, wind_forecast_mw=[5] * 5)
    lines = [dict(THREE_NODE.lines[0]), dict(THREE_NODE.lines[2]) | {"limit_mw": 12}]
    scenario = with_chain(
        THREE_NODE.replace(profile=profile, data_scale=1.0, lines=lines, steps=78), [0], [[1]]
    )
    scenario = changed(scenario, "generators", ramp_mw_per_min=5)
    losses = {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
    scenario = changed(scenario, "batteries", capacity_mwh=4, initial_soc=0, **losses)
    env = GridBalanceEnv(scenario, levels=9, action_grid=action_grid)
    assert play(env, seeded(env.model, scenarios=1))[1][-1]["violation"] is None
    assert play(env, seeded(env.model, horizon=2))[1][-1]["violation"] == "line"


def test_it_spreads_a_small_battery_over_a_long_shortfall_where_greedy_fails():
    env = GridBalanceEnv(with_chain(load_scenario("three-node-scarce"), [-2.5], [[1]]).replace(steps=48))
    start = {"wind_error_mw": [[-2.5]]}
    assert play(env, Greedy(env.model), **start)[1][-1]["violation"] == "frequency"
    assert play(env, seeded(env.model, scenarios=1), **start)[1][-1]["violation"] is None


@pytest.mark.parametrize("action_grid", GRIDS)
def test_it_shifts_generation_off_a_line(action_grid):
    scenario = load_scenario(FOUR_NODE).replace(steps=340)
    limit = 0.97 * np.abs(Model(scenario).planned_flow_mw[-1, 3])
    scenario = scenario.replace(lines=[*scenario.lines[:3], dict(scenario.lines[3]) | {"limit_mw": limit}])
    env = GridBalanceEnv(changed(scenario, "batteries", power_mw=0), action_grid=action_grid)
    _, infos = play(env, seeded(env.model), step=310, wind_error_mw=np.zeros((41, 2)))
    assert infos[-1]["violation"] is None
    assert infos[-1]["state"].dispatch_mw[0] > env.model.day_ahead.dispatch_mw[-1, 0] + 0.2


def test_a_group_moves_as_one():
    scenario = changed(load_scenario("three-node-two-batteries"), "batteries", group="all")
    env = GridBalanceEnv(scenario, action_grid="continuous")
    _, infos = play(env, seeded(env.model), steps=3, soc=[0.2, 0.8], wind_error_mw=[[1.04]] * 4)
    assert np.abs(infos[-1]["frequency_hz"]).max() < 1e-4


@settings(max_examples=40)
@given(data=st.data())
def test_it_has_an_allowed_action_in_any_state_of_any_grid(data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    scenario = load_scenario(pick("one-node", "three-node-two-batteries", FOUR_NODE))
    plan = {"plan_mw": pick(0.0, 0.5, (-0.9, 0.9)), "flexibility_up_mw": pick(0.0, 0.4, 3.0)}
    scenario = changed(scenario, "batteries", group=pick(None, "all"), **plan)
    scenario = changed(scenario, "lines", limit_mw=pick(None, 1.0))
    scenario = changed(scenario, "nodes", **pick({}, {"damping_mw_per_hz": 0.0}))
    scenario = scenario.replace(
        controls=pick("individual", "pooled"), **pick({}, {}, {"batteries": []}, {"wind_farms": []})
    )
    env = GridBalanceEnv(scenario, action_grid=pick(*GRIDS))
    agent = seeded(env.model, horizon=pick(1, 2, 7, 1000), scenarios=pick(1, 3))
    error = np.full((1, len(scenario.wind_farms)), pick(-1e6, -2.0, 0.0, 3.0))
    assert play(
        env, agent, steps=3, step=pick(0, 200, 286, 287), soc=pick(0.0, 0.3, 1.0), wind_error_mw=error
    )[1]


def test_bad_options_are_named():
    for options in ({"horizon": 0}, {"horizon": 1.5}, {"scenarios": 0}, {"scenarios": 10**6}):
        with pytest.raises(InputError, match=f"{next(iter(options))}: must be a whole number"):
            Mpc(Model(), **options)
    with pytest.raises(BudgetError, match="lower scenarios or horizon"):
        Mpc(Model(THREE_NODE.replace(steps=30_000)), scenarios=1000)
