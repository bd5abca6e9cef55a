"""The fit of the conditional wind model."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from grid_env import ConditionalChain, InputError
from grid_env.kernel.conditional import FEATURES, list_moments
from grid_env.readers.history import History
from grid_env.uncertainty.conditional import ConditionalWind
from grid_env.uncertainty.conditional_likelihood import Likelihood
from tests.made_up_wind import KEEP, made_up_table


def moments(chain, forecast_mw):
    table = np.empty((24, 2))
    list_moments(ConditionalWind(chain, 300).conditions, chain.outlook(forecast_mw), table)
    return table


def settled_mw(chain, forecast_mw):
    drift, variance = moments(chain, np.full(25, forecast_mw))[12]
    spells = 0.9 + 0.1 * chain.rough_factor**2
    return chain.unit_mw * np.array(
        [drift / (1 - chain.keep), np.sqrt(variance * spells / (1 - chain.keep**2))]
    )


@pytest.mark.parametrize("minutes", [5, 15, 60])
def test_the_fit_finds_a_known_law_at_any_resolution_through_gaps_bias_and_growth(minutes):
    table = made_up_table(400, minutes=minutes, bias=-3000, growth=0.3)
    table.iloc[len(table) // 3 : len(table) // 3 + len(table) // 20] = np.nan
    table.iloc[::97, 1] = np.nan
    chain = ConditionalChain.fit(History(table, 60 * minutes))
    assert chain.keep == pytest.approx(KEEP, abs=0.025)
    for level in (0.15, 0.5):
        mean, deviation = settled_mw(chain, 35_000 * level)
        assert mean == pytest.approx(-3000 * level, abs=250)
        assert deviation == pytest.approx(200 + 4500 * level, rel=0.15)


def test_the_fit_is_the_same_in_any_unit():
    table = made_up_table(60)
    large, small = (ConditionalChain.fit(History(table * factor, 900)) for factor in (1, 1e-4))
    assert small.unit_mw == pytest.approx(1e-4 * large.unit_mw, rel=1e-5)
    np.testing.assert_allclose(small.drift + small.log_variance, large.drift + large.log_variance, atol=0.02)


def test_the_likelihoods_gradient_is_that_of_its_value():
    generator = np.random.default_rng(0)
    errors, features = generator.normal(size=(6, 24)), generator.normal(size=(6, 24, len(FEATURES)))
    errors[2, 5], features[..., 0] = np.nan, 1
    likelihood = Likelihood(errors, features, np.ones(6, bool), "")
    point = np.r_[generator.normal(size=13) * 0.3, 8, 1, 2]
    loss = likelihood.loss
    np.testing.assert_allclose(loss(point)[1], approx_fprime(point, lambda at: loss(at)[0]), atol=1e-5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda table: table.iloc[: 96 * 6], "has errors for 6.0 days, .* at least 7"),
        (lambda table: table.assign(wind_actual_mw=table.wind_forecast_mw), "forecast and actual are equal"),
        (lambda table: table.assign(wind_forecast_mw=0.0), "the forecast is zero"),
    ],
)
def test_a_history_with_nothing_to_fit_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        ConditionalChain.fit(History(change(made_up_table(20)), 900))


def test_a_constant_forecast_is_fitted():
    table = made_up_table(30)
    table = table.assign(
        wind_forecast_mw=9000.0, wind_actual_mw=9000 + table.wind_actual_mw - table.wind_forecast_mw
    )
    chain = ConditionalChain.fit(History(table, 900))
    assert settled_mw(chain, 9000)[1] == pytest.approx(chain.unit_mw, rel=0.3)
