import numpy as np
import pytest

from experiments.forecasting.reserves.battery import Mixes, Prices, charge_needed_mwh, trade_off

SHORTFALLS = np.arange(1.0, 100)[:, None, None]


def test_the_curve_of_known_samples():
    """Day n falls short by n MW for six hours, so that 95 MW meet 5%, and each MW less takes 6 MWh."""
    mixes = Mixes(SHORTFALLS * (np.arange(24) < 6), np.array([95.0]), np.array([24.0]), 0.05)
    for prices, cheapest in ((Prices(5, 1), 95), (Prices(7, 1), 19)):
        result = trade_off({"up": mixes.curve(19.0)}, prices)
        assert result["cheapest"]["up"]["reserve_mw"] == cheapest
    for point in result["curve"]["up"][1:]:
        assert point["battery_mw"] == pytest.approx(95 - point["reserve_mw"])
        assert point["battery_mwh"] == pytest.approx(6 * point["battery_mw"])
        assert point["battery_mwh_interval"][0] < point["battery_mwh"] < point["battery_mwh_interval"][1]


def test_a_block_has_the_charge_that_earlier_ones_left_and_needs_none_if_its_reserve_is_enough():
    path = np.array([[[12.0, 8], [3, 5], [9, 9]]])
    charges = charge_needed_mwh(path, np.array([10.0, 5, 6]), np.array([8.0, 8, 9]))
    assert charges[:, 0].tolist() == [2 * 4, 0, 2 * 4 + 3 * 9]


def test_one_battery_serves_all_blocks():
    """Day n falls short by n MW for 11 hours, and then by 2n MW for 12."""
    mixes = Mixes(SHORTFALLS * [[1], [2]], np.array([95.0, 190]), np.array([11.0, 12]), 0.05)
    first, *_, last = mixes.curve(0.0)
    assert first["block_reserve_mw"] == [95, 190] and first["battery_mwh"] == 0
    assert first["reserve_mw"] == pytest.approx((11 * 95 + 12 * 190) / 23)
    assert (last["battery_mwh"], last["battery_mw"]) == (11 * 95 + 12 * 190, 190)
    assert mixes.battery_mwh(np.zeros(2)) == last["battery_mwh"]
    floored = mixes.curve(100.0)[-1]
    assert floored["block_reserve_mw"] == [100, 100] and floored["battery_mwh"] == 12 * 90
