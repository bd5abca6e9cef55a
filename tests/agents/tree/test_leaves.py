import numpy as np
import pytest

from agents import Optimal, TreePlanner, solve_day, verify
from grid_env import InputError
from tests.agents.cases import short_year, varied_states
from tests.short_days import short_day


def expectimax(model, state, depth, leaf):
    if not depth or state.step == model.steps:
        return leaf(state)
    return min(
        sum(
            each.probability
            * (each.cost + (0 if each.violation else expectimax(model, each.state, depth - 1, leaf)))
            for each in model.outcomes(state, action)
        )
        for action in np.flatnonzero(model.action_mask(state))
    )


class Hoarding:
    """A value that is linear in the energies, so that no interpolation changes it."""

    def values(self, states):
        return 0.004 * (1 - states.energy_mwh.sum(axis=-1)) + 0.001 * np.abs(states.wind_error_mw[..., 0])


@pytest.mark.parametrize(
    ("scenario", "action_grid"),
    [("three-node", "fixed"), ("three-node", "balanced"), ("three-node-two-batteries", "fixed")],
)
def test_both_searches_add_the_leaves_as_a_plain_expectimax_does(scenario, action_grid):
    model, leaf = short_day(scenario, steps=8, levels=3, action_grid=action_grid), Hoarding()
    states = varied_states(model, 12)
    pruned, whole = (TreePlanner(model, 3, leaf=leaf, search=search) for search in ("pruned", "exhaustive"))
    plans = [whole.plan(states[index]) for index in range(12)]
    assert pruned.act_batch(None, {"state": states}).tolist() == [plan.action for plan in plans]
    for index, plan in enumerate(plans):
        assert pruned.plan(states[index]).expected_cost == pytest.approx(plan.expected_cost, abs=1e-9)
    state = model.initial_state(step=1)
    expected = expectimax(model, state, 2, leaf.values)
    assert TreePlanner(model, 2, leaf=leaf).plan(state).expected_cost == pytest.approx(expected, abs=1e-9)


def test_with_the_optimum_at_its_leaves_the_tree_is_optimal():
    for model in (short_day(steps=12), short_year().day_for(2)):
        state = model.initial_state(step=1)
        value, planner = Optimal(model).values(state), TreePlanner(model, 2, leaf="optimal")
        assert planner.plan(state).expected_cost == pytest.approx(value, rel=0.01)
    model = short_day(steps=12)
    costs = [verify(model, TreePlanner(model, 1, leaf=leaf)).expected_cost for leaf in (Optimal(model), None)]
    assert costs[0] == pytest.approx(solve_day(model).expected_cost, rel=0.005) and costs[1] > 1.02 * costs[0]


@pytest.mark.parametrize(("leaf", "words"), [(3, "must be optimal"), ("values.npz", "such as Policy")])
def test_a_bad_leaf_is_refused(leaf, words):
    with pytest.raises(InputError, match=f"leaf: .*{words}"):
        TreePlanner(short_day(steps=4), leaf=leaf)
