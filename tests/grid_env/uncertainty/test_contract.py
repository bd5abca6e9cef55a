"""What each error model answers through the `ErrorModel` contract, so that no caller need ask which one it has."""

import numpy as np
import pytest

from grid_env import load_scenario
from grid_env.readers.history import read_series
from tests.experiments.forecasting.histories import ALL_SERIES, made_up_farms, series_model
from tests.own_parts import Momentum

CHAINS = load_scenario("three-node").error_model
CONDITIONAL = load_scenario("three-node-year").error_model
JOINT = load_scenario("GridBalanceRTS-v0").error_model
FACTORS = load_scenario("GridBalanceRTS-v1").error_model


def test_each_model_takes_only_the_histories_that_it_can_predict():
    histories = {
        "wind": read_series(ALL_SERIES),
        "farms": read_series(made_up_farms(2, "ABCD"), farms="each"),
        "all": read_series(ALL_SERIES, errors="wind,solar,load"),
    }

    def taken(model):
        return [name for name, history in histories.items() if model.for_history(history)]

    assert taken(CHAINS) == []
    assert taken(CONDITIONAL) == ["wind"]
    assert taken(JOINT) == taken(FACTORS) == ["farms"]
    assert taken(series_model().scenario.error_model) == ["all"]
    assert taken(Momentum()) == ["wind", "farms"]


def test_what_is_read_for_each_model():
    total = series_model().scenario.error_model
    models = [CHAINS, CONDITIONAL, JOINT, FACTORS, Momentum()]
    assert [model.needs_each_farm() for model in models] == [False, False, True, True, False]
    assert {model.default_kinds() for model in models} == {("wind",)}
    assert total.default_kinds() == ("wind", "solar", "load") and not total.needs_each_farm()


def test_a_model_is_drawn_by_series_or_for_the_grids_farms_or_as_one_sum():
    def shares(model):
        return model.data_site(300, ("wind",) * 2, np.array([0.25, 0.75])).shares

    assert shares(JOINT) == (1.0, 1.0)
    assert shares(Momentum()) == (0.25, 0.75)
    assert shares(CHAINS.farms[0]) == (1.0,)


def test_the_typical_error_is_that_of_all_farms_together_and_unknown_for_a_users_model():
    shares = np.full(4, 0.25)
    covariance = JOINT.loadings_mw.T @ JOINT.loadings_mw
    assert JOINT.typical_error_mw(shares) == pytest.approx(np.sqrt(covariance[:4, :4].sum()))
    assert CONDITIONAL.typical_error_mw(shares) == CONDITIONAL.unit_mw
    assert Momentum().typical_error_mw(shares) == 0


def test_scaled_joint_errors_have_scaled_weights_and_means():
    doubled = JOINT.scaled(2)
    np.testing.assert_array_equal(doubled.loadings_mw, 2 * JOINT.loadings_mw)
    assert doubled.mean_mw == tuple(2 * np.array(JOINT.mean_mw))
