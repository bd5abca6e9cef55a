"""Which scenarios a policy fits."""

import numpy as np
import pytest

from agents.learning import Policy
from experiments.evaluation import evaluate
from grid_env import InputError, Model, save_scenario
from tests.agents.learning.helpers import changed, random_states


def test_other_names_and_other_days_fit(short_model, saved):
    fields = short_model.scenario.model_dump()
    fields["name"] = "a copy"
    for node in fields["nodes"]:
        node["name"] = f"bus {node['name']}"
    for line in fields["lines"]:
        line["nodes"] = [f"bus {end}" for end in line["nodes"]]
    for device in (*fields["generators"], *fields["wind_farms"], *fields["batteries"]):
        device["node"] = f"bus {device['node']}"
    fields["batteries"][0]["initial_soc"] = 0.9
    fields["nodes"][0]["load_share"] = 1.1
    obs, info = random_states(short_model)
    np.testing.assert_array_equal(
        Policy(Model(short_model.scenario.replace(**fields)), path=saved("ppo")).act_batch(obs, info),
        Policy(short_model, path=saved("ppo")).act_batch(obs, info),
    )
    assert Policy(Model(short_model.scenario, levels=9), path=saved("sac")).model.action_grid == "continuous"


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (lambda m: Model(m.scenario, levels=7), "levels is 7 here and was 5"),
        (lambda m: Model(m.scenario, action_grid="balanced"), "action_grid is balanced here and was fixed"),
        (lambda m: Model(m.scenario, action_grid="continuous"), "action_grid is continuous"),
        (lambda m: Model("one-node"), "number of nodes is 1 here and was 3"),
        (lambda m: Model("three-node-two-batteries"), "number of batteries is 2"),
        (lambda m: Model(m.scenario.replace(steps=25)), "steps is 25"),
        (lambda m: Model(m.scenario.replace(frequency_limit_hz=0.2)), "frequency_limit_hz is 0.2"),
        (lambda m: Model(m.scenario.replace(data_scale=0.0007)), "observed error of wind_farms"),
        (lambda m: changed(m, "batteries", capacity_mwh=8.0), r"capacity_mwh is 8.0 here and was 0.5"),
        (lambda m: changed(m, "batteries", node="1"), r"batteries\[0\].node"),
        (lambda m: changed(m, "lines", limit_mw=None), r"lines\[0\].limit_mw"),
        (lambda m: changed(m, "generators", reserve_up_mw=1.0), "reserve_up_mw"),
    ],
)
def test_a_scenario_that_does_not_fit_is_refused(short_model, saved, other, cause):
    with pytest.raises(InputError, match=rf"ppo\.zip: .*does not fit.*{cause}"):
        Policy(other(short_model), path=saved("ppo"))


@pytest.mark.slow
def test_without_strict_a_policy_plays_a_changed_scenario_and_says_so(
    short_model, saved, cli, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    larger = changed(short_model, "batteries", capacity_mwh=8.0)
    with pytest.raises(InputError, match="strict=false"):
        Policy(larger, path=saved("ppo"))
    obs, info = random_states(larger)
    info = {"action_mask": larger.action_mask(info["state"])}
    policy = Policy(larger, path=saved("ppo"), strict=False)
    np.testing.assert_array_equal(
        policy.act_batch(obs, info), Policy(short_model, path=saved("ppo")).act_batch(obs, info)
    )
    assert Policy(short_model, path=saved("ppo"), strict=False).notes == []
    with pytest.warns(UserWarning, match="trained on another scenario.*capacity_mwh is 8.0 here and was 0.5"):
        evaluate(policy, larger, episodes=1, gap=False)
    save_scenario(larger.scenario, file := tmp_path / "larger.toml")
    named = "--scenario", file, "--agent", f"ppo:path={saved('ppo')},strict=false"
    few_days = "--episodes", 2, "--no-gap", "--workers", 0, "--out", tmp_path / "out"
    for command in (("compare", *named, *few_days), ("verify", *named)):
        status, output, errors = cli(*command)
        assert status == 0 and "trained on another scenario" in " ".join((output + errors).split())


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (lambda m: Model(m.scenario, levels=7), "levels is 7 here and was 5"),
        (lambda m: Model(m.scenario, action_grid="continuous"), "levels is None here"),
        (lambda m: Model("one-node"), "the size of the observation is 6 here and was 10"),
    ],
)
def test_even_without_strict_other_spaces_are_refused(short_model, saved, other, cause):
    with pytest.raises(InputError, match=f"whose spaces differ: {cause}"):
        Policy(other(short_model), path=saved("ppo"), strict=False)
