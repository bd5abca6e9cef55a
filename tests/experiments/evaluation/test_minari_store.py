"""Recordings are data sets of Minari's own kind, and a full disk ends one in a line."""

import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import minari
import numpy as np
import pytest
from minari.namespace import list_local_namespaces

from experiments.evaluation import record
from grid_env import InputError, Model, load_scenario
from grid_env.envs.recorded_env import recorded_spec
from tests.release_days import Sticky
from tests.release_record import SECOND, THIRD

SMALL = SECOND / "scenario.toml"


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "store"))
    return Path("store")


def record_a_day(out, scenario=SMALL):
    return record("greedy", scenario, out=out, episodes=1, labels=False)


@pytest.mark.filterwarnings("error::UserWarning")
def test_recordings_are_listed_and_loaded_by_their_place_in_the_store(store, cli):
    ids = ["greedy-v0", "team/greedy-v0", "team/year/greedy-v3"]
    assert [record_a_day(store / each).id for each in ids] == ids
    assert list(minari.list_local_datasets()) == ids
    assert list_local_namespaces() == ["team", "team/year"]
    assert all(minari.load_dataset(each).total_steps == 24 for each in ids)
    options = "--agent", "idle", "--scenario", SMALL, "--episodes", 1, "--no-labels"
    advice = cli("record", *options, "--out", store / "team" / "idle-v0")[1].partition("Load them with: ")[2]
    assert "load_dataset" in advice and eval(advice).id == "team/idle-v0"


@pytest.fixture(scope="module")
def filled_store(tmp_path_factory):
    """A store with two data sets, and their ids."""
    folder = tmp_path_factory.mktemp("filled")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MINARI_DATASETS_PATH", str(folder))
        return folder, [record_a_day(folder / each).id for each in ("first-v0", "group-v0/inner-v0")]


@pytest.mark.parametrize(
    "place",
    ["", "plain", "first", "a b-v0", "x/days-v0", "team/data/days-v0", "first-v0/days-v0", "group-v0"],
)
def test_a_place_that_would_spoil_the_store_is_refused_with_one_that_works(store, filled_store, place):
    folder, ids = filled_store
    shutil.copytree(folder, store)
    with pytest.raises(InputError, match="lies in Minari's store") as refusal:
        record_a_day(store / place)
    advised = record_a_day(str(refusal.value).rpartition("such as ")[2])
    assert set(minari.list_local_datasets()) == {*ids, advised.id}


@pytest.mark.parametrize("out", ["anywhere/days", "store/.hidden/days"])
def test_any_folder_serves_where_minari_does_not_look(store, out):
    assert record_a_day(out).id == "days-v0"
    assert minari.list_local_datasets() == {}


@pytest.mark.filterwarnings("ignore:stored-3")
@pytest.mark.parametrize(
    "scenario",
    ["GridBalance-v0", SMALL, pytest.param(THIRD / "scenario" / "scenario.toml", marks=pytest.mark.slow)],
)
def test_the_recovered_environment_has_a_step_limit_and_repeats_the_day(store, scenario):
    record_a_day(store / "days-v0", scenario)
    dataset = minari.load_dataset("days-v0")
    recovered, (episode,) = dataset.recover_environment(), dataset
    assert recovered.unwrapped.model.scenario == load_scenario(scenario)
    env = gym.wrappers.TimeLimit(recovered.unwrapped, recovered.spec.max_episode_steps)  # as d3rlpy does
    env.reset(seed=next(iter(dataset.storage.get_episode_metadata([0])))["seed"])
    _, rewards, terminations, truncations, _ = zip(*map(env.step, episode.actions), strict=True)
    np.testing.assert_array_equal(
        [rewards, terminations, truncations], [episode.rewards, episode.terminations, episode.truncations]
    )
    assert gym.spec("GridBalance-v0").max_episode_steps is None


def test_a_scenario_with_a_users_code_has_no_environment_to_recover():
    assert recorded_spec(Model(load_scenario("three-node").replace(wind=Sticky()))) is None


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.slow
def test_a_full_disk_ends_in_one_message_and_keeps_the_earlier_recording(store):
    record_a_day("days")
    program = f"""
import resource
from experiments.evaluation import record
from grid_env import InputError
for limit in (100, 2_000, 300_000, 900_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    try:
        record("greedy", {str(SMALL)!r}, out="days", episodes=100, labels=False, overwrite=True)
    except InputError as error:
        print(error)
"""
    done = subprocess.run([sys.executable, "-B", "-c", program], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == ["days: cannot be written: File too large"] * 4 and not done.stderr
    assert [path.name for path in Path("days").iterdir()] == ["data"]
    assert minari.MinariDataset("days/data").total_episodes == 1
