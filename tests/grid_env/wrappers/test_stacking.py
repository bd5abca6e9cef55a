"""What two wrappers do to one another, where the play of every pair cannot tell."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest

from agents import ShieldWrapper, VectorShieldWrapper
from grid_env import (
    ConstraintWrapper,
    GridBalanceEnv,
    GridBalanceVectorEnv,
    InputError,
    LearningWrapper,
    LossyWrapper,
    ObjectivesWrapper,
    RewardWrapper,
    VectorConstraintWrapper,
    VectorLearningWrapper,
    VectorLossyWrapper,
    VectorObjectivesWrapper,
    VectorRewardWrapper,
)
from tests.short_days import short_day

SHORT = short_day(steps=8).scenario
CALM = {"wind_error_mw": np.zeros((289, 1))}
REST = 2


def task_reward(step):
    return step.reward


def sync(*wrappers, scenario=SHORT, **options):
    return gym.make_vec("GridBalance-v0", 2, "sync", wrappers=list(wrappers), scenario=scenario, **options)


def test_final_info_shows_nothing_of_the_episodes_that_go_on():
    envs = VectorLossyWrapper(GridBalanceVectorEnv(2, autoreset_mode="SameStep"), measurement_loss=1.0)
    envs.reset(seed=0, options={"step": [287, 100], "wind_error_mw": [[0.0], [0.0]]})
    final = envs.step([REST, REST])[4]["final_info"]
    assert final["state"].step.tolist() == [287, 0]
    assert not final["soc"][1].any()


def test_a_partial_reset_under_a_shield_shows_no_fresh_state():
    envs = VectorShieldWrapper(
        VectorLossyWrapper(sync(scenario="three-node"), measurement_loss=1.0), horizon=1
    )
    envs.reset(seed=0, options=dict(CALM))
    envs.step([REST, REST])
    info = envs.reset(options={"reset_mask": np.array([True, False])})[1]
    assert info["state"][1].step == 0


def test_two_links_lose_independently_and_add_their_ages():
    env = LossyWrapper(LossyWrapper(GridBalanceEnv(), measurement_loss=0.5), measurement_loss=0.5)
    env.reset(seed=0, options=CALM)
    infos = [env.step(REST)[4] for _ in range(280)]
    ages = np.array([info["measurement_age"] for info in infos])
    assert np.mean(ages == 0) == pytest.approx(0.25, abs=0.08)
    assert (ages + [info["state"].step for info in infos] == np.arange(1, 281)).all()


@pytest.mark.parametrize("mode", ["NextStep", "Disabled"])
def test_the_steps_of_a_cut_episode_do_not_count(mode):
    shield = VectorShieldWrapper(GridBalanceVectorEnv(2, autoreset_mode=mode), horizon=1)
    envs = VectorLearningWrapper(shield, exploring_steps=1)
    envs.starts.draw = lambda: CALM
    envs.reset()
    assert envs.step([3, 3])[3].all()
    assert not envs.step([3, 3])[1].any()
    assert shield.decisions == 2


def test_a_reward_sees_through_links_in_other_processes():
    def paid(vectorization, wrappers):
        envs = gym.make_vec(
            "GridBalance-v0", 1, vectorization, {"autoreset_mode": "SameStep"}, wrappers, scenario=SHORT
        )
        envs = VectorRewardWrapper(envs, lambda step: step.before.step + 10 * step.after.step)
        envs.reset(seed=0, options={"step": 6, "wind_error_mw": np.zeros((3, 1))})
        rewards = [envs.step([REST])[1][0] for _ in range(3)]
        envs.close()
        return rewards

    assert paid("async", [partial(LossyWrapper, measurement_loss=1.0)]) == paid("sync", []) == [76, 87, 10]


@pytest.mark.parametrize("trouble", [{"command_loss": 0.1}, {"command_delay": 1}])
def test_a_shield_refuses_a_link_that_disturbs_its_commands(trouble):
    for build in (
        lambda: ShieldWrapper(LossyWrapper(GridBalanceEnv(SHORT), **trouble)),
        lambda: VectorShieldWrapper(VectorLossyWrapper(GridBalanceVectorEnv(2, SHORT), **trouble)),
        lambda: VectorShieldWrapper(sync(partial(LossyWrapper, **trouble))),
    ):
        with pytest.raises(InputError, match="LossyWrapper that loses or delays commands; apply it first"):
            build()


@pytest.mark.parametrize(
    ("single", "vector"),
    [
        (partial(RewardWrapper, reward=task_reward), partial(VectorRewardWrapper, reward=task_reward)),
        (ObjectivesWrapper, VectorObjectivesWrapper),
        (ConstraintWrapper, VectorConstraintWrapper),
        (ShieldWrapper, VectorShieldWrapper),
    ],
)
def test_a_wrapper_that_reads_info_refuses_to_be_built_without(single, vector):
    for build in (
        lambda: single(GridBalanceEnv(SHORT, info="none")),
        lambda: vector(GridBalanceVectorEnv(2, SHORT, info="none")),
        lambda: vector(sync(info="none")),
    ):
        with pytest.raises(InputError, match='make the environment with info="numeric"'):
            build()
    with pytest.raises(InputError, match="cannot work over DictInfoToList"):
        vector(gym.wrappers.vector.DictInfoToList(GridBalanceVectorEnv(2, SHORT)))


def test_learning_and_lossy_wrappers_need_no_info():
    env = LossyWrapper(LearningWrapper(GridBalanceEnv(SHORT, info="none")), measurement_delay=1)
    env.reset(seed=0)
    assert env.step(REST)[4] == {"measurement_age": 1}
    envs = GridBalanceVectorEnv(2, SHORT, autoreset_mode="SameStep", info="none")
    envs = VectorLearningWrapper(VectorLossyWrapper(envs, measurement_delay=1), exploring_steps=1)
    envs.reset(seed=0)
    envs.reset()
    info = envs.step([REST, REST])[4]
    assert info["final_info"]["measurement_age"].tolist() == [1, 1]
    assert info["measurement_age"].tolist() == [0, 0]


def test_a_cost_of_ones_own_is_not_overwritten():
    class OwnCost(gym.Wrapper):
        def step(self, action):
            *result, info = self.env.step(action)
            return *result, info | {"cost": 0.5}

    env = ConstraintWrapper(OwnCost(GridBalanceEnv(SHORT)))
    envs = VectorConstraintWrapper(sync(OwnCost))
    for each, action in ((env, REST), (envs, [REST, REST])):
        each.reset(seed=0)
        with pytest.raises(InputError, match=r'would overwrite the info\["cost"\]'):
            each.step(action)
