import pytest

from agents import Advantages, Greedy, LowerBound, SearchPlanner, solve_day, verify
from experiments.evaluation import evaluate
from experiments.play.days import EvaluationDays
from experiments.play.playing import Player
from grid_env import GridBalanceEnv, InputError, Model, load_scenario
from tests.short_days import short_day


@pytest.mark.slow
def test_it_charges_hours_ahead_of_a_line_that_binds():
    model = Model("GridBalanceCongested-v0")
    days = Player(model, SearchPlanner(model), batched=True).play(
        EvaluationDays.select(20, 1), advantages=Advantages(model)
    )
    assert days["adjusted_cost"].mean() < 1.05 * solve_day(model).expected_cost


@pytest.mark.parametrize("scenario", ["three-node", "three-node-two-batteries"])
def test_it_is_near_the_optimum_where_greedy_is_not(scenario):
    model = short_day(scenario, steps=10)
    search, greedy = (verify(model, build(model)).expected_cost for build in (SearchPlanner, Greedy))
    best = solve_day(model).expected_cost
    assert search - best < 0.25 * (greedy - best)


@pytest.mark.parametrize("action_grid", ["balanced", "continuous"])
def test_it_plays_on_every_action_grid(action_grid):
    model = short_day(steps=10, action_grid=action_grid, capacity_mwh=4)
    search, idle = (evaluate(agent, model, episodes=30)["cost"].mean() for agent in ("search", "idle"))
    assert search <= idle + 1e-9


def test_the_same_seed_and_budget_give_the_same_decisions_and_the_budget_binds():
    scenario = load_scenario("GridBalanceRTS-v0").replace(steps=12)

    def actions(**options):
        env, taken = GridBalanceEnv(scenario), []
        agent = SearchPlanner(env.model, paths=50, **options)
        for seed in range(3):
            (obs, info), ended = env.reset(seed=seed, options={"soc": [0.1, 0.9, 0.3, 0.6]}), False
            while not ended:
                taken.append(action := agent.act(obs, info).tolist())
                if options.get("budget") == 1:
                    assert action == Greedy(env.model).act(obs, info).tolist()
                obs, _, ended, _, info = env.step(action)
        return taken

    assert actions(seed=1) == actions(seed=1) != actions(seed=1, budget=1)
    for option in ("budget", "paths"):
        with pytest.raises(InputError, match=f"{option}: must be a whole number"):
            SearchPlanner(Model(), **{option: 0})


def test_it_keeps_a_line_that_greedy_overloads():
    env = GridBalanceEnv("GridBalanceRTS-v0")
    violations = []
    for build in (Greedy, SearchPlanner):
        obs, info = env.reset(seed=0, options={"wind_error_mw": [[0, -200, 450, -200]] * 2})
        violations.append(env.step(build(env.model).act(obs, info))[4]["violation"])
    assert violations == ["line", None]


@pytest.mark.slow
def test_it_leaves_a_line_room_for_winds_beyond_its_sample():
    """This day's first change of the wind is larger than all that the planner draws."""
    env = GridBalanceEnv("GridBalanceRTS-v1", outages=False)
    obs, info = env.reset(seed=70172)
    obs, _, terminated, _, info = env.step(SearchPlanner(env.model).act(obs, info))
    assert not terminated


@pytest.mark.slow
def test_its_batteries_relieve_lines_together_and_so_keep_room_for_a_long_surplus():
    """No battery can hold this day's lines alone. A planner that thinks each must fails on frequency in the morning."""
    model = Model("GridBalanceRTS-v1")
    played = evaluate("search", model, episodes=1, seed=5028)["cost"][0]
    assert played < 1.3 * LowerBound(model.day_for(5028)).uncertainty_cost(model.sample_path(5028))
