import numpy as np
import pytest

from agents import Optimal, ReductionError, solve_day
from grid_env import GridBalanceVectorEnv, InputError, Model
from tests.agents.cases import short_year, varied_states
from tests.short_days import short_day
from tests.simulation import within_sampling_error


def test_the_least_action_value_is_the_value_and_the_optimal_action_has_it():
    model = short_day(steps=12)
    optimal, states = Optimal(model), varied_states(model, 200)
    values, best = optimal.action_values(states), optimal.act_batch(None, {"state": states})
    assert (np.isfinite(values) == model.action_mask(states)).all() and np.isinf(values).any()
    assert (values.min(axis=1) == optimal.values(states)).all()
    assert values[np.arange(200), best] == pytest.approx(values.min(axis=1), abs=1e-6)
    assert (optimal.action_values(states[5]) == values[5]).all()
    assert isinstance(start := optimal.values(model.initial_state()), float)
    assert start == pytest.approx(solve_day(model).expected_cost, rel=1e-9)


@pytest.mark.parametrize("year", [False, True])
def test_simulated_returns_agree_with_each_action_value(year):
    model = short_year() if year else short_day(steps=12)
    optimal, envs = Optimal(model), GridBalanceVectorEnv(2000, model.scenario, autoreset_mode="Disabled")
    state = model.day_for(1).initial_state(step=2, soc=1 / 3)
    values = optimal.action_values(state)
    for action in (values.argmin(), np.flatnonzero(np.isfinite(values))[-1]):
        envs.reset(seed=0, options={"state": state})
        obs, returns, ended, _, info = envs.step(np.full(2000, action))
        while not ended.all():
            obs, reward, ended, _, info = envs.step(optimal.act_batch(obs, info))
            returns += reward
        assert within_sampling_error(values[action], -returns, sigmas=4)
    assert not within_sampling_error(values.min(), -returns, sigmas=4)


def test_a_batch_may_mix_any_number_of_days_and_hold_their_ends():
    optimal, envs = Optimal(short_year()), GridBalanceVectorEnv(4, short_year().scenario)
    optimal._days.most = 2
    envs.reset(seed=0, options={"step": [0, 3, 7, 11]})
    envs.step(np.full(4, 4))
    each = [Optimal(short_year().day_for(seed)).values(envs.state[seed]) for seed in range(4)]
    assert optimal.values(envs.state) == pytest.approx(each) and each[3] == 0 < min(each[:3])


def test_values_are_refused_for_another_task_and_where_there_is_no_optimum():
    with pytest.raises(InputError, match="other nodes or devices"):
        Optimal(short_day(steps=4)).action_values(Model("GridBalanceCongested-v0").initial_state())
    with pytest.raises(ReductionError, match="cannot be reduced"):
        Optimal(Model("tests/reference/four-node.toml"))
