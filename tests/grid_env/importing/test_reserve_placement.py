"""An import places the reserve, and leaves room on the lines, so that it can be delivered."""

import numpy as np
import pytest

from grid_env import GridBalanceEnv, Model
from grid_env.importing import import_grid
from grid_env.model.delivery import ReserveWarning, delivery_warnings
from tests.grid_env.importing.test_imported_grids import greedy_violations
from tests.grid_env.readers.matpower.cases import BOTTLENECK, pglib, write

SITES = {"wind_bus": [2], "battery_bus": [2], "damping_mw_per_hz": 2000}


def violation(scenario, error_mw):
    env = GridBalanceEnv(scenario)
    env.reset(options={"step": 144, "wind_error_mw": [[error_mw]] * 2})
    return env.step(env.model.rest_action())[-1]["violation"]


def test_reserve_moves_from_behind_a_full_line(tmp_path):
    scenario = import_grid(write(tmp_path, BOTTLENECK), reserve_mw=100, **SITES)
    assert [(unit.reserve_up_mw, unit.reserve_down_mw) for unit in scenario.generators] == [
        (0, 0),
        (100, 100),
    ]
    # the cheap unit still fills it
    assert Model(scenario).planned_flow_mw[:, 0].max() == pytest.approx(297, abs=2)
    assert violation(scenario, -100) is violation(scenario, 100) is None


def test_the_proportional_rule_overloads_that_line_and_says_so(tmp_path):
    with pytest.warns(ReserveWarning, match="line 1-2 is full"):
        scenario = import_grid(
            write(tmp_path, BOTTLENECK), reserve_mw=100, reserve_rule="proportional", **SITES
        )
        assert violation(scenario, -100) == "line"
    assert [unit.reserve_up_mw for unit in scenario.generators] == [45.45, 54.55]


def test_the_dispatch_leaves_room_for_reserve_that_cannot_move(tmp_path):
    small_second_unit = BOTTLENECK.replace("1 1200 0", "1 100 0").replace(" 300 0 0", " 790 0 0")
    scenario = import_grid(write(tmp_path, small_second_unit), reserve_mw=40, **SITES)
    behind_mw = scenario.generators[0].reserve_up_mw
    assert behind_mw == pytest.approx(40 - 100 / 4, abs=0.01)  # a unit holds at most a quarter of its range
    assert Model(scenario).planned_flow_mw[:, 0].max() + behind_mw < 790
    assert delivery_warnings(Model(scenario)) == []


@pytest.mark.parametrize("dispatch", ["even", "economic"])
def test_reserve_moves_from_behind_an_empty_line_that_is_too_weak(dispatch, tmp_path):
    weak_line = BOTTLENECK.replace(" 300 0 0", " 30 0 0").replace("2 10 0", "2 90 0")
    scenario = import_grid(write(tmp_path, weak_line), reserve_mw=100, dispatch=dispatch, loading=1, **SITES)
    model = Model(scenario)
    assert scenario.generators[0].reserve_up_mw < 15
    assert (model.day_ahead.dispatch_mw >= model.grid.reserve_down_mw - 0.01).all()
    assert delivery_warnings(model) == []


def test_a_grid_without_bottlenecks_is_the_same_under_both_rules(tmp_path):
    path = write(tmp_path, BOTTLENECK.replace(" 300 0 0", " 3000 0 0"))
    assert import_grid(path) == import_grid(path, reserve_rule="proportional")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["39_epri", "118_ieee"])
def test_more_reserve_never_fails_more_days(name):
    failures = []
    for reserve_mw in (0, 50, 200, 400):
        scenario = import_grid(pglib(name), reserve_mw=reserve_mw)
        assert delivery_warnings(Model(scenario)) == []
        failures.append(100 - greedy_violations(scenario, 100).count(None))
    assert (np.diff(failures) <= 0).all() and failures[0] > failures[-1]
