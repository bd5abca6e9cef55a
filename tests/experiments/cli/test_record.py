import runpy
from pathlib import Path

import minari
import numpy as np
import pytest

from agents import Optimal
from experiments.evaluation import record
from experiments.play.days import EvaluationDays
from experiments.scoring.baselines.store import read_days
from grid_env import GridBalanceEnv, Model, load_scenario, save_scenario


@pytest.fixture
def short(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_scenario(load_scenario("three-node").replace(steps=12), "short.toml")
    return "short.toml"


def test_minari_loads_a_data_set_and_its_environment_repeats_it(cli, short, tmp_path, monkeypatch):
    arguments = "--scenario", short, "--episodes", 2, "--out", tmp_path / "greedy-v0"
    status, output, _ = cli("record", "--agent", "greedy", *arguments)
    assert status == 0 and "with exact action values" in output
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    dataset = minari.load_dataset("greedy-v0")
    env, optimal = dataset.recover_environment(), Optimal(Model(short))
    assert dataset.total_episodes == 2
    for episode, about in zip(dataset, dataset.storage.get_episode_metadata([0, 1]), strict=True):
        assert about["seed"] > max(EvaluationDays(2**32 - 1, range(999_999, 10**6)).reset_seeds())
        obs, _ = env.reset(seed=int(about["seed"]))
        for step, action in enumerate(episode.actions):
            np.testing.assert_array_equal(obs, episode.observations[step])
            exact = optimal.action_values(env.unwrapped.state)
            np.testing.assert_allclose(episode.infos["action_values"][step], exact)
            obs, reward, ended, _, _ = env.step(action)
            assert (reward, ended) == (episode.rewards[step], episode.terminations[step])
        assert ended


def test_the_labels_of_the_optimal_policy_name_its_actions(short):
    for episode in record("optimal", short, out="days", episodes=3):
        values = episode.infos["action_values"][:-1]
        np.testing.assert_allclose(values[np.arange(len(values)), episode.actions], values.min(axis=1))


@pytest.mark.parametrize("agent", ["random", "ppo:steps=64", "tree:horizon=1,shield=2"])
def test_any_agent_is_recorded_and_a_seed_decides_its_days(short, agent):
    first, again, other = (
        record(agent, short, out=f"days{place}", episodes=1, seed=seed, labels=False)[0]
        for place, seed in enumerate((0, 0, 1))
    )
    assert np.array_equal(first.actions, again.actions) and "action_values" not in first.infos
    assert not np.array_equal(first.observations, other.observations)
    assert [path.name for path in Path("days0").iterdir()] == ["data"]


def test_without_an_optimum_there_are_no_labels(cli, short):
    arguments = "--scenario", short, "--action-grid", "continuous", "--episodes", 1, "--out", "days"
    status, output, _ = cli("record", "--agent", "idle", *arguments)
    assert status == 0 and "without action values" in output
    dataset = minari.MinariDataset("days/data")
    assert "action_values" not in dataset[0].infos
    assert dataset.action_space == GridBalanceEnv(short, action_grid="continuous").action_space


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--agent", "nobody"), "nobody"),
        (("--agent", "foresight"), "foresight"),
        (("--agent", "tree:horizon=0"), "horizon"),
        (("--agent", "ppo:pretrained=true", "--levels", 7), "levels is 7 here"),
        (("--agent", "idle", "--episodes", 0), "--episodes: must be"),
        (("--agent", "idle", "--episodes", 10**6), "beyond the limit"),
        (("--agent", "idle", "--seed", -1), "--seed: must be"),
    ],
)
def test_a_mistake_is_named_and_leaves_nothing(cli, tmp_path, arguments, cause):
    status, _, error = cli("record", *arguments, "--out", tmp_path / "days")
    assert status == 2 and cause in error and "Traceback" not in error
    assert not list(tmp_path.iterdir())


def test_an_earlier_data_set_is_kept_unless_asked_and_unless_the_new_one_is_whole(cli, short):
    Path("mine.py").write_text(
        "class Mine:\n    def __init__(self, model): ...\n    def act(self, obs, info): 1 / 0\n"
    )
    common = "record", "--scenario", short, "--out", "days", "--episodes"
    assert cli(*common, 2, "--agent", "idle")[0] == 0
    status, _, error = cli(*common, 3, "--agent", "idle")
    assert status == 2 and "--overwrite" in error
    assert cli(*common, 3, "--agent", "mine.py:Mine", "--overwrite")[0] != 0
    assert minari.MinariDataset("days/data").total_episodes == 2
    assert cli(*common, 3, "--agent", "idle", "--overwrite")[0] == 0
    assert minari.MinariDataset("days/data").total_episodes == 3


@pytest.mark.slow
def test_behaviour_cloning_runs_as_an_example():
    found = runpy.run_path(str(Path(__file__).parents[3] / "docs" / "examples" / "with_cloning.py"))
    assert found["gap"] < found["idle_gap"] / 4


def test_only_a_task_of_the_benchmark_has_minaris_reference_scores(short):
    dataset = record("idle", "GridBalance-v0", out="task", episodes=1, labels=False)
    at_random = read_days("random", "GridBalance-v0").cost.mean()
    assert minari.get_normalized_score(dataset, -np.array([at_random, 0.3791])) == pytest.approx(
        [0, 1], abs=0.01
    )
    other = record("idle", Model("GridBalance-v0", levels=3), out="other", episodes=1, labels=False)
    assert "ref_max_score" not in other.storage.metadata
