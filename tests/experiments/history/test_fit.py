"""`gridbalance fit`, and the scenario that it writes."""

import numpy as np
import pytest

from experiments.fitting import quality_figure
from grid_env.catalogue.scenario_files import load_scenario, save_scenario
from grid_env.dispatch.planning import plan_day
from grid_env.readers.history import read_history
from grid_env.scenario.profile import Profile
from grid_env.uncertainty.chain import WindChain
from tests.grid_env.readers.history import layouts
from tests.grid_env.readers.history.layouts import assert_reads_as, truth, write

DATA = truth(days=3)


@pytest.fixture
def no_figure(monkeypatch):
    """Drawing takes most of a small fit's time."""
    monkeypatch.setattr(quality_figure, "save_quality_figure", lambda quality, path: None)


@pytest.fixture
def tidy(tmp_path):
    return write(tmp_path / "wind.csv", layouts.tidy(DATA))


def error_size_mw(scenario):
    chain = scenario.wind_farms[0].chain
    return scenario.data_scale * np.average(np.square(chain.error_mw), weights=np.sum(chain.counts, 1)) ** 0.5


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


def with_dispatch(scenario):
    dispatch = tuple(plan_day(scenario).dispatch_mw[:-1, 0].tolist())
    return scenario.replace(generators=(scenario.generators[0].model_copy(update={"dispatch_mw": dispatch}),))


def with_no_room(scenario):
    low, high = (float(pick(plan_day(scenario).required_mw)) for pick in (min, max))
    limits = {"min_mw": low - 0.01, "max_mw": high + 0.01}
    return scenario.replace(generators=(scenario.generators[0].model_copy(update=limits),))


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
