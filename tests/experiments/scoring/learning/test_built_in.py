"""The built-in learners under a budget."""

import pytest

from experiments.evaluation import score
from grid_env import GridBalanceVectorEnv

TASK = "GridBalance-v0"


@pytest.mark.slow
@pytest.mark.parametrize("learner", ["ppo", "ppo:aids=false", "maskable-ppo", "dqn", "sac", "post-decision"])
def test_a_built_in_learner_reports_the_steps_that_it_took(short_tasks, learner, monkeypatch):
    taken = []
    step = GridBalanceVectorEnv.step

    def noting_step(envs, actions):
        if (
            envs.model.salt and envs.num_envs > 1
        ):  # neither a test day, the aids' sample, nor the day of validation
            taken.append(envs.num_envs)
        return step(envs, actions)

    monkeypatch.setattr(GridBalanceVectorEnv, "step", noting_step)
    summary = score(learner=learner, tasks=TASK, continuous=learner == "sac", steps=999, seeds=1, episodes=4)
    (row,) = summary["tasks"].values()
    assert summary["errors"] == [] and row["score"] > 0
    assert 950 <= row["steps_taken"] == sum(taken) <= 1098


@pytest.mark.slow
def test_a_learner_with_a_teacher_departs_from_the_protocol(short_tasks):
    summary = score(learner="distilled", tasks=TASK, steps=1000, seeds=1, episodes=4)
    assert summary["score"] > 0 and "teacher" in summary["protocol"]["departures"][-1]
