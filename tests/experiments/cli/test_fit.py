"""`gridbalance fit`, and the scenario that it writes."""

import re

import numpy as np
import pytest

from grid_env import ConditionalChain, Model, Profile, WindChain, Year, load_scenario, save_scenario
from grid_env._util.files import DATA_DIR
from grid_env.dispatch.planning import plan_day
from grid_env.readers.history import read_history, read_series
from tests.experiments.forecasting.histories import ALL_SERIES, CLEAN, skip_figures
from tests.grid_env.readers.history import layouts
from tests.grid_env.readers.history.layouts import assert_reads_as, truth, write
from tests.made_up_wind import save

DATA = truth(days=3)


@pytest.fixture
def no_figure(monkeypatch):
    skip_figures(monkeypatch)


@pytest.fixture
def tidy(tmp_path):
    return write(tmp_path / "wind.csv", layouts.tidy(DATA))


def error_size_mw(scenario):
    chain = scenario.wind_farms[0].chain
    return scenario.data_scale * np.average(np.square(chain.error_mw), weights=np.sum(chain.counts, 1)) ** 0.5


def with_dispatch(scenario):
    dispatch = tuple(plan_day(scenario).dispatch_mw[:-1, 0].tolist())
    return scenario.replace(generators=(scenario.generators[0].model_copy(update={"dispatch_mw": dispatch}),))


def with_no_room(scenario):
    low, high = (float(pick(plan_day(scenario).required_mw)) for pick in (min, max))
    limits = {"min_mw": low - 0.01, "max_mw": high + 0.01}
    return scenario.replace(generators=(scenario.generators[0].model_copy(update=limits),))


def test_fit_says_what_it_read_and_writes_what_reads_back(cli, tmp_path):
    files = [write(tmp_path / f"[bold]{name}.csv", layouts.smard(DATA, name)) for name in DATA]
    out = tmp_path / "fit"
    status, printed, _ = cli("fit", *files, "--out", out, "--states", 11)
    assert status == 0
    for said in (
        "[bold]actual.csv (SMARD layout)",
        "'Wind Onshore [MWh] Originalauflösungen', unit MWh per interval",
        "Europe/Berlin",
        "2024-01-14 23:00 UTC to 2024-01-17 23:00 UTC",
        f"{(DATA.actual - DATA.forecast).std(ddof=0):.1f}",
        "autocorrelation at 6 h",
    ):
        assert said in printed
    assert (
        (out / "history.csv")
        .read_text()
        .startswith("time_utc,wind_forecast_mw,wind_actual_mw\n2024-01-14T23:00:00Z,")
    )
    assert_reads_as(read_history([out / "history.csv"]), DATA)
    assert np.sum(WindChain.load(out / "wind-chain.json").counts) == 3 * (len(DATA) - 1)
    assert Profile.load(out / "mean-day.csv").load_mw == tuple(DATA.load[:96])
    assert (out / "chain-quality.png").read_bytes().startswith(b"\x89PNG")


def test_the_scenario_gets_the_chain_and_the_mean_day_at_its_own_size(cli, tidy, tmp_path, no_figure):
    assert cli("fit", tidy, "--out", tmp_path / "fit", "--timezone", "Europe/Berlin")[0] == 0
    moved = (tmp_path / "fit").rename(tmp_path / "moved")
    fitted, original = load_scenario(moved / "scenario.toml"), load_scenario("three-node")
    assert fitted.wind_farms[0].chain == WindChain.load(moved / "wind-chain.json")
    assert error_size_mw(fitted) == pytest.approx(error_size_mw(original))
    load = plan_day(fitted).load_mw.sum(axis=1)[:-1:3]
    np.testing.assert_allclose(
        load, DATA.load[:96] / DATA.load.max() * plan_day(original).load_mw.sum(1).max()
    )


@pytest.mark.parametrize(
    ("change", "layout", "options", "reason"),
    [
        (with_dispatch, layouts.tidy, [], "dispatch_mw"),
        (with_no_room, layouts.tidy, [], "cannot follow"),
        (lambda scenario: scenario, layouts.tennet, ["--data-scale", 0.01], "no load"),
        (
            lambda scenario: scenario.replace(wind_farms=scenario.wind_farms * 2),
            layouts.tidy,
            ["--keep-day"],
            "asks",
        ),
    ],
)
def test_a_scenario_keeps_its_own_day_where_it_must(
    cli, tmp_path, no_figure, change, layout, options, reason
):
    original = change(load_scenario("three-node"))
    save_scenario(original, tmp_path / "mine.toml")
    wind = write(tmp_path / "wind.csv", layout(DATA))
    status, printed, _ = cli("fit", wind, "--scenario", tmp_path / "mine.toml", "--out", tmp_path, *options)
    assert status == 0 and reason in printed
    fitted = load_scenario(tmp_path / "scenario.toml")
    assert {farm.chain for farm in fitted.wind_farms} == {WindChain.load(tmp_path / "wind-chain.json")}
    assert ("--data-scale" in options) == (fitted.data_scale == 0.01)
    for part in ("load_mw", "forecast_mw", "dispatch_mw"):
        np.testing.assert_allclose(getattr(plan_day(fitted), part), getattr(plan_day(original), part))


def test_another_step_keeps_the_days_length(cli, tidy, tmp_path, no_figure):
    assert cli("fit", tidy, "--out", tmp_path, "--step-seconds", 900)[0] == 0
    fitted = load_scenario(tmp_path / "scenario.toml")
    assert (fitted.step_seconds, fitted.steps) == (900, 96)


def test_earlier_results_stay_unless_overwrite_is_given(cli, tidy, tmp_path, no_figure):
    out, other = tmp_path / "fit", write(tmp_path / "other.csv", layouts.tennet(DATA * 2))
    cli("fit", tidy, "--out", out)
    before = {path: path.read_bytes() for path in out.iterdir()}
    for arguments, cause in (
        ([other], "--overwrite"),
        ([out / "history.csv", "--overwrite"], "one of the files to read"),
        ([tmp_path / "absent.csv", "--overwrite"], "absent.csv"),
    ):
        status, _, message = cli("fit", *arguments, "--out", out)
        assert status == 2 and cause in message
        assert {path: path.read_bytes() for path in out.iterdir()} == before
    assert cli("fit", other, "--out", out, "--overwrite")[0] == 0
    assert_reads_as(read_history([out / "history.csv"]), DATA * 2)
    assert not (out / "mean-day.csv").exists()


@pytest.mark.parametrize(
    "mistake",
    [
        "--states 1",
        "--step-seconds 0",
        "--step-seconds 0.5",
        "--data-scale -1",
        "--weekdays funday",
        "--day-timezone Mars",
    ],
)
def test_a_bad_option_is_refused_before_any_file_is_read(cli, tmp_path, mistake):
    status, _, message = cli("fit", tmp_path / "absent.csv", "--out", tmp_path / "fit", *mistake.split())
    assert status == 2 and message.startswith(f"gridbalance: {mistake.split()[0]}: ")
    assert not (tmp_path / "fit").exists()


def test_a_history_on_which_the_chain_gets_stuck_is_refused(cli, tmp_path):
    status, _, error = cli(
        "fit", write(tmp_path / "wind.csv", layouts.tidy(DATA[:2])), "--out", tmp_path / "fit"
    )
    assert (
        status == 2
        and "too short to fit" in error
        and "--states" in error
        and not (tmp_path / "fit").exists()
    )


def test_fit_judges_the_model_that_it_wrote(cli, tmp_path, no_figure):
    path = save(CLEAN, tmp_path / "wind.csv")
    tables = [
        cli(
            "fit", path, "--out", tmp_path / f"fit{states}", "--wind-model", "conditional", "--states", states
        )[1]
        for states in (5, 41)
    ]
    rows = [re.search(r"standard deviation.*?([\d,.]+) +([\d,.]+)\n", table).groups() for table in tables]
    assert re.search("data +conditional", tables[0]) and rows[0] == rows[1]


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


def test_the_shipped_statistics_are_what_fit_writes_without_smoothing(
    cli, measured_data, tmp_path, monkeypatch
):
    monkeypatch.setattr("grid_env.uncertainty.conditional.with_fitted_smoothing", lambda plain, *_: plain)
    path = measured_data / "germany-onshore-2016-2019.csv.gz"
    assert cli("fit", path, "--wind-model", "conditional", "--out", tmp_path)[0] == 0
    for kind, name in ((ConditionalChain, "wind-model.json"), (Year, "year.json")):
        for (key, ours), (_, shipped) in zip(
            kind.load(tmp_path / name), kind.load(DATA_DIR / name), strict=True
        ):
            np.testing.assert_allclose(ours, shipped, rtol=0.01, atol=0.01, err_msg=key)


def test_a_fitted_scenario_has_each_series_and_their_sum_has_the_datas_size(cli, tmp_path, no_figure):
    path = save(ALL_SERIES, tmp_path / "all.csv")
    status, printed, error = cli("fit", path, "--errors", "wind,solar,load", "--out", tmp_path / "fit")
    assert status == 0 and "Errors by series" in printed, error
    model = Model(tmp_path / "fit" / "scenario.toml")
    errors, scale = model.sample_errors(300), model.scenario.data_scale
    assert (
        not errors["solar"][:, :60].any()
        and errors["solar"][:, 144].std() > 3 * errors["solar"][:, 84].std() > 0
    )
    assert errors["load"].mean() / scale == pytest.approx(500, abs=250)
    surplus = read_series(tmp_path / "fit" / "history.csv", errors="wind,solar,load").surplus_mw.sum(axis=1)
    assert (errors["wind"] + errors["solar"] - errors["load"]).std() / scale == pytest.approx(
        surplus.std(), rel=0.25
    )
