import pytest

from grid_env import load_scenario, save_scenario


@pytest.fixture
def short_scenario(tmp_path, monkeypatch):
    """A file with one hour of three-node, in the working folder."""
    monkeypatch.chdir(tmp_path)
    save_scenario(
        load_scenario("three-node").replace(steps=12, name="$short^ [/day]"), tmp_path / "short.toml"
    )
    return str(tmp_path / "short.toml")
