"""A user's own wind model, day and storage device, with no edit to the package."""

import copy
import json
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy import sparse
from scipy.stats import binomtest

from agents import Foresight, Greedy, Idle, Mpc, Optimal, Shielded, TreePlanner, solve_day, verify, write_drn
from agents.learning import train
from experiments.evaluation import compare, evaluate
from experiments.forecasting import risk
from grid_env import (
    Battery,
    GridBalanceVectorEnv,
    InputError,
    Model,
    StorageLimits,
    WindModel,
    load_scenario,
    save_scenario,
)
from tests.made_up_wind import made_up_table, save
from tests.simulation import simulate, within_sampling_error

BASE = load_scenario("three-node")
VALUES = np.linspace(-2.4, 2.4, 7)


class Momentum(WindModel):
    """State 3 × value + trend: the error tends to go on as it went, and more wildly as the forecast falls."""

    def __init__(self, persistence=0.6):
        self.error_mw, self.observed = np.repeat(VALUES, 3), np.tile([-1, 0, 1], 7)
        self.transitions = [self.table(persistence, 0.05), sparse.csr_array(self.table(persistence, 0.2))]

    def table(self, persistence, stir):
        table = np.zeros((21, 21))
        for state in range(21):
            value, trend = divmod(state, 3)
            odds = (1 - persistence) * np.array([stir, 1 - 2 * stir, stir]) + persistence * np.eye(3)[trend]
            for move, chance in zip((-1, 0, 1), odds, strict=True):
                after = np.clip(value + move, 0, 6)
                table[state, 3 * after + after - value + 1] += chance
        return table

    def read(self, error_mw, day, step):
        values = np.abs(error_mw - VALUES).argmin(axis=1)
        return 3 * values + np.sign(np.diff(values, prepend=values[0])) + 1

    def start(self, day):
        return np.bincount([10, 14, 6], [0.6, 0.3, 0.1], 21)

    def regimes(self, day):
        return (np.diff(day.forecast_mw[:, 0]) < 0).astype(int)


class Leaking(Battery):
    """Loses half its energy in an hour, cannot discharge before 00:20, and must hold 0.3 MWh from 00:40."""

    half_life_hours: float = 1.0

    def limits(self, seconds):
        return StorageLimits(
            kept_per_hour=0.5 ** (1 / self.half_life_hours),
            discharge_mw=np.where(seconds <= 1200, 0, self.power_mw),
            least_mwh=np.where(seconds >= 2400, 0.3, 0),
        )


def scenario(steps=30, wind=(), store=Battery):
    return BASE.replace(
        steps=steps, wind=wind, batteries=[store(**dict(BASE.batteries[0]) | {"capacity_mwh": 1.0})]
    )


WINDY, LEAKY = Model(scenario(wind=Momentum())), Model(scenario(store=Leaking))


def expectimax(model, state, depth):
    if not depth or state.step == model.steps:
        return 0.0
    return min(
        sum(
            each.probability
            * (each.cost + (0 if each.violation else expectimax(model, each.state, depth - 1)))
            for each in model.outcomes(state, action)
        )
        for action in np.flatnonzero(model.action_mask(state))
    )


def test_the_state_is_the_models_own_and_follows_the_regime_of_each_step():
    wind = WINDY.scenario.wind[0]
    regimes = wind.regimes(WINDY.day_ahead)
    assert set(regimes) == {0, 1}
    for step in (regimes.argmin(), regimes.argmax()):
        for own in (9, 11):  # one error, falling or rising
            state = WINDY.initial_state(step=int(step), wind_state=[own])
            found = {each.state.wind_state[0]: each.probability for each in WINDY.outcomes(state, 2)}
            row = wind.table(0.6, (0.05, 0.2)[regimes[step]])[own]
            assert state.wind_error_mw == [0] and found == {
                state: row[state] for state in np.flatnonzero(row)
            }


def test_the_environment_starts_samples_and_reads_as_the_model_says():
    env, firsts = gym.make("GridBalance-v0", scenario=WINDY.scenario), []
    for seed in range(400):
        firsts.append(env.reset(seed=seed)[1]["state"].wind_state[0])
    assert np.bincount(firsts, minlength=21) / 400 == pytest.approx(Momentum().start(None), abs=0.06)
    obs, info = env.reset(seed=3)
    for error in WINDY.sample_wind(3)[:3]:
        assert info["wind_error_mw"] == error == VALUES[info["state"].wind_state // 3]
        assert obs in env.observation_space and obs[-1] == info["state"].wind_state[0] % 3 - 1
        obs, *_, info = env.step(Greedy(WINDY).act(obs, info))
    env.reset(options={"wind_error_mw": [[0.1], [0.9], [0.7], [0.0]]})
    assert [env.step(2)[4]["state"].wind_state[0] for _ in range(3)] == [14, 13, 9]


@pytest.mark.parametrize("model", [WINDY, LEAKY])
def test_the_vector_environment_equals_single_ones(model):
    both = [
        gym.make_vec("GridBalance-v0", 9, mode, scenario=model.scenario)
        for mode in ("vector_entry_point", "sync")
    ]
    np.testing.assert_array_equal(*(envs.reset(seed=1)[0] for envs in both))
    for actions in np.random.default_rng(0).integers(1, 4, (80, 9)):
        np.testing.assert_equal(*(envs.step(actions)[:4] for envs in both))


@pytest.mark.parametrize(
    "model", [WINDY, LEAKY, Model(scenario(wind=[Momentum(), Momentum(0.1)], store=Leaking))]
)
def test_the_tree_and_its_export_are_exact(model, tmp_path):
    state, depth = (
        model.initial_state(step=6, soc=0.4, wind_error_mw=-0.8),
        4 - max(len(model.scenario.wind), 1),
    )
    expected = expectimax(model, state, depth)
    for search in ("pruned", "exhaustive"):
        assert TreePlanner(model, depth, search=search).plan(state).expected_cost == pytest.approx(
            expected, rel=1e-9
        )
    write_drn(TreePlanner(model, depth).build_tree(state), tmp_path / "tree.drn")
    stormpy = pytest.importorskip("stormpy")
    formula = stormpy.parse_properties('R{"cost"}min=? [F "goal" | "violation"]')[0]
    checked = stormpy.model_checking(stormpy.build_model_from_drn(str(tmp_path / "tree.drn")), formula)
    assert checked.get_value(0) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("model", [WINDY, LEAKY])
def test_verify_and_the_optimum_lie_within_the_99_percent_interval_of_sampled_days(model):
    costs = {}
    for name, agent in {
        "greedy": Greedy(model),
        "optimal": Optimal(model),
        "shield": Shielded(model, Idle(model)),
    }.items():
        result, (sampled, _, failed) = verify(model, agent), simulate(model, agent, 20_000)
        assert within_sampling_error(result.expected_cost, sampled), name
        low, high = binomtest(int(failed.sum()), len(failed)).proportion_ci(0.99)
        assert low <= result.failure_probability <= high, name
        costs[name] = result.expected_cost
    assert costs["optimal"] == pytest.approx(solve_day(model).expected_cost, rel=0.02)
    assert costs["optimal"] < min(costs["greedy"], costs["shield"])


@pytest.mark.parametrize("model", [WINDY, LEAKY])
def test_mpc_and_the_foresight_bound_run_on_it(model):
    mpc, idle = (evaluate(agent, model, episodes=12)["cost"] for agent in (Mpc, "idle"))
    bound = np.array([Foresight(model).cost(model.sample_wind(seed)) for seed in range(12)])
    assert (bound <= mpc + 1e-3).all() and mpc.mean() < idle.mean()


def test_it_is_trained_on_compared_and_never_confused_with_another(tmp_path):
    policy = train("ppo", WINDY, steps=500, hyperparameters={"validation_days": 5})
    summary = compare([policy, "greedy"], WINDY, episodes=300, out=tmp_path)
    low, high = summary["agents"][1]["gap_to_optimum_interval"]
    assert low < verify(WINDY, Greedy(WINDY)).expected_cost / solve_day(WINDY).expected_cost - 1 < high
    (changed := Momentum()).transitions = Momentum(0.1).transitions
    assert solve_day(Model(scenario(wind=changed))).expected_cost < 0.9 * solve_day(WINDY).expected_cost
    for model, name in ((WINDY, "Momentum"), (LEAKY, "Leaking")):
        with pytest.raises(InputError, match=f"cannot hold {name}"):
            save_scenario(model.scenario, tmp_path / "own.toml")


def test_the_store_leaks_and_keeps_to_its_limits():
    env, energy = gym.make("GridBalance-v0", scenario=LEAKY.scenario.replace(frequency_limit_hz=1.0)), 0.5
    _, info = env.reset(options={"wind_error_mw": np.zeros((31, 1))})
    assert info["action_mask"].tolist() == [False, False, True, True, True]
    for step in range(1, 31):
        info = env.step(0)[4]
        assert info["state"].energy_mwh[0] == pytest.approx(
            energy * 0.5 ** (1 / 12) + info["storage_mw"][0] / 12
        )
        energy = info["state"].energy_mwh[0]
        assert (
            (step > 4 or info["storage_mw"] == 0)
            and (step < 9 or energy >= 0.3)
            and abs(info["storage_mw"]) <= 2
        )


def test_each_environment_of_a_vector_may_have_its_own_day():
    envs = GridBalanceVectorEnv(3, scenario(wind=Momentum()))
    profile = envs.model.scenario.profile
    days = [
        envs.model.with_day(
            profile.model_copy(update={"wind_forecast_mw": tuple(np.roll(profile.wind_forecast_mw, by))})
        )
        for by in (0, 30, 60)
    ]
    assert days[1].grid.susceptance_mw is envs.model.grid.susceptance_mw
    singles = [gym.make("GridBalance-v0", scenario=day.scenario) for day in days]
    first = envs.reset(seed=4, options={"day": days})[0]
    np.testing.assert_array_equal(first, [env.reset(seed=4 + i)[0] for i, env in enumerate(singles)])
    assert len(set(first[:, 7])) == 3
    for _ in range(3):
        envs = pickle.loads(pickle.dumps(copy.deepcopy(envs)))
        np.testing.assert_array_equal(envs.step(np.full(3, 2))[0], [env.step(2)[0] for env in singles])
    with pytest.raises(InputError, match="day: must come from"):
        envs.reset(options={"day": Model("one-node")})


@pytest.mark.parametrize(
    ("attribute", "value", "cause"),
    [
        ("error_mw", np.zeros((21, 2)), "error_mw: needs a row for each state and 1 column"),
        ("transitions", np.eye(20), "transitions: must be 21 by 21"),
        ("transitions", np.eye(21) * 0.9, "from state 0 do not add up to one"),
        ("transitions", 2 * np.eye(21) - np.eye(21)[::-1], "negative"),
        ("observed", np.arange(21), "observed: must lie within"),
        ("regimes", lambda day: np.full(30, 2), "regimes: must be from 0 to 1"),
        ("start", lambda day: np.ones(21), "start: must give 21 probabilities"),
        ("read", lambda *given: [21], "read: must be from 0 to 20"),
    ],
)
def test_a_wind_model_that_breaks_the_contract_is_named(attribute, value, cause):
    setattr(wind := Momentum(), attribute, value)
    with pytest.raises(InputError, match=f"Momentum.*{cause}"):
        Model(scenario(wind=wind)).initial_state(wind_error_mw=0.0)


def test_limits_and_states_that_do_not_fit_are_refused():
    class Overfull(Battery):
        def limits(self, seconds):
            return StorageLimits(most_mwh=2.0)

    with pytest.raises(InputError, match=r"batteries\[0\]: most_mwh: needs one value from 0 to 1"):
        Model(scenario(store=Overfull))
    (state := WINDY.initial_state()).vector[-1] = 21
    for planner, given in ((TreePlanner(WINDY), state), (TreePlanner(LEAKY), WINDY.initial_state())):
        with pytest.raises(InputError, match="state: "):
            planner.plan(given)


OWN_WIND = """
import numpy as np
from grid_env import WindModel

class Wandering(WindModel):
    def __init__(self, size_mw=0.5):
        self.error_mw = size_mw * np.linspace(-3, 3, 13)
        moves = 0.9 * np.eye(13) + 0.05 * (np.eye(13, k=1) + np.eye(13, k=-1))
        self.transitions = moves / moves.sum(axis=1, keepdims=True)

    def read(self, error_mw, day, step):
        return np.abs(error_mw - self.error_mw).argmin(axis=1)

    def fit(self, history, step_seconds):
        return Wandering(np.nanstd(history.error_mw))
"""


def test_risk_on_a_users_wind_model_is_what_verify_computes_for_it():
    model = Model(scenario(steps=100, wind=Momentum()).replace(frequency_limit_hz=0.06))
    day = made_up_table(1, minutes=60)[["wind_forecast_mw"]]
    day["wind_forecast_mw"] = model.scenario.profile.at(3600.0 * np.arange(24))[1]
    found, exact = risk(day, model, paths=4000), verify(model, Greedy(model))
    assert found["wind_model"] == "own" and exact.failure_probability > 0.05
    assert found["failure_probability"] == pytest.approx(exact.failure_probability, abs=0.04)
    assert found["expected_cost"] == pytest.approx(exact.expected_cost, rel=0.1)


def test_a_users_error_of_demand_is_scaled_with_the_wind_and_never_dropped():
    wind = Momentum()
    wind.load_error_mw = np.linspace(-1, 1, len(wind.error_mw))
    whole, doubled = (Model(scenario(wind=each)).sample_errors(3, seed=0) for each in (wind, wind.scaled(2)))
    assert whole["load"].any() and doubled["load"] == pytest.approx(2 * whole["load"])
    with pytest.raises(InputError, match="wind_model: has a load_error_mw"):
        risk(made_up_table(1, minutes=60)[["wind_forecast_mw"]], Model(BASE), wind_model=wind)


def test_a_profile_is_refused_where_it_would_not_be_read():
    model = Model("GridBalanceRTS-v0")
    own = model.scenario.profile
    assert np.array_equal(model.with_day(own).day, model.day)
    with pytest.raises(InputError, match=r"profile: .* on_day"):
        model.with_day(own.model_copy(update={"load_mw": tuple(0.9 * np.array(own.load_mw))}))


def test_risk_and_backtest_run_on_a_wind_model_in_one_file(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(OWN_WIND)
    save(made_up_table(24, minutes=60), "wind.csv")
    own = "wind.csv", "--wind-model", "mine.py:Wandering", "--paths", 50
    status, printed, _ = cli("risk", *own, "--date", "2021-01-20", "--json")
    assert status == 0 and json.loads(printed)["wind_model"] == "own"
    costs = []
    for scale in ("1/1500", "1/3000"):
        options = "--window-days", 20, "--workers", 1, "--data-scale", scale, "--out", "out", "--overwrite"
        status, printed, error = cli("backtest", *own, *options)
        assert status == 0 and "your wind model" in printed, error
        costs.append(json.loads(Path("out/summary.json").read_text())["models"]["own"]["predicted_cost"])
    assert costs[0] > 1.5 * costs[1]  # it was fitted to each window, in the grid's MW


@pytest.mark.parametrize("model", [WINDY, "GridBalance-v0", "GridBalanceYear-v0", "GridBalanceRTS-v0"])
def test_sampled_errors_are_those_that_the_environment_meets(model):
    model = model if isinstance(model, Model) else Model(model)
    errors, env = model.sample_errors(2, seed=5), gym.make("GridBalance-v0", scenario=model.scenario)
    assert errors["wind"].shape == (2, model.steps + 1, model.grid.num_farms)
    assert ("load" in errors) == bool(model.scenario.joint_errors)
    forecast, info = model.day_for(6).day_ahead.forecast_mw, env.reset(seed=6)[1]
    for step in range(2):
        output = (forecast[step] + info["wind_error_mw"]).clip(0, model.grid.rated_mw)
        assert errors["wind"][1, step] == pytest.approx(output - forecast[step])
        info = env.step(Greedy(model).act(None, info))[4]
