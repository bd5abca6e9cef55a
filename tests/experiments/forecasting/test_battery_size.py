"""The smallest battery that meets a target."""

import numpy as np
import pytest

from experiments.forecasting import risk
from experiments.forecasting.battery_size import smallest_battery
from grid_env import Model, load_scenario
from tests.experiments.forecasting.histories import FOUR_HOURS


@pytest.mark.slow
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


@pytest.mark.parametrize(("target", "size"), [(0.1, 9.0), (0.5, 5.0)])
def test_the_battery_of_known_draws_and_its_interval(target, size):
    needs, model, played = np.linspace(0, 10, 2000), Model(FOUR_HOURS), []

    def play(capacity_mwh, draws):
        played.append(draws.sum())
        return needs[draws] > capacity_mwh

    found = smallest_battery(model, target, needs > model.grid.capacity_mwh.sum(), play)
    low, high = found["capacity_mwh_interval"]
    noise = 1.96 * 10 * np.sqrt(target * (1 - target) / 2000)
    assert found["capacity_mwh"] == pytest.approx(size, rel=0.015) and sum(played) < 5 * 2000
    assert (low, high) == pytest.approx((size - noise, size + noise), rel=0.02)
