import numpy as np
import pytest

from experiments.forecasting.reserves.quantiles import tail_quantile


@pytest.mark.parametrize("share", [0.05, 0.01])
def test_the_tail_is_passed_about_as_often_as_it_should_be(share):
    values = np.random.default_rng(0).normal(size=(3000, 230, 6)).max(axis=2)
    assert np.mean(values[:, 200:] > tail_quantile(values[:, :200], share)[:, None]) == pytest.approx(
        share, rel=0.2
    )
