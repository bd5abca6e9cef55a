"""Real files and their right readings. These skip where the measurements are absent."""

import gymnasium as gym
import numpy as np
import pytest

from agents import Greedy
from grid_env._util.clock import spell_time
from grid_env._util.files import DATA_DIR
from grid_env.history.record import ACTUAL, FORECAST, LOAD
from grid_env.readers.history import read_history, replay_days
from grid_env.readers.history.merge import merge_sources
from grid_env.readers.history.reader import read_files
from grid_env.scenario.profile import Profile
from grid_env.uncertainty.chain import WindChain

SMARD_FORECAST, SMARD_ACTUAL = "smard-forecast-hourly-2023-2024.csv", "smard-actual-2024.csv"


@pytest.fixture(scope="module")
def export(measured_data):
    read = {}

    def sources(name):
        if name not in read:
            read[name] = read_files([measured_data / "exports" / name])
        return read[name]

    return sources


@pytest.mark.parametrize(
    ("name", "count", "start", "means"),
    [
        ("entsoe-new-wind-nl-2025-01-24.csv", 96, "2025-01-23 23:00", {FORECAST: 3359.62, ACTUAL: 2084.30}),
        ("entsoe-old-forecast-de-2018.csv", 8836, "2018-09-30 22:00", {FORECAST: 12691.38}),
        ("entsoe-old-load-de-2019.csv", 35040, "2018-12-31 23:00", {LOAD: 57356.40}),
        (SMARD_FORECAST, 17544, "2022-12-31 23:00", {FORECAST: 13162.15}),
        (SMARD_ACTUAL, 35136, "2023-12-31 23:00", {ACTUAL: 12739.68}),
        ("smard-english-actual-hourly-2025.csv", 8766, "2024-12-31 23:00", {ACTUAL: 12204.21}),
        ("tennet-2006-03.csv", 2972, "2006-02-28 23:00", {FORECAST: 1719.78, ACTUAL: 1621.51}),
        ("tennet-2006-10.csv", 2980, "2006-09-30 22:00", {FORECAST: 2450.22, ACTUAL: 1761.51}),
    ],
)
def test_exports(export, name, count, start, means):
    assert {source.quantity: round(source.values_mw.mean(), 2) for source in export(name)} == means
    for source in export(name):
        assert (len(source.values_mw), spell_time(source.span[0])) == (count, f"{start} UTC")
        np.testing.assert_array_equal(np.diff(source.start_seconds), source.length_seconds[:-1])


def test_smards_hourly_forecast_against_its_quarter_hours(export):
    error = merge_sources(export(SMARD_FORECAST) + export(SMARD_ACTUAL), "refuse").error_mw
    assert len(error) == 35136
    assert error.mean() == pytest.approx(-51.45, abs=0.005)
    assert error.std() == pytest.approx(1622.0, abs=0.05)


def test_the_built_in_chain_and_day_are_what_fit_writes(cli, measured_data, tmp_path):
    history = measured_data / "germany-onshore-2016-2019.csv.gz"
    status, printed, _ = cli("fit", history, "--timezone", "Europe/Berlin", "--out", tmp_path)
    assert status == 0 and "1,021 row(s)" in printed
    for written, built_in in (("wind-chain.json", "wind-chain.json"), ("mean-day.csv", "winter-weekday.csv")):
        assert (tmp_path / written).read_text() == (DATA_DIR / built_in).read_text()
    reference = measured_data.parent / "reference"
    if reference.is_dir():
        assert WindChain.load(tmp_path / "wind-chain.json") == WindChain.load(reference / "wind-chain.json")
        assert Profile.load(tmp_path / "mean-day.csv") == Profile.load(reference / "winter-weekday.csv")


def test_greedy_fails_on_one_measured_day_in_eight(measured_data):
    days = replay_days(read_history([measured_data / "germany-onshore-2020.csv.gz"]), 300, 288)
    assert (len(days.dates), days.dates[0], days.skipped) == (365, "2020-01-01", 0)
    envs = gym.make_vec("GridBalance-v0", num_envs=365, autoreset_mode="Disabled")
    agent, failed = Greedy(envs.model), np.zeros(365, dtype=bool)
    wind = days.error_mw[:, :, None] * envs.model.scenario.data_scale
    obs, info = envs.reset(seed=0, options={"wind_error_mw": wind})
    for _ in range(288):
        obs, _, _, _, info = envs.step(agent.act_batch(obs, info))
        failed |= info["violation"].astype(bool)
    assert abs(failed.sum() - 44) <= 2
