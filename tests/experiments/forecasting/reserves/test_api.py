import pytest

from experiments.forecasting import reserve
from grid_env import InputError
from tests.experiments.forecasting.reserves.histories import DAY, wind


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"date": None}, "give either `date`"),
        ({"period": "2021-06-01/2021-07-01"}, "give either `date`"),
        ({"date": "2021-02-01"}, "too short: 2021-02-01 has 30 whole day(s)"),
        ({"date": "2030-01-01"}, "covers 0 of the 24 hours of 2030-01-01"),
        ({"date": "2022-05-15", "day_timezone": "Etc/GMT+3"}, "covers 21 of the 24 hours"),
        ({"date": None, "period": "2021-01-01/2021-02-01"}, "the history is too short"),
        ({"date": None, "period": "2030-01-01/2030-02-01"}, "no day from 2030-01-01"),
        ({"target": 0.0001}, "target: 0.0001 needs about 30,000 whole days of history, and has 333"),
        ({"block_hours": 5}, "divides the day's 24, which is one of 1, 2, 3, 4, 6, 8, 12, 24, got 5"),
        *(
            ({"block_hours": bad}, "block_hours: must be")
            for bad in (0, -4, 48, 1.5, True, "4", float("nan"))
        ),
        ({"target": 5}, "target: must be a number"),
        ({"decided_at": "noon"}, "decided_at: must be a time of day"),
        ({"errors": "solar"}, "without the forecast and the actual of solar"),
        ({"reserve_price": 1}, "needs `reserve_price`, `battery_price`"),
        ({"largest_unit_mw": -1}, "largest_unit_mw: must be"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(InputError) as error:
        reserve(wind(), **{"date": DAY} | options)
    assert words in str(error.value)
