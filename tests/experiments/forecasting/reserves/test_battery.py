import numpy as np
import pytest

from experiments.forecasting.reserves.battery import Prices, trade_off


def test_the_curve_of_known_samples():
    """Day n falls short by n MW for six hours, so that 95 MW meet 5%, and each MW less takes 6 MWh."""
    samples = np.arange(1.0, 100)[:, None] * (np.arange(24) < 6)
    for prices, cheapest in ((Prices(5, 1), 95), (Prices(7, 1), 19)):
        result = trade_off(samples, np.array([95.0, 0]), np.array([19.0, 0]), 0.05, prices)
        assert result["cheapest"]["up"]["reserve_mw"] == cheapest
    for point in result["curve"]["up"][1:]:
        assert point["battery_mw"] == pytest.approx(95 - point["reserve_mw"])
        assert point["battery_mwh"] == pytest.approx(6 * point["battery_mw"])
        assert point["battery_mwh_interval"][0] < point["battery_mwh"] < point["battery_mwh_interval"][1]
