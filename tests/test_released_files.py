"""What each release stored still opens.

The files in tests/stored were made by those releases. Never make them again.
"""

import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest

from agents import TreePlanner, write_drn
from agents.learning import Policy
from agents.learning.settings import ALGORITHMS, load_settings
from experiments.download import download_smard, fetch
from experiments.evaluation import record
from experiments.evaluation.report.terminal import print_summary
from experiments.forecasting import reserve, risk
from experiments.forecasting.report.backtest_lines import describe_backtest
from experiments.forecasting.report.risk_lines import describe_risk
from experiments.forecasting.reserves.description import describe_reserve
from experiments.trade_offs import front
from experiments.trade_offs.report import describe_front
from grid_env import (
    ConditionalChain,
    JointErrors,
    Model,
    SeriesErrors,
    WindChain,
    Year,
    load_scenario,
    save_scenario,
)
from grid_env.scenario.daily_reserve import DailyReserve
from tests.release_record import FIRST, SECOND, THIRD, assert_holds, recorded

LEARNING = THIRD / "learning"


def test_a_stored_scenario_chain_and_hyperparameters_open(tmp_path):
    scenario, chain = load_scenario(FIRST / "scenario.toml"), WindChain.load(FIRST / "chain.json")
    assert (scenario.steps, scenario.batteries[0].capacity_mwh, scenario.wind_farms[0].chain) == (
        12,
        1,
        chain,
    )
    assert chain.counts[2] == (0, 3, 4, 3, 0)
    save_scenario(scenario, tmp_path / "again.toml", files={chain: "chain.json"})
    assert (tmp_path / "again.toml").read_text() == (FIRST / "scenario.toml").read_text()
    for algorithm in ALGORITHMS:
        assert (
            load_settings(algorithm, "three-node-congested", FIRST / "hyperparameters.toml").harmonics == 12
        )


def test_the_export_is_as_it_was(tmp_path):
    model = Model(FIRST / "scenario.toml")
    write_drn(TreePlanner(model, 2).build_tree(model.initial_state()), tmp_path / "tree.drn")
    new, old = (
        path.read_text().replace("[", " ").replace("]", " ").split()
        for path in (tmp_path / "tree.drn", FIRST / "tree.drn")
    )
    for ours, theirs in zip(new, old, strict=True):
        assert ours == theirs or float(ours) == pytest.approx(float(theirs), rel=1e-12)


@pytest.mark.parametrize(
    ("folder", "words"),
    [
        (FIRST, "from paired costs"),
        (SECOND / "compare", "mine.py:Mine"),
        (THIRD / "compare-learners", "ppo:steps=2000"),
    ],
)
def test_a_stored_summary_still_prints(capsys, folder, words):
    print_summary(recorded("summary", folder))
    assert words in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (ConditionalChain, "fitted/wind-model"),
        (WindChain, "fitted/wind-chain"),
        (Year, "fitted/year"),
        (JointErrors, "joint-errors"),
    ],
)
def test_stored_wind_models_years_and_joint_errors_open_whole(kind, name):
    stored = recorded(name, SECOND)
    assert stored.pop("format_version") == 1
    assert_holds(kind.load(SECOND / f"{name}.json").model_dump(mode="json"), stored)


def test_a_scenario_of_version_2_opens_whole(tmp_path):
    scenario = load_scenario(SECOND / "scenario.toml")
    files = {
        scenario.profile: "fitted/scenario-day.csv",
        scenario.wind_model: "fitted/wind-model.json",
        scenario.wind_farms[0].chain: "fitted/wind-chain.json",
    }
    save_scenario(scenario, tmp_path / "again.toml", files=files)
    assert (tmp_path / "again.toml").read_text() == (SECOND / "scenario.toml").read_text()


def test_a_stored_backtest_and_risk_still_print_and_the_risk_is_the_same():
    assert "greedy" in " ".join(describe_backtest(recorded("summary", SECOND / "backtest")))
    old = recorded("risk", SECOND)
    assert "2021-01-25" in " ".join(describe_risk(old))
    new = risk(SECOND / "history.csv", SECOND / "scenario.toml", date="2021-01-25", paths=200, target=0.2)
    assert_holds(new, old, ["notes", "warnings"])


def test_a_stored_download_cache_gives_its_weeks(tmp_path, monkeypatch):
    def indexes_only(service, path):
        return {"timestamps": [1_546_214_400_000]} if "index_hour" in path and "/410/" not in path else None

    monkeypatch.setattr(fetch.Service, "get", indexes_only)
    cache = shutil.copytree(SECOND / "download" / "cache", tmp_path / "cache")
    out, period = tmp_path / "wind.csv", "2019-01-01/2019-01-02"
    assert download_smard("DE", period, out, base_url="http://127.0.0.1/app", cache=cache).cached == 2
    assert out.read_text() == (SECOND / "download" / "wind.csv").read_text()


@pytest.mark.parametrize(("kind", "name"), [(Year, "year"), (SeriesErrors, "series-errors")])
def test_a_year_of_version_2_and_series_errors_open_whole(kind, name):
    opened = kind.load(THIRD / "scenario" / f"{name}.json")
    assert_holds(opened.model_dump(mode="json"), recorded(name, THIRD / "scenario"))


def test_a_scenario_of_version_3_opens_whole(tmp_path):
    scenario = load_scenario(THIRD / "scenario" / "scenario.toml")
    files = {
        scenario.profile: "../../second-release/fitted/scenario-day.csv",
        scenario.wind_farms[0].chain: "../../second-release/fitted/wind-chain.json",
        scenario.series_errors: "series-errors.json",
    }
    save_scenario(scenario, tmp_path / "again.toml", files=files)
    assert (tmp_path / "again.toml").read_text() == (THIRD / "scenario" / "scenario.toml").read_text()


@pytest.mark.parametrize(
    ("folder", "options"),
    [
        ("reserve-period", {"period": "2021-03-06/2021-03-12", "errors": "wind,solar,load"}),
        ("reserve-day", {"date": "2021-03-10", "reserve_price": 100, "battery_price": 50}),
    ],
)
def test_a_stored_reserve_prints_serves_as_a_daily_reserve_and_is_the_same(folder, options):
    old = recorded("summary", THIRD / folder)
    assert "2021-03-1" in " ".join(describe_reserve(old))
    days = pd.read_csv(THIRD / folder / "days.csv")
    opened = DailyReserve.load(THIRD / folder / "days.csv")
    assert list(opened.date) == days["date"].tolist()
    np.testing.assert_allclose([opened.up_mw, opened.down_mw], [days["up_mw"], days["down_mw"]], rtol=1e-12)
    assert_holds(reserve(THIRD / "history.csv.gz", target=0.05, **options), old, ["notes", "warnings"])


def test_a_stored_front_prints_and_is_the_same(tmp_path):
    old = recorded("summary", THIRD / "front")
    assert "greedy" in describe_front(old | {"out": "front"})
    new = front(SECOND / "scenario.toml", "throughput", ["greedy"], out=tmp_path, solves=5)
    assert_holds(new, old, ["description"])


def test_a_stored_recording_opens_and_is_the_same(tmp_path, monkeypatch):
    minari = pytest.importorskip(
        "minari", "0.6"
    )  # It was stored with that version, which earlier ones refuse.
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(THIRD / "recording"))
    assert list(minari.list_local_datasets()) == ["greedy-v0"]
    dataset = minari.load_dataset("greedy-v0")
    (old,) = dataset
    (new,) = record("greedy", "GridBalance-v0", episodes=1, out=tmp_path / "days")
    for field in ("observations", "actions", "rewards", "terminations", "truncations"):
        np.testing.assert_allclose(getattr(new, field), getattr(old, field), atol=1e-7)
    for key, values in old.infos.items():
        np.testing.assert_allclose(new.infos[key], values, atol=1e-7)
    (about,) = dataset.storage.get_episode_metadata([0])
    first, _ = dataset.recover_environment().reset(seed=about["seed"])
    np.testing.assert_allclose(first, old.observations[0], atol=1e-7)


@pytest.mark.parametrize("file", recorded("actions", LEARNING)["actions"])
def test_a_stored_policy_takes_the_actions_that_it_took(file):
    stored = recorded("actions", LEARNING)
    policy = Policy(Model("three-node"), path=LEARNING / file)
    info = {} if policy.action_grid == "continuous" else {"action_mask": np.array(stored["action_masks"])}
    actions = policy.act_batch(np.array(stored["observations"], np.float32), info)
    assert len(np.unique(stored["actions"][file])) > 2
    np.testing.assert_allclose(actions, stored["actions"][file], atol=1e-5)


@pytest.mark.parametrize("learner", recorded("calls", LEARNING))
def test_the_third_releases_hyperparameters_keep_their_values(learner):
    table = tomllib.loads((LEARNING / "hyperparameters.toml").read_text())[learner]
    scenarios = table.pop("scenarios")
    stated = table | scenarios["three-node-congested"]
    settings = load_settings(learner, "three-node-congested", LEARNING / "hyperparameters.toml")
    assert_holds(settings.model_dump(mode="json"), stated)
