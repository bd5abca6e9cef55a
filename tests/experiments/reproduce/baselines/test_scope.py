import numpy as np

from experiments.play.days import EvaluationDays
from experiments.reproduce.baselines.scope import (
    ALL_AGENTS,
    CHOOSABLE_AGENTS,
    KNOWLEDGE,
    SMALL_TASKS,
    Scope,
    days_for,
    knowledge_of,
)

TASK = "GridBalance-v0"


def test_a_slow_agents_measured_days_span_the_year():
    year = EvaluationDays(0, range(365), np.arange(365.0)[:, None], tuple(map(str, range(365))))
    days = days_for("foresight", "GridBalanceTwoBatteries-v0", year)
    assert len(days) < 50 and days.numbers[-1] > 320
    assert days.error_mw[:, 0].tolist() == list(days.numbers) == list(map(int, days.dates))
    assert len(days_for("greedy", TASK, year)) == 365


def test_every_agent_has_a_group():
    assert {knowledge_of(name) for name in CHOOSABLE_AGENTS if name != "optimal"} == set(KNOWLEDGE)
    assert knowledge_of("tree:horizon=3,leaf=post-decision") == knowledge_of("tree:horizon=3")


def test_the_default_scope_leaves_out_only_what_a_task_refuses():
    for task in SMALL_TASKS:
        missing = set(ALL_AGENTS) - set(Scope().on(task).agents)
        refused = {"post-decision", "tree:horizon=3,leaf=post-decision"} if "TwoBatteries" in task else set()
        assert missing == refused


def test_a_shipped_policy_is_left_out_where_the_task_has_none():
    scope = Scope(agents=("post-decision:pretrained=true", "ppo:pretrained=true"))
    assert scope.on(TASK) == scope and not scope.learners
    assert scope.on("GridBalanceTwoBatteries-v0").agents == ("ppo:pretrained=true",)


def test_only_the_default_scope_gives_a_slow_learner_one_seed():
    task = "GridBalanceCongested-v0"
    assert [len(Scope(seeds=3).on(task).seeds_of(name)) for name in ("ppo", "sac")] == [3, 1]
    assert len(Scope(seeds=3).on(TASK).seeds_of("sac")) == 3
    assert len(Scope(agents=("sac",), seeds=3).on(task).seeds_of("sac")) == 3
