"""`gridbalance import-grid`."""

import shutil

import pytest

from grid_env import Model, Profile, WindChain, load_scenario
from grid_env.importing import import_grid
from tests.grid_env.readers.matpower.cases import BOTTLENECK, edited, pglib, write

CHAIN = WindChain(step_seconds=900, error_mw=(-4, 0, 4), counts=((8, 2, 0), (2, 16, 2), (0, 2, 8)))


def test_the_file_is_the_scenario_and_works_from_any_folder(cli, tmp_path):
    assert cli("import-grid", pglib("118_ieee"), "--out", tmp_path / "new" / "grid.toml")[0] == 0
    moved = shutil.move(tmp_path / "new" / "grid.toml", tmp_path / "moved.toml")
    assert load_scenario(moved) == import_grid(pglib("118_ieee"))
    assert 'chain = "builtin:wind-chain.json"' in moved.read_text(encoding="utf-8")


def test_the_summary_says_what_was_left_out(cli, tmp_path):
    _, printed, _ = cli("import-grid", write(tmp_path), "--out", tmp_path / "grid.toml")
    for line in (
        "Buses: 4. Lines: 5. Generators: 2. Actions: 5.",
        "Buses out of service or dead, left out: 2.",
        "Generators out of service, left out: 2.",
        "Synchronous condensers (no active power), left out: 1.",
        "Lines without a rating, left unlimited: 1.",
        "Negative loads, held constant: 1.",
    ):
        assert line in printed
        assert f"# {line}" in (tmp_path / "grid.toml").read_text(encoding="utf-8")


def test_the_summary_says_which_batteries_are_joined_and_where_the_reserve_went(cli, tmp_path):
    batteries = "--battery-bus", "2", "--battery-bus", "3", "--battery-bus", "2:own"
    _, printed, _ = cli("import-grid", write(tmp_path, BOTTLENECK), *batteries, "--out", tmp_path / "g.toml")
    assert printed.count("joined into one control") == 1 and "The batteries at bus 2, 3 are joined" in printed
    assert "moved from behind full lines, to the generators at bus 3." in printed


def test_minimum_outputs_that_the_night_cannot_take_are_lowered_openly(cli, tmp_path):
    _, printed, _ = cli(
        "import-grid", write(tmp_path, edited("200\t10", "200\t140")), "--out", tmp_path / "g.toml"
    )
    lowest = load_scenario(tmp_path / "g.toml").generators[0].min_mw
    assert f"Minimum outputs: lowered to {lowest / 140:.0%}" in printed


@pytest.mark.parametrize("with_profile", [False, True])
def test_a_fitted_chain_and_day_are_written_into_the_file(with_profile, cli, tmp_path):
    fitted = tmp_path / "fitted"
    CHAIN.save(fitted / "chain.json")
    Profile(time_seconds=(0, 25_200), load_mw=(150, 200), wind_forecast_mw=(30, 20)).save(fitted / "day.csv")
    options = ["--chain", fitted / "chain.json", *(["--profile", fitted / "day.csv"] * with_profile)]
    assert cli("import-grid", pglib("118_ieee"), "--out", tmp_path / "grid.toml", *options)[0] == 0
    shutil.rmtree(fitted)
    model = Model(tmp_path / "grid.toml")
    assert (model.steps, model.scenario.wind_farms[0].chain) == (96, CHAIN)
    assert model.day_ahead.load_mw.sum(axis=1).max() == pytest.approx(4242, rel=1e-4)
    assert 5 < model.day_ahead.forecast_mw.mean() / model.grid.chain_error_mw.max() < 10


def test_nothing_is_overwritten_unasked(cli, tmp_path):
    case, out = write(tmp_path), tmp_path / "grid.toml"
    out.write_text("mine")
    status, _, error = cli("import-grid", case, "--out", out)
    assert (status, out.read_text(), "--overwrite" in error) == (2, "mine", True)
    assert cli("import-grid", case, "--out", case, "--overwrite")[0] == 2
    assert cli("import-grid", case, "--out", out, "--overwrite")[0] == 0
    assert load_scenario(out).name == "small"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--loading", "0"], "--loading: must be a number"),
        (["--wind-share", "nan"], "--wind-share: must be a number"),
        (["--levels", "1"], "--levels: must be a whole number"),
        (["--levels", "1000", "--battery-bus", "7:a", "--battery-bus", "7:b"], "1,000,000 actions"),
        (["--wind-bus", "99"], "--wind-bus: the case has no bus '99' in service"),
        (["--battery-bus", "x:y"], "--battery-bus: the case has no bus 'x'"),
        (["--reserve-mw", "1000"], "with their reserve kept free"),
        (["--battery-mw", "5000"], "lacks"),
        (["--solar-bus", "99:5"], "--solar-bus: the case has no bus '99' in service"),
        (["--solar-bus", "7:big"], "--solar-bus: 'big' is not a number of MW"),
        (["--wind-bus", "7:-1"], "--wind-bus: a farm's MW: must be a number"),
        (["--wind-bus", "7:5", "--wind-bus", "20"], "give the MW of every farm or of none"),
        (["--wind-bus", "7:5", "--wind-share", "0.1"], "follows from the MW that --wind-bus gives"),
        (["--reserve-rule", "any"], "--reserve-rule: must be"),
        (["--chain", "absent.json"], "absent.json: cannot be read"),
    ],
)
def test_a_mistake_gets_one_message_and_no_file(options, cause, cli, tmp_path):
    status, _, error = cli("import-grid", write(tmp_path), "--out", tmp_path / "grid.toml", *options)
    assert (status, error.count("\n")) == (2, 1)
    assert cause in error
    assert not (tmp_path / "grid.toml").exists()
