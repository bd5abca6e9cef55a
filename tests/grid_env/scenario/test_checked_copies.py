"""However a scenario or a part of one is made, its values are checked as a file's are."""

import math

import numpy as np
import pytest
from pydantic import BaseModel

import grid_env
from grid_env import Building, DailyReserve, Model, ScenarioError, load_scenario

BASE = load_scenario("three-node")
BUILDING = Building(
    kind="building",
    node="1",
    power_mw=1.0,
    heating_mw=0.5,
    comfort_degrees=1.0,
    mwh_per_degree=0.8,
    time_constant_hours=30.0,
)


def records(value):
    """The record itself and all that it holds."""
    if isinstance(value, BaseModel):
        yield value
        yield from records(tuple(dict(value).values()))
    elif isinstance(value, tuple):
        for each in value:
            yield from records(each)


def test_no_field_of_any_record_takes_nan_or_an_unknown_key():
    scenarios = tuple(map(load_scenario, ("three-node-year", "rts-gmlc", "rts-gmlc-v1")))
    reserve = DailyReserve(date=["2020-03-05"], up_mw=[1], down_mw=[1])
    kinds = {type(record): record for record in records((*scenarios, BUILDING, reserve))}
    assert len(kinds) >= 19
    for kind, record in kinds.items():
        for field in (*kind.model_fields, "misspelt"):
            with pytest.raises(ScenarioError, match=f"{kind.__name__}: {field}"):
                record.model_copy(update={field: math.nan})


@pytest.mark.parametrize("amount", [-1, math.nan, math.inf, None])
@pytest.mark.parametrize("holder", [BASE, Model(BASE)], ids=["scenario", "model"])
def test_a_reserve_that_cannot_be_is_refused(holder, amount):
    with pytest.raises(ScenarioError, match="up_mw: must be"):
        holder.with_reserve(amount, 1)
    with pytest.raises(ScenarioError, match="down_mw: must be"):
        holder.with_reserve(1, amount)


@pytest.mark.parametrize("name", ["three-node", "three-node-year", "rts-gmlc", "rts-gmlc-v1"])
def test_errors_cannot_be_scaled_by_nan(name):
    with pytest.raises(ScenarioError):
        load_scenario(name).error_model.scaled(math.nan)


def test_a_copy_is_checked_as_a_whole():
    with pytest.raises(ScenarioError, match="is above max_mw"):
        BASE.generators[0].model_copy(update={"min_mw": 1e6})
    with pytest.raises(ScenarioError, match="its step_seconds is 300"):
        BASE.model_copy(update={"step_seconds": 60})


@pytest.mark.parametrize("day", [[], [1.0]])
def test_a_day_of_a_year_needs_all_its_values(day):
    with pytest.raises(ScenarioError, match=f"day: needs 52 values, got {len(day)}"):
        load_scenario("three-node-year").replace(day=day)


def test_a_copy_takes_numpys_values():
    assert BASE.model_copy(update={"steps": np.int64(48)}) == BASE.replace(steps=48)
    assert BASE.profile.model_copy(update={"load_mw": np.array(BASE.profile.load_mw)}) == BASE.profile


def test_a_changed_building_works_out_its_capacity_again():
    assert BUILDING.model_copy(update={"comfort_degrees": 2.0}).capacity_mwh == 2 * BUILDING.capacity_mwh


def test_the_classes_that_the_manual_names_can_be_imported():
    from grid_env.importing import ImportOptions

    names = (
        "Node Line Generator Outage WindFarm SolarFarm DailyReserve LearningOptions GridBalanceParallelEnv"
    )
    for kind in (ImportOptions, *(getattr(grid_env, name) for name in names.split())):
        assert isinstance(kind, type) and kind.__doc__
