import signal
import subprocess
import sys
import time
from functools import cache

import numpy as np
import pytest
from hypothesis import assume, given, settings

from agents import TreePlanner
from grid_env import BudgetError, GridBalanceEnv, InputError, Model
from tests.plain_model import Plain, PlainModel
from tests.random_grids import random_model, random_start, seeds
from tests.reference_cases import FOUR_NODE

objectives = pytest.mark.parametrize("objective", ["cost", "safety"])


def started(model, seed, env=None):
    """An environment, and its info after a random start and, half of the time, one step."""
    env = env or GridBalanceEnv(model.scenario, action_grid=model.action_grid)
    _, info = env.reset(seed=seed, options=random_start(model, seed))
    if seed % 2:
        *_, ended, _, after = env.step(model.num_actions // 2)
        info = env.reset(seed=seed)[1] if ended else after
    return env, info


def verdict(plan):
    return plan.action, plan.expected_cost, plan.failure_probability


def assert_agrees(pruned, state, expected):
    """To the last bit, but for rounding among actions of one total power. `act` takes its own way there."""
    cost = pytest.approx(expected.expected_cost, abs=1e-12 * (pruned.model.grid.num_groups > 1), rel=0)
    assert verdict(pruned.plan(state)) == (expected.action, cost, expected.failure_probability)
    assert pruned.act(None, {"state": state}) == expected.action


@objectives
@settings(max_examples=25)
@given(seed=seeds)
def test_planner_agrees_with_brute_force(objective, seed):
    model = Model(random_model(seed).scenario.replace(controls="individual", levels=3))
    assume(model.num_actions <= 27)
    horizon = 2 if model.num_actions * model.max_successors() <= 18 else 1
    state = started(model, seed)[1]["state"]
    try:
        expected = PlainModel(model.scenario).expectimax(Plain.of(state), horizon, objective == "safety")
    except LookupError:
        assume(False)
    plan = TreePlanner(model, horizon, objective=objective, search="exhaustive").plan(state)
    assert verdict(plan) == pytest.approx(expected, abs=1e-9)


@cache
def random_grid_and_states(seed):
    model = random_model(seed)
    env = GridBalanceEnv(model.scenario, action_grid=model.action_grid)
    return model, [started(model, 3 * seed + start, env)[1]["state"] for start in range(3)]


@objectives
def test_pruned_equals_exhaustive_on_random_grids_and_states(objective):
    risks = []
    for seed in range(150):
        model, states = random_grid_and_states(seed)
        horizon = int(np.clip(np.log(3e4) / np.log(max(2, model.num_actions * model.max_successors())), 1, 6))
        pruned, whole = (
            TreePlanner(model, horizon, objective=objective, search=s) for s in ("pruned", "exhaustive")
        )
        for state in states:
            expected = whole.plan(state)
            assert_agrees(pruned, state, expected)
            risks.append(expected.failure_probability)
    safe, risky, doomed = np.histogram(risks, [0, 1e-12, 1 - 1e-12, 1])[0]
    assert min(safe, risky, doomed) > 20


@objectives
@pytest.mark.parametrize(
    ("scenario", "horizon"), [("three-node", 3), ("three-node-congested", 2), ("three-node-two-batteries", 2)]
)
def test_pruned_equals_exhaustive_on_the_built_in_grids(scenario, horizon, objective):
    model, rng = Model(scenario), np.random.default_rng(0)
    pruned, whole = (
        TreePlanner(model, horizon, objective=objective, search=s) for s in ("pruned", "exhaustive")
    )
    for _ in range(40):
        state = model.initial_state(
            step=rng.choice([0, 135, 213, 286]),
            soc=rng.choice([0, 0.006, 0.5, 0.995, 1], model.grid.num_batteries),
            wind_error_mw=model.grid.chain_error_mw[rng.integers(9, 34)],
        )
        assert_agrees(pruned, state, whole.plan(state))


def several_batteries(seed):
    """Many actions tie. Weak lines bring their costs' differences near the edge of the tie."""
    rng, two = np.random.default_rng(seed), Model("three-node-two-batteries").scenario
    batteries = [
        two.batteries[0].model_copy(
            update={"node": str(rng.integers(1, 4)), "capacity_mwh": rng.choice([1.0, 32])}
        )
        for _ in range(rng.integers(2, 4))
    ]
    nodes = [
        node.model_copy(update={"inertia_mw_s_per_hz": 3.3 * rng.choice([1, 1, 1, 1, 1.5])})
        for node in two.nodes
    ]
    line = {"susceptance_mw": rng.choice([20.0, 60, 200]), "limit_mw": rng.choice([11.0, 18, 18])}
    lines = [each.model_copy(update=line) for each in two.lines]
    return Model(two.replace(batteries=batteries, nodes=nodes, lines=lines, steps=24), levels=3)


@pytest.mark.slow
def test_actions_of_one_total_power_are_spared_without_a_change_of_plan():
    for seed in range(40):
        model = several_batteries(seed)
        horizon = 3 if model.num_actions == 9 else 2
        pruned, whole = TreePlanner(model, horizon), TreePlanner(model, horizon, search="exhaustive")
        for start in range(8):
            rng = np.random.default_rng([seed, start])
            error = model.grid.chain_error_mw[rng.integers(14, 28)]
            soc = rng.choice([0, 0.1, 0.5, 0.5, 1], model.grid.num_batteries)
            state = model.initial_state(step=start, soc=soc, wind_error_mw=[error])
            assert_agrees(pruned, state, whole.plan(state))


@objectives
def test_threads_change_no_plan(objective):
    for model, horizon in [(Model(), 6), (Model("three-node-two-batteries"), 3), (several_batteries(1), 3)]:
        one, two = (TreePlanner(model, horizon, objective=objective, threads=count) for count in (1, 2))
        states = [started(model, seed)[1]["state"] for seed in range(5)]
        plans = [one.plan(state) for state in states]
        for state, plan in zip(states, plans, strict=True):
            assert verdict(shared := two.plan(state)) == verdict(plan)
            assert np.array_equal(shared.action_values, plan.action_values, equal_nan=True)
            assert two.act(None, {"state": state}) == plan.action
        batch = model.states(np.array([state.vector for state in states]))
        assert two.act_batch(None, {"state": batch}).tolist() == [plan.action for plan in plans]
    with pytest.raises(BudgetError, match="went past its budget"):
        TreePlanner(Model("three-node-two-batteries"), 4, max_states=3000, threads=2).plan(
            Model("three-node-two-batteries").initial_state()
        )


@settings(max_examples=25)
@given(seeds)
def test_a_reused_tree_equals_a_fresh_one(seed):
    model = random_model(seed, max_actions=9)
    horizon = 3 if model.num_actions * model.max_successors() < 40 else 2
    (env, info), planner, ended = (
        started(model, seed),
        TreePlanner(model, horizon, search="exhaustive"),
        False,
    )
    while not ended:
        plan, fresh = (
            planner.plan(info["state"]),
            TreePlanner(model, horizon, search="exhaustive").plan(info["state"]),
        )
        assert (*verdict(plan), plan.num_states, plan.num_actions) == (
            *verdict(fresh),
            fresh.num_states,
            fresh.num_actions,
        )
        assert np.array_equal(plan.action_values, fresh.action_values)
        _, _, ended, _, info = env.step(plan.action)


def test_the_subtree_is_kept_under_the_chain_and_dropped_for_a_state_that_is_no_child():
    env = GridBalanceEnv()
    for options, layers in (({}, 2), ({"wind_error_mw": [[0.0], [0.123]]}, 0)):
        tree = TreePlanner(env.model, 3).build_tree(env.reset(seed=0, options=options)[1]["state"])
        assert len(tree.subtree(env.step(2)[4]["state"].vector).layers) == layers


@pytest.mark.parametrize("search", ["pruned", "exhaustive"])
def test_planning_touches_no_state(search):
    env, untouched = GridBalanceEnv(), GridBalanceEnv()
    (obs, info), (_, expected) = env.reset(seed=2), untouched.reset(seed=2)
    planner = TreePlanner(env.model, search=search)
    for _ in range(20):
        action = planner.act(obs, info)
        assert info["state"] == expected["state"]
        (obs, *_, info), (*_, expected) = env.step(action), untouched.step(action)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 8, "search": "exhaustive"}, r"can hold [\d,]{15} states.*lower horizon or levels"),
        ({"horizon": 10**9, "search": "exhaustive"}, "over 1e\\+30 states"),
        ({"horizon": 30}, "the wind alone takes up to .* paths.*lower horizon"),
        ({"horizon": 4, "max_states": 2000}, "went past its budget of 2,000 states"),
    ],
)
def test_a_search_beyond_its_budget_says_what_to_lower(options, message):
    model = Model()
    with pytest.raises(BudgetError, match=message):
        TreePlanner(model, **options).plan(model.initial_state())


def test_the_horizon_ends_with_the_day():
    model = Model()
    state = model.initial_state(step=286, wind_error_mw=[1.0])
    plans = [
        TreePlanner(model, horizon, search=s).plan(state)
        for horizon in (2, 50)
        for s in ("pruned", "exhaustive")
    ]
    assert len(set(map(verdict, plans))) == 1


@pytest.mark.parametrize(
    "options", [{"horizon": 0}, {"horizon": 1.5}, {"objective": "fast"}, {"search": None}]
)
def test_a_bad_option_is_named(options):
    with pytest.raises(InputError, match=f"{next(iter(options))}: must be"):
        TreePlanner(Model(), **options)


def test_a_state_that_does_not_fit_is_refused():
    env = GridBalanceEnv()
    obs, _ = env.reset(options={"step": 287})
    for state, message in (
        (env.step(2)[4]["state"], "before the end of the day"),
        (Model(FOUR_NODE).initial_state(), "other nodes or devices"),
        (obs, "must be a State"),
    ):
        with pytest.raises(InputError, match=message):
            TreePlanner(env.model).plan(state)


@pytest.mark.slow
def test_ctrl_c_interrupts_a_search_that_would_take_hours():
    code = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from agents import TreePlanner; from grid_env import Model\n"
        "model = Model('three-node-two-batteries'); state = model.initial_state(); TreePlanner(model).plan(state)\n"
        "print(flush=True); TreePlanner(model, 9, max_states=10**15).plan(state)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as child:
        try:
            child.stdout.readline()
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            errors = child.communicate(timeout=60)[1]
        finally:
            child.kill()
    assert "search_states" in errors
    assert errors.rstrip().endswith("KeyboardInterrupt")
