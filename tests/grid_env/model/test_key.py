"""A model's key, after which training checkpoints are named."""

import copy
import dataclasses

import numpy as np
import pytest

from grid_env import Model, load_scenario
from grid_env.kernel.records import Grid
from grid_env.model import key

BASE = load_scenario("three-node")
# Only this one is pinned. Other tasks hash tables whose last bit may differ between machines.
RELEASED_KEY = "806f88892cf297fdd6f9d5f21fa614e79f541d1cda0e27c5e5a2cba1d49f7a78"

KINDS = ("nodes", "lines", "generators", "wind_farms", "batteries")
# A lone farm has the whole forecast whatever its share, and hydro power needs a year.
WITHOUT_EFFECT = {"forecast_share", "hydro_share"}


def numeric_fields():
    """Yield each kind of part, with the name of each of its numbers."""
    for kind in KINDS:
        for field, value in getattr(BASE, kind)[0]:
            if isinstance(value, float) and field not in WITHOUT_EFFECT:
                yield kind, field


def with_first(kind, **changes):
    first, *others = getattr(BASE, kind)
    return BASE.replace(**{kind: [dict(first) | changes, *others]})


def test_the_key_is_that_of_the_last_release():
    assert Model("three-node").key == Model("GridBalance-v0").key == Model(BASE.replace()).key == RELEASED_KEY


@pytest.mark.parametrize(("kind", "field"), list(numeric_fields()))
def test_it_changes_with_each_number_of_a_node_line_or_device(kind, field):
    value = getattr(getattr(BASE, kind)[0], field)
    assert Model(with_first(kind, **{field: 0.99 * value or 0.01})).key != RELEASED_KEY


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        ("lines", {"nodes": ("2", "1")}),
        ("lines", {"name": "tie", "outage": {"hours_to_failure": 100.0, "hours_to_repair": 1.0}}),
        ("generators", {"node": "1"}),
        ("wind_farms", {"node": "2"}),
        ("batteries", {"node": "1"}),
        ("batteries", {"plan_mw": 0.1}),
    ],
)
def test_it_changes_with_where_a_part_stands_and_what_it_does(kind, changes):
    assert Model(with_first(kind, **changes)).key != RELEASED_KEY


def test_it_changes_with_the_day_the_limits_and_the_actions():
    models = [
        Model(BASE),
        Model(BASE.replace(steps=287)),
        Model(BASE.replace(frequency_limit_hz=0.2)),
        Model(BASE.replace(data_scale=0.99 * BASE.data_scale)),
        Model(BASE, line_limits=False),
        Model(BASE, levels=7),
        Model(BASE, action_grid="balanced"),
        Model(BASE, action_grid="continuous"),
    ]
    assert len({model.key for model in models}) == len(models)


def test_a_year_differs_from_each_of_its_days():
    year = Model("GridBalanceYear-v0")
    assert len({year.key, year.on_day(year.day).key, year.day_for(0).key, year.day_for(1).key}) == 4


def test_a_field_that_the_grid_gains_counts_unless_it_is_zero(monkeypatch):
    day = copy.copy(Model(BASE).today)
    fields = {field.name: getattr(day.grid, field.name) for field in dataclasses.fields(Grid)}
    larger_grid = dataclasses.make_dataclass("LargerGrid", [*fields, "leak_mw"])
    monkeypatch.setattr(key, "Grid", larger_grid)

    def key_with(leak_mw):
        day.grid = larger_grid(**fields, leak_mw=np.array(leak_mw))
        return key.model_key(day, new_days=False)

    assert key_with([0.0, 0.0]) == RELEASED_KEY
    assert len({RELEASED_KEY, key_with([0.0, 1.0]), key_with([0.0, 2.0])}) == 3
