"""`backtest`, `risk`, and their scores."""

import json

import numpy as np
import pandas as pd
import pytest

from agents import Greedy, verify
from experiments.evaluation import evaluate
from experiments.forecasting import backtest, prediction, risk, scores
from grid_env import ConditionalChain, InputError, Model, Year, load_scenario, save_scenario
from grid_env._util.files import DATA_DIR
from grid_env.readers.history import History
from tests.made_up_wind import made_up_table, save

QUICK = {"window_days": 20, "refit_days": 6, "paths": 40}


def four_hours(name):
    base = load_scenario(name)
    return base.replace(steps=48, batteries=[base.batteries[0].model_copy(update={"capacity_mwh": 3.0})])


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    save_scenario(
        four_hours("three-node").replace(name="<b>short"), path := tmp_path_factory.mktemp("s") / "short.toml"
    )
    return path


@pytest.fixture
def run(tmp_path, short, monkeypatch):
    """A backtest without its figures. Returns the summary and days.csv."""
    monkeypatch.setattr("experiments.forecasting.report.png", lambda figure: b"")

    def run(table, model=short, **options):
        summary = backtest(
            History(table, 900), model, out=tmp_path / "out", overwrite=True, **QUICK | options
        )
        return summary, pd.read_csv(tmp_path / "out" / "days.csv")

    return run


def test_scores_of_a_small_case():
    found = scores.score(np.array([0.1, 0.4, 0.4, 0.9]), np.array([0, 0, 1, 1]))
    assert (found["ratio"], found["auc"], found["brier_skill"]) == pytest.approx(
        (0.9, 0.875, 1 - 0.135 / 0.25)
    )
    assert found["auc_interval"] is None
    good, bad = scores.roc_curve(np.array([0.1, 0.4, 0.4, 0.9]), np.array([0, 0, 1, 1]))
    assert np.trapezoid(bad, good) == pytest.approx(0.875)
    none = scores.score(np.full(60, 0.1), np.zeros(60))
    assert none["auc"] is none["brier_skill"] is none["ratio"] is None
    assert none["observed_failure_rate_interval"][1] > 0.05


def test_intervals_widen_when_failures_come_in_spells():
    spells = np.repeat(np.random.default_rng(0).random(100) < 0.2, 7)
    widths = [
        np.ptp(scores.score(np.full(700, 0.2), failed)["ratio_interval"])
        for failed in (spells, np.random.default_rng(0).permutation(spells))
    ]
    assert widths[0] > 1.8 * widths[1]


def test_predictions_come_true_on_a_known_law_and_beat_the_chain(run):
    summary, _ = run(made_up_table(460), window_days=100, refit_days=120, data_scale=1 / 1500, paths=100)
    assert summary["days"] == 360 and summary["failed_days"] > 30
    assert 0.8 < summary["ratio"] < 1.25 and summary["auc"] > 0.8 and summary["brier_skill"] > 0.25
    assert summary["predicted_cost"] == pytest.approx(summary["observed_cost"], rel=0.15)
    assert summary["models"]["chain"]["brier_skill"] < 0.02


@pytest.mark.parametrize("scenario", ["three-node", "three-node-year"])
def test_no_prediction_looks_ahead_and_the_days_are_those_of_compare(run, scenario):
    model, table = four_hours(scenario), made_up_table(36)
    summary, days = run(table, model)
    played = evaluate("greedy", model, history=History(table, 900), data_scale=summary["data_scale"])
    np.testing.assert_allclose(days.cost, played["cost"][20:])
    assert days.date[0] == "2021-01-21" and days.failed.tolist() == (played["violation"][20:] > 0).tolist()

    predicted = [column for column in days if "predicted" in column]
    for day in (0, 6, 8):  # the first day, one of a refit, and one between
        changed = table.copy()
        changed.iloc[96 * (20 + day) + 1 :, 1] *= 1.3
        later = run(changed, model)[1]
        pd.testing.assert_frame_equal(later[predicted][: day + 1], days[predicted][: day + 1])
        assert (later.predicted_cost != days.predicted_cost)[day + 1 :].all()
    part = run(table, model, period="2021-01-29/2021-02-02")[1]
    pd.testing.assert_frame_equal(part, days[8:13].reset_index(drop=True), check_dtype=False)


def test_days_left_out_are_counted_with_their_reason(run):
    table = made_up_table(60)
    table.iloc[96 * 22 : 96 * 42, 1] = np.nan
    summary, days = run(table, period="2021-01-19/2021-12-31")
    assert summary["left_out"] == {
        "without a full window before them": 2,
        "with a gap": 20,
        "whose window cannot be fitted": 8,
    }
    assert len(days) == summary["days"] == 12 and "needs at least 7" in " ".join(summary["notes"])


@pytest.mark.slow
def test_the_command_resumes_and_gives_the_same_on_workers(cli, short, tmp_path, monkeypatch):
    command = (
        "backtest",
        save(made_up_table(34), tmp_path / "wind.csv"),
        "--scenario",
        short,
        "--data-scale",
        "1/1500",
    )
    command += "--window-days", 20, "--refit-days", 7, "--paths", 20, "--out"
    calls, play = [], prediction._play

    def play_then_stop(*arguments):
        calls.append(arguments)
        if len(calls) == 9:
            raise KeyboardInterrupt
        return play(*arguments)

    monkeypatch.setattr(prediction, "_play", play_then_stop)
    assert cli(*command, tmp_path / "a", "--workers", 0)[0] == 130
    status, printed, error = cli(*command, tmp_path / "a", "--workers", 0)
    assert status == 0 and "Resuming" in error and len(calls) == 9 + 7 + 2
    assert "paper's chain" in printed and max(map(len, printed.splitlines()[:9])) <= 80
    assert cli(*command, tmp_path / "b", "--workers", 2)[0] == 0
    assert (tmp_path / "a" / "days.csv").read_bytes() == (tmp_path / "b" / "days.csv").read_bytes()
    report = (tmp_path / "a" / "report.html").read_text()
    assert report.count("data:image/png") == 2 and "&lt;b&gt;short" in report and "<b>" not in report
    assert json.loads((tmp_path / "a" / "summary.json").read_text())["format_version"] == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (
            (),
            "spans 30.0 days, and so has no whole day after a window of 365; give a longer history, or lower --window",
        ),
        (("--window-days", 20, "--period", "2021-01-01/2021-01-10"), "--period: ends before 2021-01-21"),
        (("--window-days", 20, "--period", "2022-01-01/2022-01-10"), "--period: there is no whole day"),
        (("--window-days", 3), "--window-days: must be a whole number from 7"),
        (("--wind-model", "oracle"), "--wind-model: must be one of conditional, chain"),
        (("--data-scale", "1/0"), "--data-scale: is 1/0"),
        (("--window-days", 20, "--agent", "tree:depth=1"), "--agent tree:depth=1"),
    ],
)
def test_a_backtest_that_cannot_be_says_why(cli, tmp_path, arguments, cause):
    path = save(made_up_table(30), tmp_path / "wind.csv")
    status, _, error = cli("backtest", path, "--out", tmp_path / "out", "--workers", 0, *arguments)
    assert status == 2 and cause in error and not (tmp_path / "out").exists()


@pytest.fixture
def forecast(tmp_path):
    def write(peak_mw, hours=24, name="forecast.csv"):
        times = pd.date_range("2026-03-01", periods=hours, freq="h", tz="UTC", name="time_utc")
        return save(pd.DataFrame({"wind_forecast_mw": peak_mw}, index=times), tmp_path / name)

    return write


@pytest.mark.slow
def test_risk_is_what_verify_computes_for_that_day(forecast):
    model = Model(four_hours("three-node-year"))
    chain = model.scenario.wind_model.model_copy(update={"interval_seconds": 300})
    model = Model(model.scenario.replace(wind_model=chain))
    found = risk(forecast(25_000), model)
    day = model.on_day(np.r_[model.scenario.year.load_mw[3 * 2 + 2], chain.outlook(np.full(25, 25_000))])
    exact = verify(day, Greedy(day))
    for key in ("failure_probability", "expected_cost"):
        low, high = found[f"{key}_interval"]
        assert abs(getattr(exact, key) - found[key]) < 0.66 * (high - low)
    by_hour = exact.risk_by_step.reshape(4, -1).sum(axis=1)
    np.testing.assert_allclose(found["risk_by_hour"], np.r_[by_hour, np.zeros(20)], atol=0.006)


def test_risk_follows_the_forecast_the_first_error_and_the_charge(forecast, short):
    def chance(peak_mw, **options):
        return risk(forecast(peak_mw), short, paths=1000, **options)["failure_probability"]

    assert 0 < chance(2000) < 0.1 * chance(25_000)
    assert chance(9000, wind_error_mw=0) < 0.1 * chance(9000, wind_error_mw=4500)
    assert chance(9000, wind_error_mw=3200, soc=0) < 0.7 * chance(9000, wind_error_mw=3200, soc=1)


def test_the_smallest_battery_meets_the_target_and_a_smaller_one_does_not(forecast, short):
    path, options = forecast(25_000), {"wind_error_mw": 2000, "paths": 600}
    found = risk(path, short, target=0.06, **options)["target"]
    base = load_scenario(short)
    sized = (
        base.batteries[0].model_copy(update={"capacity_mwh": found["capacity_mwh"] * share})
        for share in (1, 0.97)
    )
    enough, less = (
        risk(path, base.replace(batteries=[each]), **options)["failure_probability"] for each in sized
    )
    assert enough == found["failure_probability"] <= 0.06 < less
    assert risk(path, short, target=0.9, **options)["target"]["capacity_mwh"] == 0


def test_from_fit_to_risk_on_the_command_line(cli, short, tmp_path):
    table = made_up_table(40) / 10
    path = save(table, tmp_path / "wind.csv")
    assert (
        cli("fit", path, "--wind-model", "conditional", "--scenario", short, "--out", tmp_path / "fit")[0]
        == 0
    )
    scenario = load_scenario(tmp_path / "fit" / "scenario.toml")
    assert scenario.wind_model == ConditionalChain.load(tmp_path / "fit" / "wind-model.json")
    days = evaluate("idle", scenario, episodes=300)  # its one day stands for the data's mean forecast
    assert scenario.forecast_scale * np.mean(scenario.profile.wind_forecast_mw) == pytest.approx(
        table.iloc[:, 0].mean(), rel=1e-4
    )
    assert 0 < np.mean(days["violation"] > 0) < 0.2

    command = "--scenario", tmp_path / "fit" / "scenario.toml", "--date", "2021-02-09", "--paths", 400
    found = json.loads(cli("risk", path, *command, "--json")[1])
    first = table.loc["2021-02-09 00:00"]
    assert found["wind_error_mw"] == pytest.approx(first.iloc[1] - first.iloc[0]) and not found["warnings"]
    table.iloc[96 * 39 + 1 :, 1] = np.nan
    assert json.loads(cli("risk", save(table, path), *command, "--json")[1]) == found

    status, printed, _ = cli(
        "risk", save(table.iloc[:, :1] * 10, path), *command, "--target", 0.03, "--wind-error-mw", 700
    )
    lines = printed.splitlines()
    assert status == 0 and lines[1].startswith("failure_probability") and lines[2].startswith("expected_cost")
    assert lines[3].startswith("Warning: The forecast peaks at") and lines[4].startswith(
        "No battery of 2 MW (388.3 MW in the data) meets"
    )


@pytest.mark.parametrize(
    ("peak_mw", "hours", "options", "cause"),
    [
        (9000, 23, {}, "covers 23 of the 24 hours of 2026-03-01"),
        (9000, 48, {}, "covers 2 whole days, from 2026-03-01 to 2026-03-02; choose one with `date`"),
        (9000, 30, {"date": "2026-03-02"}, "covers 6 of the 24 hours of 2026-03-02"),
        (9000, 24, {"date": "2025-01-01"}, "covers 0 of the 24 hours"),
        (9000, 24, {"soc": 2}, "soc: must lie between 0 and 1"),
        (9000, 24, {"target": 0}, "target: must be a number"),
        (9000, 24, {"target": 0.001, "paths": 100}, "cannot resolve"),
        (9000, 24, {"wind_error_mw": float("nan")}, "wind_error_mw"),
        (9000, 24, {"agent": "ppo"}, "needs a trained policy"),
        (90_000, 24, {}, "2026-03-01 cannot be dispatched.*min_mw"),
    ],
)
def test_a_risk_that_cannot_be_given_says_why(forecast, peak_mw, hours, options, cause):
    with pytest.raises(InputError, match=cause):
        risk(forecast(peak_mw, hours), "GridBalanceYear-v0", **options)


def test_the_chain_and_a_forecast_in_the_wrong_unit_get_a_warning(forecast, short):
    assert (
        "does not read the forecast"
        in risk(forecast(9000), short, wind_model="chain", paths=9)["warnings"][-1]
    )
    assert "far below" in risk(forecast(9), short, paths=9)["warnings"][-1]


def test_the_shipped_statistics_are_what_fit_writes(cli, measured_data, tmp_path):
    path = measured_data / "germany-onshore-2016-2019.csv.gz"
    assert cli("fit", path, "--wind-model", "conditional", "--out", tmp_path)[0] == 0
    for kind, name in ((ConditionalChain, "wind-model.json"), (Year, "year.json")):
        for (key, ours), (_, shipped) in zip(
            kind.load(tmp_path / name), kind.load(DATA_DIR / name), strict=True
        ):
            np.testing.assert_allclose(ours, shipped, rtol=0.01, atol=0.01, err_msg=key)


@pytest.mark.slow
def test_germany_2020_has_the_failed_days_of_compare(measured_data, tmp_path):
    files = sorted(measured_data.glob("germany-onshore-*.csv.gz"))
    summary = backtest(files, period="2020-01-01/2020-12-31", data_scale=1 / 1500, paths=1, out=tmp_path)
    assert (summary["days"], summary["failed_days"]) == (365, 44)
