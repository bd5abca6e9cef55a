"""The area that policies dominate."""

import pytest

from experiments.trade_offs.hypervolume import hypervolume


@pytest.mark.parametrize(
    ("points", "area"),
    [
        ([], 0),
        ([(1, 1)], 9),
        ([(1, 3), (3, 1)], 7),
        ([(1, 3), (3, 1), (2, 2.5), (3.5, 2)], 7),
        ([(1, 3), (3, 1), (1.5, 1.5)], 8),
        ([(0, 6), (6, 0)], 2),
        ([(5, 1), (1, 5)], 2),
        ([(5, 1)], 0),
        ([(1, 5)], 0),
    ],
)
def test_the_hypervolume_counts_mixtures_and_stops_at_the_reference(points, area):
    assert hypervolume(points, (4, 4)) == pytest.approx(area)
