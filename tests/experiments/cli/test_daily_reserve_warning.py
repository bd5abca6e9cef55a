"""The commands whose days have no date warn of a daily reserve."""

import pytest

from grid_env import (
    save_scenario,
)
from tests.two_step_day import DATED

pytestmark = pytest.mark.filterwarnings("error::grid_env._util.unused_settings.UnusedSettingWarning")


@pytest.mark.parametrize(
    "command",
    [
        "compare --agent idle --episodes 2 --workers 0",
        "verify --agent greedy",
        "export --horizon 1",
        "front --solves 2",
        "record --agent idle --episodes 1",
    ],
)
@pytest.mark.slow
def test_each_command_warns_of_a_daily_reserve_once(cli, tmp_path, command):
    save_scenario(DATED, path := tmp_path / "dated.toml")
    status, output, errors = cli(*command.split(), "--scenario", path, "--out", tmp_path / "dated-v0")
    assert status == 0 and (output + errors).count("daily_reserve") == 1
