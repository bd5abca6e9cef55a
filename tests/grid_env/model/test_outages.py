"""What can fail in a scenario, and the outages that a reset is given."""

import gymnasium as gym
import pytest

from grid_env import InputError, load_scenario, save_scenario
from tests.outage_days import NUCLEAR, RTS, small


@pytest.fixture(scope="module")
def rts():
    return gym.make(RTS, outages=False, line_limits=False)


@pytest.mark.parametrize(
    ("outages", "cause"),
    [
        ([{"step": 3, "generator": "121_NUCLEAR_9"}], "no generator '121_NUCLEAR_9'"),
        ([{"step": 3, "line": NUCLEAR}], "no line"),
        ([{"step": 3}], 'one of "generator" and "line"'),
        ([{"step": 288, "line": "A2"}], "step: "),
        ([{"step": 3, "line": "A2", "repair_step": 3}], "repair_step: "),
        ("A2", "must be a list"),
        ([{"step": 3, "line": "B11"}], "without B11 the grid would split, with node '207'"),
        ([{"step": 3, "line": "A4"}, {"step": 9, "line": "A8"}], "without A4 and A8 the grid would split"),
    ],
)
def test_an_outage_that_cannot_be_is_refused_by_name(rts, outages, cause):
    with pytest.raises(InputError, match=cause):
        rts.reset(options={"outages": outages})


def test_a_scenario_with_outages_is_saved_in_version_3(tmp_path):
    for scenario in (small(), load_scenario(RTS)):
        save_scenario(scenario, path := tmp_path / "own.toml")
        assert "format_version = 3" in path.read_text() and load_scenario(path) == scenario
