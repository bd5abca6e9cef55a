import numpy as np
import pytest

from agents import Greedy, Idle, NotVerifiableError, Optimal, Random, ReductionError, TreePlanner, verify
from agents.learning import train
from grid_env import InputError, Model
from tests.reference_cases import FOUR_NODE
from tests.short_days import short_day
from tests.simulation import simulate, within_sampling_error


class Droop:
    """Reads the frequency and the last action, which only the finer merging keeps apart."""

    def act(self, obs, info):
        return int(np.clip(info.get("action", 2) + np.round(info["frequency_hz"].mean() * 20), 0, 4))


class Proportional:
    def act(self, obs, info):
        return np.clip(info["wind_error_mw"] * 0.37, -1, 1)

    act_batch = act


def enumerated(model, agent, state, info):
    """The expected cost and failure probability over every wind path, with nothing merged."""
    if state.step == model.steps:
        return np.zeros(2)
    info = info | {
        "state": state,
        "frequency_hz": state.frequency_hz,
        "action_mask": model.action_mask(state),
    }
    allowed, asked = np.flatnonzero(info["action_mask"]), agent.act(model.observe(state), info)
    action, total = allowed[np.abs(allowed - asked).argmin()], np.zeros(2)
    for outcome in model.outcomes(state, action):
        later = (0, 1) if outcome.violation else enumerated(model, agent, outcome.state, {"action": action})
        total += outcome.probability * np.add((outcome.cost, 0), later)
    return total


class AskedPlanner(TreePlanner):
    """A subclass is asked in every state, where `TreePlanner` itself is replaced by dynamic programming."""


@pytest.mark.parametrize("build", [Greedy, lambda model: Droop(), AskedPlanner, TreePlanner])
def test_it_matches_the_enumeration_of_every_wind_path(build):
    model = short_day(steps=7, capacity_mwh=1 / 3)
    cost, risk = enumerated(model, build(model), model.initial_state(), {})
    result = verify(model, build(model), max_left_out=0)
    assert risk > 0.005
    assert (result.expected_cost, result.failure_probability) == pytest.approx((cost, risk), rel=2e-3)
    assert result.left_out == 0
    assert (
        result.risk_by_step.sum() == pytest.approx(result.risk_by_state.sum()) == result.failure_probability
    )


@pytest.mark.parametrize(
    ("options", "build"),
    [
        ({}, Greedy),
        ({}, Optimal),
        ({}, lambda model: train("ppo", model, steps=20_000)),
        ({"charge_efficiency": 0.9}, Greedy),
        ({"action_grid": "balanced"}, Idle),
        ({"action_grid": "continuous"}, lambda model: Proportional()),
        ({"scenario": "three-node-two-batteries"}, Greedy),
    ],
)
@pytest.mark.slow
def test_it_lies_inside_the_99_percent_interval_of_simulated_days(options, build):
    model = short_day(steps=48, gusty=False, capacity_mwh=1.0, **options)
    agent = build(model)
    result, (costs, js, failed) = verify(model, agent), simulate(model, agent, 10_000)
    assert within_sampling_error(result.expected_cost, costs)
    assert within_sampling_error(result.expected_j, js[~failed])
    assert within_sampling_error(result.failure_probability, failed.astype(float))


@pytest.mark.parametrize(
    ("scenario", "build", "cost", "fails"),
    [
        ("three-node", Idle, 1.19, None),
        pytest.param("three-node", lambda model: TreePlanner(model, 3), 0.3952, None, marks=pytest.mark.slow),
        pytest.param("three-node", Optimal, 0.3792, 0.0299, marks=pytest.mark.slow),
        pytest.param(
            "three-node-scarce", lambda model: Optimal(model, 12), 0.7065, None, marks=pytest.mark.slow
        ),
    ],
)
def test_it_meets_the_reference_figures(scenario, build, cost, fails):
    model = Model(scenario)
    result = verify(model, build(model))
    assert result.expected_cost == pytest.approx(cost, rel=0.005)
    assert fails is None or result.failure_probability == pytest.approx(fails, rel=0.005)


def test_what_is_left_out_is_reported_and_bounds_the_difference():
    model = short_day(steps=60, gusty=False, capacity_mwh=2.0)
    whole, part = (verify(model, Greedy(model), max_left_out=limit) for limit in (0, 0.01))
    assert 0 < whole.failure_probability - part.failure_probability <= part.left_out <= 0.01
    assert 0 < whole.expected_cost - part.expected_cost <= part.left_out_cost
    assert part.states < whole.states


class Counting:
    calls = 0

    def act(self, obs, info):
        self.calls += 1
        return 2 + self.calls % 7 // 6


class Smoothing:
    def reset(self, seed):
        self.mean = 0.0

    def act(self, obs, info):
        self.mean = 0.7 * self.mean + 0.3 * info["wind_error_mw"][0]
        return int(np.clip(round(2 + self.mean), 0, 4))


@pytest.mark.parametrize("build", [Random, lambda model: Counting(), lambda model: Smoothing()])
def test_a_random_or_remembering_agent_is_sent_to_compare(build):
    model = Model()
    with pytest.raises(NotVerifiableError, match="gridbalance compare"):
        verify(model, build(model))


def test_a_model_that_cannot_be_reduced_and_a_bad_action_are_refused():
    with pytest.raises(ReductionError):
        verify(Model(FOUR_NODE), Idle(Model(FOUR_NODE)))

    class Late:
        def act(self, obs, info):
            return 2

        def act_batch(self, obs, info):
            return np.full(len(obs), 7)

    with pytest.raises(InputError, match="action: must be from 0 to 4, got 7"):
        verify(Model(), Late())


def test_an_agent_made_for_other_actions_is_refused():
    model = Model("three-node")
    for other in (Model("three-node", levels=3), Model("three-node", action_grid="balanced")):
        with pytest.raises(InputError, match="whose actions are not those of"):
            verify(model, Greedy(other))


def test_a_planner_is_verified_with_its_own_beliefs():
    model = short_day(steps=4)
    generous = model.scenario.generators[0].model_copy(update={"reserve_down_mw": 3.0, "reserve_up_mw": 3.0})
    mistaken = Model(model.scenario.replace(generators=[generous]))

    class Asked(TreePlanner):
        pass

    found = verify(model, TreePlanner(mistaken, horizon=1)).expected_cost
    assert found == pytest.approx(verify(model, Asked(mistaken, horizon=1)).expected_cost, rel=0.02)
    assert found != pytest.approx(verify(model, TreePlanner(model, horizon=1)).expected_cost, rel=0.02)
