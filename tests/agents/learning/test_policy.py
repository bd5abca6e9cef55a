import json
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC

from agents.learning import ALGORITHMS, LEARNERS, Policy, train
from agents.learning.experience.days import make_days, validation_costs
from agents.learning.networks.network import Network
from experiments.evaluation import evaluate
from grid_env import GridBalanceEnv, InputError, Model, State, save_scenario


def random_states(model, count=300):
    generator = np.random.default_rng(0)
    vectors = [
        model.initial_state(
            step=int(generator.integers(model.steps)),
            soc=generator.choice([0, 0.1, 0.5, 1], model.grid.num_batteries),
            wind_error_mw=generator.normal(0, 2, 1),
        ).vector
        for _ in range(count)
    ]
    states = State(model.layout, np.array(vectors))
    return model.observe(states), {"state": states}


def changed(model, kind, **changes):
    first, *rest = getattr(model.scenario, kind)
    return Model(model.scenario.replace(**{kind: (first.model_copy(update=changes), *rest)}))


@pytest.mark.parametrize(
    ("algorithm", "sb3_class"), [("ppo", PPO), ("maskable-ppo", MaskablePPO), ("dqn", DQN), ("sac", SAC)]
)
def test_a_policy_acts_as_sb3_does_from_the_same_file(short_model, saved, algorithm, sb3_class):
    policy = Policy(short_model, path=saved(algorithm))
    obs, info = random_states(short_model)
    masks = short_model.action_mask(info["state"])
    given = masks if algorithm == "maskable-ppo" else np.ones_like(masks)
    options = {"action_masks": masks} if algorithm == "maskable-ppo" else {}
    expected, _ = sb3_class.load(saved(algorithm)).predict(obs, deterministic=True, **options)
    actions = policy.act_batch(obs, {"action_mask": given})
    np.testing.assert_allclose(actions, expected, atol=1e-5)
    singles = [policy.act(row, {"action_mask": mask}) for row, mask in zip(obs, given, strict=True)]
    np.testing.assert_array_equal(actions, singles)
    assert policy.action_grid == ("continuous" if algorithm == "sac" else "fixed")


@pytest.mark.parametrize("algorithm", ["ppo", "maskable-ppo", "dqn"])
def test_no_masked_action_of_625_is_chosen(short_model, quick, algorithm):
    model = Model(short_model.scenario.replace(batteries=short_model.scenario.batteries * 2), levels=25)
    policy = train(algorithm, model, **quick)
    obs, info = random_states(model)
    masks, rows = model.action_mask(info["state"]), np.arange(len(obs))
    unmasked = policy.act_batch(obs, {"action_mask": np.ones_like(masks)})
    assert not masks[rows, unmasked].all()
    assert masks[rows, policy.act_batch(obs, info)].all()
    narrowed = masks & (np.arange(625) != policy.act_batch(obs, info)[:, None])  # as a shield would
    assert narrowed[rows, policy.act_batch(obs, info | {"action_mask": narrowed})].all()


def test_a_masked_choice_is_replaced_as_the_environment_would(short_model):
    scenario = short_model.scenario.replace(batteries=short_model.scenario.batteries * 2)
    env, replaced = GridBalanceEnv(scenario), 0
    (obs, info), chooser = env.reset(seed=0), np.random.default_rng(0)
    for wish in chooser.integers(25, size=200):
        layer = np.zeros((len(obs), 25)), np.eye(25)[wish]
        action = Network(env.model, (layer,), "tanh", "nearest").act_batch(obs, info)[0]
        obs, _, ended, _, info = env.step(wish)
        assert action == info["action"]
        replaced += action != wish
        if ended:
            obs, info = env.reset()
    assert replaced > 20


def test_a_fresh_process_takes_the_same_actions_without_torch(short_model, saved, tmp_path):
    obs, info = random_states(short_model)
    info = {"action_mask": short_model.action_mask(info["state"])}
    paths = [str(saved(algorithm)) for algorithm in ALGORITHMS]
    (tmp_path / "case").write_bytes(pickle.dumps((short_model, obs, info)))
    script = """
import json, pickle, sys
from agents.learning import Policy
model, obs, info = pickle.load(open("case", "rb"))
print(json.dumps([Policy(model, path=path).act_batch(obs, info).tolist() for path in sys.argv[1:]]))
assert "torch" not in sys.modules
"""
    output = subprocess.check_output([sys.executable, "-c", script, *paths], cwd=tmp_path)
    policies = [pickle.loads(pickle.dumps(Policy(short_model, path=path))) for path in paths]
    assert json.loads(output) == [policy.act_batch(obs, info).tolist() for policy in policies]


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


def rewrite(source, target, edit):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            if (content := edit(name, old.read(name))) is not None:
                new.writestr(name, content)


def edit_record(**changes):
    return lambda name, content: json.dumps(json.loads(content) | changes) if ".json" in name else content


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda name, content: None if "gridbalance" in name else content, "was not written by"),
        (lambda name, content: None if "weights-1" in name else content, "is damaged"),
        (lambda name, content: content[:-9] if ".npy" in name else content, "is damaged"),
        (lambda name, content: b"[" if ".json" in name else content, "is damaged"),
        (edit_record(format_version=3), "format_version: is 3.*upgrade"),
        (edit_record(head="other"), "is damaged: head"),
        (edit_record(num_layers=2), "is damaged: its layers"),
    ],
)
def test_a_foreign_or_edited_archive_is_refused(short_model, saved, tmp_path, edit, cause):
    rewrite(saved("ppo"), tmp_path / "p.zip", edit)
    with pytest.raises(InputError, match=rf"p\.zip: .*{cause}"):
        Policy(short_model, path=tmp_path / "p.zip")


def test_a_missing_cut_or_corrupted_file_is_refused(short_model, saved, tmp_path):
    path, whole = tmp_path / "p.zip", saved("ppo").read_bytes()
    with pytest.raises(InputError, match=r"p\.zip: cannot be read"):
        Policy(short_model, path=path)
    with pytest.raises(InputError, match="is not a file"):
        Policy(short_model, path=tmp_path)
    middle = len(whole) // 2
    for content in (b"", b"text", whole[:middle], whole[:middle] + b"\x55" * 400 + whole[middle + 400 :]):
        path.write_bytes(content)
        with pytest.raises(InputError, match=r"p\.zip: is damaged"):
            Policy(short_model, path=path)


def test_a_wrong_observation_is_refused(short_model, saved):
    policy, (obs, info) = Policy(short_model, path=saved("ppo")), random_states(short_model, 3)
    for wrong, cause in [(obs[:, 1:], "rows of 10"), (obs * np.nan, "finite"), (obs[:2], "action_mask")]:
        with pytest.raises(InputError, match=cause):
            policy.act_batch(wrong, info)
    with pytest.raises(InputError, match="one observation"):
        policy.act(obs, info)


def test_a_stored_policy_of_format_1_still_acts_as_it_did():
    """The file is the default PPO, less SB3's pickle. Users hold such files, so it is never made again."""
    model = Model("three-node")
    policy = Policy(model, path=Path(__file__).parents[2] / "stored" / "ppo-format-1.zip")
    costs = validation_costs(make_days(model, 1000), policy)
    assert costs.mean() == pytest.approx(dict(policy.record.curve)[policy.record.chosen_steps], rel=1e-6)


@pytest.mark.parametrize("algorithm", LEARNERS)
def test_an_npz_holds_plain_arrays_and_acts_as_the_archive_does(short_model, saved, tmp_path, algorithm):
    policy, (obs, info) = Policy(short_model, path=saved(algorithm)), random_states(short_model)
    policy.save(path := tmp_path / "p.npz")
    with np.load(path, allow_pickle=False) as members:
        record = json.loads(members["gridbalance.json"])
        assert all(members[name].dtype.kind == "f" for name in members if name != "gridbalance.json")
    assert (record["format_version"], record["algorithm"]) == (2, algorithm)
    np.testing.assert_array_equal(
        Policy(short_model, path=path).act_batch(obs, info), policy.act_batch(obs, info)
    )
    with pytest.raises(InputError, match=r"p\.npz: .*does not fit.*steps is 288"):
        Policy(Model("three-node"), path=path)
    rewrite(path, tmp_path / "q.npz", edit_record(num_layers=1))
    path.write_bytes(path.read_bytes()[:-50])
    for damaged in (path, tmp_path / "q.npz"):
        with pytest.raises(InputError, match=r"\.npz: is damaged"):
            Policy(short_model, path=damaged)


def test_without_strict_a_policy_plays_a_changed_scenario_and_says_so(short_model, saved, cli, tmp_path):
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
