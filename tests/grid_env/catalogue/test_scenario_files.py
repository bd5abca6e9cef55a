"""Scenario files load and save, and a mistake in one is named."""

import shutil

import pytest
from hypothesis import given, settings

from grid_env import (
    InputError,
    Model,
    ScenarioError,
    builtin_scenarios,
    load_scenario,
    save_scenario,
)
from grid_env._util.files import DATA_DIR
from tests.random_grids import random_model, seeds
from tests.reference_cases import FOUR_NODE


@pytest.fixture
def path(tmp_path):
    for name in ("three-node.toml", "wind-chain.json", "winter-weekday.csv"):
        shutil.copy(DATA_DIR / name, tmp_path)
    return tmp_path / "three-node.toml"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("power_mw = 2", "power_mw = 2\npowr = 2", r"batteries\[0\].powr: unknown key"),
        ("steps = 288", "", "steps: is missing"),
        ('node = "3"', 'node = "4"', r"batteries\[0\].node: unknown node '4'"),
        ('["2", "3"]', '["2", "2"]', r"lines\[2\].nodes: joins node '2' to itself"),
        ('"3"]', '"2"]', "joins node|disconnected"),
        (
            "[[generators]]",
            '[[nodes]]\nname="x"\ninertia_mw_s_per_hz=1\ndamping_mw_per_hz=1\n[[generators]]',
            "disconnected: node 'x'",
        ),
        ('name = "2"', 'name = "1"', "'1' is used more than once"),
        (
            "capacity_mwh = 32",
            "capacity_mwh = -32",
            r"batteries\[0\].capacity_mwh: should be greater than 0, got -32",
        ),
        (
            "capacity_mwh = 32",
            "capacity_mwh = nan",
            r"batteries\[0\].capacity_mwh: should be a finite number",
        ),
        ("capacity_mwh = 32", "capacity_mwh = true", "capacity_mwh: should be a valid number"),
        ("initial_soc = 0.5", "initial_soc = 50", "initial_soc: should be less than or equal to 1"),
        ("initial_soc = 0.5", "plan_mw = [3, 0]", r"batteries\[0\].plan_mw: goes beyond its power_mw"),
        ("min_mw = 10", "min_mw = 60", r"generators\[0\]: min_mw \(60\) is above max_mw"),
        ("max_mw = 50", "max_mw = 30", "max_mw: the generators cannot follow the day-ahead plan"),
        ("min_mw = 10", "min_mw = 30", "min_mw: the generators cannot follow the day-ahead plan"),
        ("ramp_mw_per_min = 0.5", "ramp_mw_per_min = 0.01", "ramp_mw_per_min: the generators cannot follow"),
        ("max_mw = 50", "max_mw = 50\ndispatch_mw = 30", "dispatch_mw: adds up to 30 MW"),
        ("step_seconds = 300", "step_seconds = 60", r"wind_farms\[0\].chain: its step_seconds is 300"),
        ("load_share = 1", "load_share = 0", "load_share: is zero at every node"),
        ("wind-chain.json", "nothing.json", r"wind_farms\[0\].chain: .*nothing.json: cannot be read"),
        ("wind-chain.json", "winter-weekday.csv", "is not valid JSON"),
        ('"winter-weekday.csv"', '"wind-chain.json"', "profile: .*needs the comma-separated columns"),
        ("steps = 288", "steps = 288000000", "steps: should be less than or equal to 100000"),
        ("steps = 288", "steps = ", "is not valid TOML"),
        ("format_version = 1", "format_version = 5", "format_version: is 5.*upgrade"),
    ],
)
def test_a_mistake_gets_one_line_with_the_file_the_field_and_the_cause(path, old, new, message):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message) as raised:
        Model(path)
    assert str(raised.value).startswith(f"{path}: ")
    assert "\n" not in str(raised.value)


def test_a_copy_of_a_built_in_scenario_is_told_how_to_name_the_built_in_files(path):
    (path.parent / "wind-chain.json").unlink()
    with pytest.raises(ScenarioError, match=r'write "builtin:wind-chain\.json"'):
        load_scenario(path)
    path.write_text(path.read_text().replace("wind-chain", "builtin:wind-chain"))
    assert load_scenario(path) == load_scenario("three-node")


def test_an_unknown_scenario_lists_the_built_in_ones():
    with pytest.raises(ScenarioError, match=r"three-nodes: no such scenario file.*one-node, three-node"):
        load_scenario("three-nodes")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_files_saved_on_windows_and_without_a_format_version_load(path, encoding):
    for file in path.parent.iterdir():
        text = file.read_text().replace("format_version = 1", "").replace('"format_version": 1,', "")
        file.write_text(text, encoding=encoding, newline="\r\n")
    assert load_scenario(path) == load_scenario("three-node")


def test_a_file_that_is_not_unicode_is_refused(path):
    path.write_text("# Süd\n" + path.read_text(), encoding="cp1252")
    with pytest.raises(ScenarioError, match="byte 3 is not UTF-8 text"):
        load_scenario(path)


@pytest.mark.parametrize("name", [*builtin_scenarios(), FOUR_NODE])
def test_a_saved_scenario_loads_equal_from_any_folder(tmp_path, name):
    scenario = load_scenario(name).replace(name='a "b"\n# ü')
    save_scenario(scenario, tmp_path / "copy.toml", comment="first\nsecond\x00")
    assert load_scenario(tmp_path / "copy.toml") == scenario


@settings(max_examples=20)
@given(seed=seeds)
def test_a_saved_random_scenario_loads_equal(tmp_path, seed):
    scenario = random_model(seed).scenario
    save_scenario(scenario, tmp_path / "random.toml")
    assert load_scenario(tmp_path / "random.toml") == scenario
