import itertools

import numpy as np
import pytest

from agents import Foresight, Greedy, Idle, Optimal, TreePlanner
from grid_env import GridBalanceEnv, InputError, Model
from tests.agents.cases import short_days
from tests.short_days import short_day
from tests.simulation import simulate


def cheapest_sequence(env, errors):
    """The least cost over every sequence of actions, on the full model."""
    costs = []
    for actions in itertools.product(range(env.model.num_actions), repeat=env.model.steps):
        env.reset(options={"wind_error_mw": errors})
        costs.append(0.0)
        for action in actions:
            _, reward, ended, _, _ = env.step(action)
            costs[-1] -= reward
            if ended:
                break
    return min(costs)


@pytest.mark.parametrize("battery", [{}, {"charge_efficiency": 0.9}])
def test_foresight_is_the_cheapest_sequence_of_actions(battery):
    model = short_day(steps=5, levels=3, capacity_mwh=0.4, **battery)
    bound, env = Foresight(model), GridBalanceEnv(model.scenario)
    for errors in np.random.default_rng(0).normal(0, 0.8, (6, 6, 1)).cumsum(axis=1):
        cost = bound.cost(errors)
        assert cheapest_sequence(env, errors) == pytest.approx(cost, abs=bound.error(cost))


@short_days
def test_foresight_costs_no_more_than_any_agent_on_every_day(options):
    model = short_day(**options | {"steps": 12})
    bound = Foresight(model)
    least = np.array([bound.cost(model.sample_wind(day)) for day in range(12)])
    for agent in (Idle(model), Greedy(model), TreePlanner(model, 2), Optimal(model)):
        assert np.all(simulate(model, agent, 12)[0] >= least - bound.error(least))


def test_foresight_is_no_agent_and_needs_a_whole_day():
    bound = Foresight(Model())
    assert not hasattr(bound, "act")
    with pytest.raises(InputError, match=r"shape \(289, 1\)"):
        bound.cost(np.zeros((10, 1)))
