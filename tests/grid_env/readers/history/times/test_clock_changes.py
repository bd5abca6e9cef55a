"""The hour that spring skips and the hour that autumn repeats."""

import pytest

from grid_env import InputError
from tests.grid_env.readers.history.tidy_table import notes, same
from tests.made_up_wind import made_up_table


@pytest.mark.parametrize(
    "filling", [lambda t: (t.iloc[25] + t.iloc[27]) / 2, lambda t: t.iloc[25], lambda t: t.iloc[27]]
)
def test_a_filled_spring_hour_is_left_out(read_saved, filling):
    table = made_up_table(3, minutes=60, start="2024-03-30").tz_localize(None).rename_axis("time")
    with pytest.raises(InputError, match=r"clocks skip.*overlap=last"):
        read_saved(table.reset_index(), timezone="Europe/Berlin")
    table.iloc[26] = filling(table).round(1)
    history = read_saved(table.reset_index(), timezone="Europe/Berlin")
    same(history, table.drop(table.index[26]).tz_localize("Europe/Berlin"))
    assert "left out 1 row(s) that fill" in notes(history)


def test_an_interleaved_autumn_hour(read_saved):
    table = made_up_table(1, start="2024-10-26 22:00")
    local = table.tz_convert("Europe/Berlin").tz_localize(None).rename_axis("time").sort_index(kind="stable")
    same(read_saved(local.reset_index(), timezone="Europe/Berlin"), table)
