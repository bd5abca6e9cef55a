"""The vector reward, and the cost of violations."""

import gymnasium as gym
import mo_gymnasium.wrappers as mo
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from mo_gymnasium.wrappers.vector import MORecordEpisodeStatistics, MOSyncVectorEnv

from agents import Random
from grid_env import (
    ConstraintWrapper,
    InputError,
    LearningWrapper,
    ObjectivesWrapper,
    VectorConstraintWrapper,
    VectorObjectivesWrapper,
)
from tests.reference_cases import FOUR_NODE
from tests.short_days import short_day

TWO = "GridBalanceTwoBatteries-v0"


def short_env(**options):
    return gym.make("GridBalance-v0", scenario=short_day(steps=6).scenario, **options)


def test_the_four_rewards_of_a_step_and_of_a_violation():
    env = ObjectivesWrapper(gym.make("GridBalance-v0"))
    env.reset(seed=0, options={"step": 88, "wind_error_mw": [[0.9], [0.9], [-3.0]]})
    _, reward, _, _, info = env.step(3)  # 1 MW into the battery, of which the reserve gives 0.1
    assert reward == pytest.approx([-np.abs(info["frequency_hz"]).sum() / 12, -1 / 12, -0.1 / 12, 0])
    _, reward, ended, _, _ = env.step(3)
    assert ended and reward == pytest.approx([-199 * 0.3 / 12, -199 * 2 / 12, -199 * 0.25 / 12, -1])


@pytest.mark.parametrize(
    "scenario", [TWO, pytest.param("GridBalanceRTS-v1", marks=pytest.mark.slow), FOUR_NODE]
)
def test_failing_early_pays_in_no_objective(scenario):
    env = ObjectivesWrapper(gym.make("GridBalance-v0", scenario=scenario))
    model, failures = env.unwrapped.model, 0
    agent, worst_step = Random(model), env.reward_space.low[:3] / model.steps
    for seed in range(5):
        (obs, info), ended = env.reset(seed=seed), False
        agent.reset(seed)
        while not ended:
            left = model.steps - info["state"].step
            obs, reward, ended, _, info = env.step(agent.act(obs, info))
            assert reward in env.reward_space
            if info["violation"]:
                failures += 1
                assert reward[:3] == pytest.approx(left * worst_step)
            else:
                assert (reward[:3] >= worst_step).all()
    assert failures


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("info", ["full", "numeric"])
def test_vectors_pay_what_single_environments_do(mode, info):
    scenario, actions = short_day(steps=6).scenario, np.random.default_rng(0).integers(5, size=(14, 8))
    envs = gym.make_vec("GridBalance-v0", 8, scenario=scenario, autoreset_mode=mode, info=info)
    envs = VectorConstraintWrapper(VectorObjectivesWrapper(envs))
    singles = [ConstraintWrapper(ObjectivesWrapper(short_env(info=info))) for _ in range(8)]
    assert not envs.reset(seed=3)[1]["cost"].any()
    assert not any(env.reset(seed=3 + index)[1]["cost"] for index, env in enumerate(singles))
    over, costs = [False] * 8, 0
    for row in actions:
        _, rewards, _, _, found = envs.step(row)
        for index, env in enumerate(singles):
            reward, cost = np.zeros(4), 0
            if not over[index]:
                _, reward, over[index], _, own = env.step(row[index])
                cost = own["cost"]
                if over[index] and mode is AutoresetMode.SAME_STEP:
                    assert found["final_info"]["cost"][index] == cost
                    over[index] = not env.reset()
            elif mode is AutoresetMode.NEXT_STEP:
                over[index] = not env.reset()
            assert rewards[index] == pytest.approx(reward) and found["cost"][index] == cost == -reward[3]
            costs += cost
    assert costs > 2


def test_mo_gymnasiums_wrappers_take_it():
    weight = np.array([1, 0.1, 0.2, 3.0])
    plain, linear = ObjectivesWrapper(short_env()), mo.LinearReward(ObjectivesWrapper(short_env()), weight)
    plain.reset(seed=1), linear.reset(seed=1)
    assert linear.step(1)[1] == pytest.approx(plain.step(1)[1] @ weight)
    native = VectorObjectivesWrapper(gym.make_vec("GridBalance-v0", 3, scenario=short_day(steps=6).scenario))
    totals = []
    for envs in (MOSyncVectorEnv([lambda: ObjectivesWrapper(short_env())] * 3), native):
        envs = MORecordEpisodeStatistics(envs)
        envs.reset(seed=0)
        infos = [envs.step(np.array([1, 2, 3]))[4] for _ in range(6)]
        totals.append(sum(info["episode"]["r"] for info in infos if "episode" in info))
    assert totals[0] == pytest.approx(totals[1]) and (totals[0][:, 0] < 0).all()


def test_a_wrapped_environment_is_made_again_from_its_spec():
    env = gym.make(ConstraintWrapper(ObjectivesWrapper(gym.make("GridBalance-v0"))).spec)
    env.reset(seed=0)
    _, reward, _, _, info = env.step(2)
    assert (reward.shape, info["cost"]) == ((4,), 0)


@pytest.mark.parametrize("beneath", [LearningWrapper, ObjectivesWrapper])
def test_objectives_refuse_a_wrapper_that_changes_what_they_count(beneath):
    with pytest.raises(InputError, match=f"which {beneath.__name__} changes; apply it first"):
        ObjectivesWrapper(beneath(short_env()))
