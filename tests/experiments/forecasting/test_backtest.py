"""`backtest`."""

import numpy as np
import pandas as pd
import pytest

from experiments.evaluation import evaluate
from experiments.forecasting import backtest
from experiments.forecasting.report.backtest_lines import describe_backtest
from grid_env.readers.history import History
from tests.experiments.forecasting.histories import ALL_SERIES, CLEAN, FEW_PATHS, four_hours
from tests.made_up_wind import made_up_table

QUICK = {"window_days": 20, "refit_days": 6, "paths": 40, "calibration_days": 2}


@pytest.fixture
def run(tmp_path, short):
    """Runs a backtest, and returns the summary and days.csv."""

    def run(table, model=short, **options):
        summary = backtest(
            History(table, 900), model, out=tmp_path / "out", overwrite=True, **QUICK | options
        )
        return summary, pd.read_csv(tmp_path / "out" / "days.csv")

    return run


@pytest.mark.slow
def test_predictions_come_true_on_a_known_law_and_beat_the_chain(run):
    options = {"window_days": 100, "refit_days": 120, "calibration_days": 0}
    summary, _ = run(made_up_table(460), **options, data_scale=1 / 1500, paths=100)
    assert summary["days"] == 360 and summary["failed_days"] > 30
    assert 0.8 < summary["ratio"] < 1.25 and summary["auc"] > 0.8 and summary["brier_skill"] > 0.25
    assert summary["predicted_cost"] == pytest.approx(summary["observed_cost"], rel=0.15)
    assert summary["models"]["chain"]["brier_skill"] < 0.02


@pytest.mark.parametrize("scenario", ["three-node", pytest.param("three-node-year", marks=pytest.mark.slow)])
def test_no_prediction_looks_ahead_and_the_days_are_those_of_compare(run, scenario):
    model, table = four_hours(scenario), made_up_table(32)
    summary, days = run(table, model)
    played = evaluate("greedy", model, history=History(table, 900), data_scale=summary["data_scale"])
    np.testing.assert_allclose(days.cost, played["cost"][20:])
    assert days.date[0] == "2021-01-21" and days.failed.tolist() == (played["violation"][20:] > 0).tolist()

    predicted = [column for column in days if "predicted" in column] + ["odds_factor"]
    assert days.odds_factor.nunique() > 3
    for day in (0, 6, 8):  # the first day, one of a refit, and one between
        changed = table.copy()
        changed.iloc[96 * (20 + day) + 1 :, 1] *= 1.3
        later = run(changed, model)[1]
        pd.testing.assert_frame_equal(later[predicted][: day + 1], days[predicted][: day + 1])
        assert (later.predicted_cost != days.predicted_cost)[day + 1 :].all()
    part = run(table, model, period="2021-01-29/2021-01-31")[1]
    pd.testing.assert_frame_equal(part, days[8:11].reset_index(drop=True), check_dtype=False)


def test_where_no_sample_can_fail_no_failure_is_predicted(run):
    summary, days = run(made_up_table(22), data_scale=1e-6, paths=5)
    assert [scores["predicted_failure_rate"] for scores in summary["models"].values()] == [0, 0]
    assert summary["sampled_failure_share"] == 0 and days.odds_factor.tolist() == [1, 1]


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
def test_germany_2020_has_the_failed_days_of_compare(measured_data, tmp_path):
    files = sorted(measured_data.glob("germany-onshore-*.csv.gz"))
    options = {"data_scale": 1 / 1500, "paths": 1, "calibration_days": 0}
    summary = backtest(files, period="2020-01-01/2020-12-31", **options, out=tmp_path)
    assert (summary["days"], summary["failed_days"]) == (365, 44)


@pytest.mark.slow
def test_a_backtest_of_several_series_does_not_look_ahead(tmp_path):
    changed = ALL_SERIES.copy()
    changed.loc["2021-02-27 01:00":, ["solar_actual_mw", "load_actual_mw"]] *= 1.1
    days = []
    for name, table in (("a", ALL_SERIES), ("b", changed)):
        summary = backtest(
            table, errors="wind,solar,load", window_days=55, paths=30, calibration_days=3, out=tmp_path / name
        )
        days.append(pd.read_csv(tmp_path / name / "days.csv", index_col=0).loc[:"2021-02-27"])
    assert summary["errors"] == ["wind", "solar", "load"] and len(days[0]) == 3
    assert (
        days[0].predicted_cost.equals(days[1].predicted_cost)
        and days[0].cost.iloc[-1] != days[1].cost.iloc[-1]
    )


@pytest.mark.slow
def test_backtest_plays_local_days_and_names_those_of_23_hours(tmp_path):
    table = made_up_table(40, minutes=60, start="2021-02-22")
    local = backtest(table, **FEW_PATHS, day_timezone="Europe/Berlin", out=tmp_path / "local")
    assert "23 or 25 hours, on which the clocks change, first 2021-03-28" in " ".join(local["notes"])
    backtest(table.shift(freq="1h"), **FEW_PATHS, data_scale=local["data_scale"], out=tmp_path / "moved")
    first, second = (pd.read_csv(tmp_path / name / "days.csv")[:2] for name in ("local", "moved"))
    pd.testing.assert_frame_equal(first, second)


@pytest.mark.slow
def test_brackets_are_explained_only_where_there_are_some(tmp_path):
    assert "brackets" not in " ".join(describe_backtest(backtest(CLEAN, **FEW_PATHS, out=tmp_path)))
