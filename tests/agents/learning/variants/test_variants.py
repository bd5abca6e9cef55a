"""PPO under a limit on risk, given the weights, and shared by a team."""

import numpy as np
import pytest

import grid_env
from agents.learning import train_lagrange, train_shared, train_weighted
from agents.learning.experience.days import training_days
from agents.learning.variants.common import PricedDays, variant_settings
from experiments.evaluation import evaluate
from grid_env import InputError, Model
from tests.agents.learning.helpers import random_states

SMALL = {"num_envs": 256, "batch_size": 512, "gamma": 0.9, "ent_coef": 0.2}


@pytest.mark.parametrize("objective", ["throughput", "reserve", "failure"])
def test_undiscounted_priced_rewards_are_the_weighted_objectives(objective):
    model, price = Model("GridBalanceCongested-v0"), 0.7
    settings = variant_settings(model, {"num_envs": 16, "gamma": 1.0})
    priced = PricedDays(training_days(model, settings, info="numeric"), objective, price)
    plain = grid_env.VectorObjectivesWrapper(grid_env.GridBalanceVectorEnv(16, model.scenario))
    weights = np.array([1, *(price * (name == objective) for name in ("throughput", "reserve", "failure"))])
    priced.reset(seed=0), plain.reset(seed=0)
    going, failed = np.ones(16, bool), 0
    while going.any():
        ours, (_, theirs, ended, _, _) = priced.step(np.full(16, 5))[1], plain.step(np.full(16, 5))
        assert ours[going] == pytest.approx(priced.days.rewards(theirs @ weights)[going], rel=1e-4)
        failed, going = failed - theirs[going, 3].sum(), going & ~ended
    assert failed > 0


@pytest.mark.slow
def test_a_heavier_weight_gives_less_throughput():
    model = Model("GridBalance-v0")
    agent_for = train_weighted(model, "throughput", 0.3, steps=600_000, hyperparameters=SMALL)
    free, dear, idle = (
        evaluate(agent, model, episodes=30, gap=False) for agent in (agent_for(0), agent_for(0.3), "idle")
    )
    assert dear["throughput_mwh"].mean() < free["throughput_mwh"].mean() / 2
    assert free["cost"].mean() < 0.8 * idle["cost"].mean()


def test_each_weight_within_the_range_has_an_agent_of_its_own(short_model):
    agent_for = train_weighted(short_model, "throughput", 0.3, steps=256, hyperparameters={"num_envs": 16})
    obs, info = random_states(short_model)
    assert (agent_for(0).act_batch(obs, info) != agent_for(0.3).act_batch(obs, info)).any()
    with pytest.raises(InputError, match="weight"):
        agent_for(0.6)


@pytest.mark.slow
def test_the_multiplier_rises_only_while_the_limit_is_missed():
    model = Model("GridBalanceCongested-v0")
    options = {"steps": 12_000, "validation_days": 20, "hyperparameters": SMALL}
    missed, kept = (train_lagrange(model, limit, **options) for limit in (1e-4, 1.0))
    multipliers = [each.multiplier for each in missed.rounds]
    assert not missed.kept_limit and len(multipliers) > 1 and (np.diff(multipliers) > 0).all()
    assert missed.agent is min(missed.rounds, key=lambda each: (each.failure_rate, each.cost)).agent
    assert kept.kept_limit and {each.multiplier for each in kept.rounds} == {0}
    assert kept.agent is min(kept.rounds, key=lambda each: each.cost).agent


@pytest.mark.slow
def test_a_shared_team_learns():
    model = Model("GridBalanceTwoBatteries-v0")
    team = train_shared(model, steps=300_000, hyperparameters=SMALL)
    ours, idle = (evaluate(agent, model, episodes=30, gap=False)["cost"].mean() for agent in (team, "idle"))
    assert ours < 0.8 * idle
    assert_each_member_sees_only_its_own_battery(team, model)


def test_each_member_of_a_shared_team_sees_only_its_own_battery():
    model = Model("GridBalanceTwoBatteries-v0")
    team = train_shared(model, steps=512, hyperparameters={"num_envs": 16})
    assert_each_member_sees_only_its_own_battery(team, model)


def assert_each_member_sees_only_its_own_battery(team, model):
    envs, views = grid_env.GridBalanceVectorEnv(9, model.scenario), grid_env.LocalViews(model)
    socs = np.c_[np.full(9, 0.5), np.linspace(0, 1, 9)]
    actions = team.act_batch(*envs.reset(seed=0, options={"soc": socs, "wind_error_mw": [[1.0]]}))
    assert len({views.split(action)["battery_0"] for action in actions}) == 1


@pytest.mark.parametrize(
    ("train", "words"),
    [
        (lambda model: train_lagrange(model, -0.1), "max_failure"),
        (lambda model: train_weighted(model, "cost", 1), "objective"),
        (lambda model: train_weighted(model, "reserve", -1), "most_weight"),
        (lambda model: train_shared(model.with_actions("continuous")), "needs discrete actions"),
        (lambda model: train_shared(model, hyperparameters={"gama": 1}), "gama"),
    ],
)
def test_bad_input_is_named(train, words):
    with pytest.raises(InputError, match=words):
        train(Model("GridBalance-v0"))
