import pytest

from agents import Greedy, Idle, Random, TreePlanner
from grid_env import GridBalanceEnv, InputError, Model, load_scenario
from tests.reference_cases import FOUR_NODE


def storage_mw(agent, scenario="three-node", *, soc=0.5, error=0.0, **options):
    env = GridBalanceEnv(scenario, **options)
    start = env.reset(options={"soc": soc, "wind_error_mw": [[error] * env.model.grid.num_farms] * 2})
    return env.step(agent(env.model).act(*start))[4]["storage_mw"].tolist()


@pytest.mark.parametrize(
    ("options", "power"),
    [
        ({"error": 0.4}, [0]),
        ({"error": 0.6}, [1]),
        ({"error": 0.5}, [0]),
        ({"error": -5.0}, [-2]),
        ({"error": -5.0, "soc": 0.004}, [-1]),
        ({"error": 1.0, "levels": 17}, [0.75]),
        ({"error": 1.0, "action_grid": "balanced"}, [0.75]),
        ({"error": 1.0, "scenario": "three-node-two-batteries", "soc": [0.5, 1.0]}, [1, 0]),
    ],
)
def test_greedy_closes_the_error_with_the_least_storage_power(options, power):
    assert storage_mw(Greedy, **options) == power


@pytest.mark.parametrize(
    ("options", "power"),
    [
        ({"error": 0.2}, [0]),
        ({"error": 0.6}, [0.35]),
        ({"error": -5.0}, [-2]),
        ({"error": -1.25, "scenario": "three-node-two-batteries", "soc": [0.5, 0.5]}, [-0.5, -0.5]),
        ({"error": 1.0, "scenario": "three-node-two-batteries", "soc": [0.5, 1.0]}, [0.75, 0]),
    ],
)
def test_greedy_with_continuous_controls_covers_just_what_the_reserve_leaves(options, power):
    assert storage_mw(Greedy, action_grid="continuous", **options) == pytest.approx(power, abs=1e-6)


def test_greedy_with_continuous_controls_spends_every_generators_reserve_first():
    three = load_scenario("three-node")
    halves = [dict(three.generators[0]) | {"min_mw": 5.0, "max_mw": 25.0}] * 2
    two_units = three.replace(generators=halves, controls="individual")
    for error, power in ((0.4, 0.0), (0.6, 0.1), (-0.6, -0.1)):
        assert storage_mw(Greedy, two_units, error=error, action_grid="continuous") == pytest.approx(
            [power], abs=1e-6
        )


def test_idle_stays_nearest_to_zero_on_every_control():
    three = load_scenario("three-node")
    lopsided = three.replace(
        batteries=[dict(three.batteries[0]) | {"flexibility_down_mw": 0.5, "flexibility_up_mw": 1.5}]
    )
    assert storage_mw(Idle, lopsided, error=1.0) == [0]
    assert storage_mw(Idle, lopsided, action_grid="continuous") == [0]
    assert storage_mw(Idle, levels=2, soc=0.0) == [2]
    assert storage_mw(Idle, error=1.0, action_grid="balanced") == [0.75]
    env = GridBalanceEnv(FOUR_NODE)
    assert Idle(env.model).act(*env.reset()) == 13


def test_random_takes_every_allowed_action_and_repeats_with_its_seed():
    env = GridBalanceEnv()
    start, agent, runs = env.reset(options={"soc": [0.0]}), Random(env.model), []
    for seed in (1, 1, 2):
        agent.reset(seed)
        runs.append([agent.act(*start) for _ in range(40)])
    assert runs[0] == runs[1] != runs[2]
    assert set(runs[0]) == {2, 3, 4}


def test_what_enumerates_actions_refuses_continuous_controls():
    with pytest.raises(InputError, match="needs discrete actions"):
        TreePlanner(Model(action_grid="continuous"))
