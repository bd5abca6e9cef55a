"""The correction of sampled risks by the past days, in `backtest` and in `risk`."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from experiments.forecasting import backtest, risk
from experiments.forecasting.calibration import PastDays, corrected, odds_factors
from experiments.forecasting.calibration_file import _scenario_digest
from experiments.forecasting.report.risk_lines import describe_risk
from grid_env import DailyReserve, InputError, Model
from tests.experiments.forecasting.histories import ALL_SERIES, coming_day, four_hours, skip_figures
from tests.made_up_wind import made_up_table, save
from tests.own_parts import Momentum

SCENARIO = four_hours("three-node")
TABLE = made_up_table(25, minutes=60).clip(lower=0)
OPTIONS = {"window_days": 20, "refit_days": 3, "calibration_days": 6, "paths": 50, "data_scale": 1 / 800}
DAY = "2021-01-25"


def made_up_days(odds_factor, count, seed=0):
    generator = np.random.default_rng(seed)
    shares = generator.beta(0.3, 6, count)
    return PastDays(np.arange(count), shares, generator.random(count) < corrected(shares, odds_factor))


@pytest.mark.parametrize("truth", [0.2, 1, 3])
def test_the_factor_and_its_interval_find_a_known_error_of_the_odds(truth):
    corrections = [made_up_days(truth, 3000, seed).correction() for seed in range(60)]
    low, high = np.transpose([each.interval for each in corrections])
    # The two failures that are added draw the factor towards 1.
    assert np.mean([each.odds_factor for each in corrections]) == pytest.approx(truth, rel=0.15)
    assert np.mean((low < truth) & (truth < high)) >= 0.9 and np.median(high / low) < 2.5


def test_where_failures_are_common_an_error_that_has_passed_is_forgotten():
    numbers = np.arange(730)
    failed = np.where(numbers < 365, numbers % 2 == 0, numbers % 4 == 0)
    assert PastDays(numbers, np.full(730, 0.25), failed).odds_factor() == pytest.approx(1, abs=0.06)


def test_few_days_move_the_factor_little_and_certain_ones_leave_it_finite():
    def factor(shares, failed):
        return PastDays(np.arange(len(shares)), np.array(shares), np.array(failed, bool)).odds_factor()

    assert factor([], []) == 1 and 0.9 < factor([0.1], [0]) < 1 < factor([0.1], [1]) < 1.5
    assert factor([0.0] * 4, [1] * 4) == pytest.approx(3, abs=0.2) and 0 < factor([1.0] * 9, [0] * 9) < 0.1


@pytest.mark.parametrize(("decided_on_eve", "last_known"), [(False, 49), (True, 48)])
def test_a_days_factor_rests_on_exactly_the_days_that_have_ended(decided_on_eve, last_known):
    past = made_up_days(1, 60)

    def factor(failed):
        changed = PastDays(past.numbers, past.shares, failed)
        return odds_factors(changed, np.array([50]), 10, decided_on_eve=decided_on_eve)[0]

    counted = [day for day in range(60) if factor(past.failed ^ (past.numbers == day)) != factor(past.failed)]
    assert counted == list(range(40, last_known + 1))


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        skip_figures(patch)
        return Path(backtest(TABLE, SCENARIO, **OPTIONS, out=tmp_path_factory.mktemp("checked"))["out"])


def test_the_released_keys_are_corrected_and_the_plain_share_stands_beside_them(checked):
    days, summary = pd.read_csv(checked / "days.csv"), json.loads((checked / "summary.json").read_text())
    odds = days.odds_factor * days.sampled_failure_share / (1 - days.sampled_failure_share)
    np.testing.assert_allclose(days.predicted_failure, odds / (1 + odds))
    assert summary["predicted_failure_rate"] == pytest.approx(days.predicted_failure.mean())
    assert summary["sampled_failure_share"] == pytest.approx(days.sampled_failure_share.mean())
    assert summary["sampled_failure_share"] != pytest.approx(summary["predicted_failure_rate"])
    chain = summary["models"]["chain"]
    assert chain["sampled_failure_share"] == chain["predicted_failure_rate"]


@pytest.mark.parametrize("row", [0, 2])
def test_risk_predicts_a_day_as_the_backtest_did_and_so_knows_no_later_one(checked, row):
    day = pd.read_csv(checked / "days.csv").iloc[row]
    found = risk(TABLE, SCENARIO, date=day.date, paths=50, backtest=checked)
    assert found["sampled_failure_share"] == day.sampled_failure_share > 0
    assert found["calibration"]["odds_factor"] == pytest.approx(day.odds_factor)
    assert found["expected_cost"] == pytest.approx(day.predicted_cost)
    for parts in (found["risk_by_hour"], found["failure_by_cause"].values()):
        assert sum(parts) == pytest.approx(day.predicted_failure)
    assert found["calibration"]["days"] == 6 and found["calibration"]["dates"][1] < day.date


def test_an_old_backtest_and_another_charge_are_remarked_on(checked, monkeypatch):
    def remarks(**options):
        found = risk(TABLE, SCENARIO, date=DAY, paths=2, backtest=checked, **options)
        return " ".join(found["warnings"] + found["notes"])

    assert "out of date" not in remarks() and "own charge" in remarks(soc=0.1)
    monkeypatch.setattr("experiments.forecasting.calibration_file._STALE_DAYS", 0)
    assert "last day before this one is 2021-01-24" in remarks()


def test_a_daily_reserve_may_gain_a_day_but_not_change_its_share(tmp_path):
    def digest(days, share):
        rows = [f"2021-01-{day:02d},100,100" for day in range(1, 1 + days)]
        (tmp_path / "days.csv").write_text("\n".join(["date,up_mw,down_mw", *rows]))
        sized = SCENARIO.replace(
            daily_reserve=DailyReserve.load(tmp_path / "days.csv"), daily_reserve_share=share
        )
        return _scenario_digest(Model(sized))

    assert digest(2, 0.5) == digest(3, 0.5) != digest(2, 0.4)


def test_a_battery_meets_its_target_after_the_correction(checked, tmp_path):
    fields = json.loads((checked / "calibration.json").read_text())
    fields["days"] = [day | {"sampled_failure_share": 0.01, "failed": True} for day in fields["days"]]
    (tmp_path / "calibration.json").write_text(json.dumps(fields))
    found = risk(TABLE, SCENARIO, date=DAY, paths=100, target=0.5, backtest=tmp_path)
    battery, (low, high) = found["target"], found["failure_probability_interval"]
    assert found["calibration"]["odds_factor"] > 3 and low < found["failure_probability"] < high
    assert (
        battery["probability"] == 0.5 >= battery["failure_probability"] > 2 * battery["sampled_failure_share"]
    )
    printed = " ".join(describe_risk(found))
    assert "expected 0.1 failures, and 6 came" in printed and "No backtest" not in printed
    assert "the backtest fitted on 2021-01-24" in printed


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"agent": "idle"}, "`agent` 'greedy' and not 'idle'"),
        ({"model": SCENARIO.with_reserve(1, 1)}, "`scenario` 'three-node, digest"),
        ({"data_scale": 0.001}, "`data_scale` '0.00125' and not '0.001'"),
        ({"decided_at": "12:00"}, "`decided_at` '24:00' and not '12:00'"),
        ({"wind_model": "chain"}, "`wind_model` 'conditional' and not 'chain'"),
        ({"wind_model": Momentum()}, "and not 'own, of the class Momentum'"),
        ({"date": "2021-01-20"}, "begins on 2021-01-21"),
        ({"forecast": coming_day(), "date": None}, "none of the 6 days before 2027-03-02"),
        ({"backtest": "nowhere"}, "nowhere is not a folder with a calibration.json"),
        ({"backtest": {}}, "must be the folder"),
    ],
)
def test_a_backtest_that_does_not_hold_for_the_day_is_refused(checked, changes, cause):
    with pytest.raises(InputError, match=cause):
        risk(**{"forecast": TABLE, "model": SCENARIO, "date": DAY, "backtest": checked} | changes)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format_version": 1', '"format_version": 2', "upgrade"),
        ('"failed":false', '"failed":"perhaps"', r"days\[\d+\].failed"),
        ('"calibration_days": 6', '"calibration_days": 0', "holds no correction"),
    ],
)
def test_a_file_that_cannot_correct_is_refused(checked, tmp_path, old, new, cause):
    (tmp_path / "calibration.json").write_text((checked / "calibration.json").read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        risk(TABLE, SCENARIO, date=DAY, backtest=tmp_path)


@pytest.mark.slow
def test_several_series_that_are_decided_at_noon_on_the_command_line(cli, tmp_path):
    common = [save(ALL_SERIES, tmp_path / "all.csv"), "--errors", "wind,solar,load", "--decided-at", "12:00"]
    common += ["--paths", 30]
    options = ["--window-days", 58, "--calibration-days", 5, "--workers", 0, "--out", tmp_path / "out"]
    assert "the same, uncorrected" in cli("backtest", *common, *options)[1]
    day = pd.read_csv(tmp_path / "out" / "days.csv").iloc[-1]
    found = json.loads(cli("risk", *common, "--date", day.date, "--backtest", tmp_path / "out", "--json")[1])
    assert found["expected_cost"] == pytest.approx(day.predicted_cost) and found["calibration"]["days"] == 4


@pytest.mark.slow
def test_a_learners_backtest_holds_for_the_policy_that_it_trained(tmp_path):
    backtest(TABLE, SCENARIO, "ppo:steps=2000", **OPTIONS, out=tmp_path / "out")
    policy = shutil.copy(tmp_path / "out" / "policy.zip", tmp_path)
    assert risk(TABLE, SCENARIO, f"ppo:path={policy}", date=DAY, paths=9, backtest=tmp_path / "out")[
        "calibration"
    ]
