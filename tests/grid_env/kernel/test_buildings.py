"""A building as storage that leaks, and whose limits change over the day."""

import gymnasium as gym
import numpy as np
import pytest

from grid_env import ScenarioError, load_scenario, save_scenario

RTS = "GridBalanceRTS-v0"
BUILDING = {
    "kind": "building",
    "node": "3",
    "power_mw": 3,
    "heating_mw": [2, 1],
    "comfort_degrees": [2, 1],
    "mwh_per_degree": 1.5,
    "time_constant_hours": 4,
}


def test_a_building_leaks_keeps_its_band_and_gives_back_no_more_than_its_heating(tmp_path):
    scenario = load_scenario("three-node").replace(batteries=[BUILDING], levels=9, frequency_limit_hz=1)
    save_scenario(scenario, tmp_path / "building.toml")
    assert (
        load_scenario(tmp_path / "building.toml") == scenario
        and "format_version = 2" in (tmp_path / "building.toml").read_text()
    )
    env = gym.make(RTS, scenario=tmp_path / "building.toml").unwrapped
    env.reset(seed=0, options={"soc": 0.75})
    assert [env.step(4)[4]["soc"] for _ in range(48)][-1] - 0.5 == pytest.approx(0.25 / np.e)
    for action, power in ((0, -2), (8, 1)):
        env.reset(seed=0)
        infos = [env.step(action)[4] for _ in range(144)]
        degrees = 4 * np.abs(np.ravel([info["soc"] for info in infos]) - 0.5)
        assert (
            infos[0]["storage_mw"] == pytest.approx(power, abs=0.5)
            and abs(infos[0]["storage_mw"]) <= abs(power) + 0.01
        )
        assert np.all(degrees <= np.linspace(2, 1, 145)[1:] + 1e-9) and degrees[-1] > 0.9


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"heating_mw": 4}, "heating_mw: must lie between 0 and"),
        ({"comfort_degrees": 0}, "comfort_degrees"),
        ({"capacity_mwh": 9}, "capacity_mwh: follows from"),
        ({"kind": "castle"}, "kind"),
        ({"time_constant_hours": 0}, "time_constant_hours"),
    ],
)
def test_a_wrong_building_is_refused(change, cause):
    with pytest.raises(ScenarioError, match=rf"batteries\[0\].*{cause}"):
        load_scenario("three-node").replace(batteries=[BUILDING | change])
