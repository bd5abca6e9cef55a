import subprocess
import sys

import pytest

from agents.learning import pretrained
from agents.learning.experience.days import make_days, validation_costs
from agents.learning.settings import load_settings
from agents.learning.shipped import FOLDER, SHIPPED, shipped_file, shipped_hyperparameters
from experiments.play.naming.agent_specs import parse_agent
from experiments.reproduce.scripts import policies
from grid_env import TASKS, InputError, Model, load_scenario, save_scenario

PAIRS = [(algorithm, task) for algorithm, tasks in SHIPPED.items() for task in tasks]


def test_the_package_holds_these_policies_alone_in_three_megabytes():
    files = set(FOLDER.iterdir())
    assert files == {shipped_file(algorithm, TASKS[task]) for algorithm, task in PAIRS}
    assert sum(file.stat().st_size for file in files) <= 3_000_000


@pytest.mark.parametrize(("algorithm", "task"), PAIRS)
def test_each_was_trained_as_the_shipped_values_say(algorithm, task):
    record = pretrained(algorithm, Model(task)).record
    settings = load_settings(algorithm, TASKS[task], shipped_hyperparameters(algorithm, TASKS[task]))
    assert (record.algorithm, record.scenario, record.seed) == (algorithm, TASKS[task], 0)
    assert type(settings).model_validate(record.hyperparameters) == settings


@pytest.mark.slow
@pytest.mark.parametrize(("algorithm", "task"), PAIRS)
def test_each_still_costs_what_it_did_on_its_validation_days(algorithm, task):
    policy = pretrained(algorithm, Model(task))
    days = make_days(policy.model.for_training(), policy.record.hyperparameters["validation_days"])
    expected = dict(policy.record.curve)[policy.record.chosen_steps]
    assert validation_costs(days, policy).mean() == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
def test_they_play_by_name_without_torch():
    script = """
import sys
from experiments.play.naming.agent_specs import parse_agent
from grid_env import GridBalanceEnv
env = GridBalanceEnv("three-node-congested")
for name in sys.argv[1:]:
    assert env.action_space.contains(parse_agent(name).build(env.model).act(*env.reset(seed=0)))
assert "torch" not in sys.modules
"""
    subprocess.run(
        [sys.executable, "-c", script, *(f"{name}:pretrained=true" for name in SHIPPED)], check=True
    )


def test_a_tree_takes_a_shipped_policys_values_by_its_name():
    model = Model("GridBalanceCongested-v0")
    learned, exact = (
        parse_agent(f"tree:horizon=1,leaf={leaf}").build(model).plan(model.initial_state()).expected_cost
        for leaf in ("distilled", "optimal")
    )
    assert learned != exact and learned == pytest.approx(exact, rel=0.2)


@pytest.mark.parametrize(
    ("agent", "scenario", "cause"),
    [
        ("dqn:pretrained=true", "three-node", "and not for dqn"),
        (
            "post-decision:pretrained=true",
            "three-node-two-batteries",
            "no policy of post-decision is shipped",
        ),
        ("ppo:pretrained=true", "one-node", "no policy of ppo is shipped for one-node"),
        ("ppo:pretrained=1", "three-node", "must be true or false"),
        ("ppo:pretrained=true,steps=5", "three-node", "cannot stand beside steps"),
        ("tree:leaf=ppo", "three-node", "holds no values of states"),
    ],
)
def test_what_is_not_shipped_is_refused(agent, scenario, cause):
    with pytest.raises(InputError, match=cause):
        parse_agent(agent).build(Model(scenario))


def test_one_command_makes_a_policy_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_scenario(load_scenario("three-node").replace(steps=12), "short.toml")
    monkeypatch.setattr("agents.learning.shipped.FOLDER", tmp_path)
    monkeypatch.setattr(policies, "Model", lambda task: Model("short.toml"))
    monkeypatch.setattr(policies, "shipped_hyperparameters", lambda *_: {"steps": 32, "validation_days": 2})
    policies.main("ppo", "GridBalance-v0")
    assert [path.name for path in tmp_path.glob("*.npz")] == ["three-node-ppo.npz"]
    assert pretrained("ppo", Model("short.toml")).record.seed == 0
    with pytest.raises(SystemExit, match="dqn: is none of"):
        policies.main("dqn")
