"""Fitting an imported grid: its real MW, and its solar farms."""

import numpy as np
import pytest

from experiments.fitting.fitting import fit_history
from experiments.fitting.mean_day import DayChoice
from grid_env import InputError, Model, ScenarioError, load_scenario, save_scenario
from grid_env.importing import import_grid
from grid_env.readers.history import read_series
from tests.experiments.forecasting.histories import ALL_SERIES
from tests.grid_env.readers.matpower.cases import BOTTLENECK, write

FARMS = ALL_SERIES.filter(regex="wind|solar") / 100
WIND_MW, SOLAR_MW = (round(FARMS[f"{kind}_actual_mw"].max()) for kind in ("wind", "solar"))


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return write(tmp_path_factory.mktemp("case"), BOTTLENECK)


@pytest.fixture(scope="module")
def grid(case):
    return import_grid(case, wind_bus=[f"2:{WIND_MW}"])


def fit(scenario, errors="wind", data_scale=1, **changes):
    options = {"states": 11, "step_seconds": 300, "data_scale": data_scale, "keep_day": False} | changes
    return fit_history(read_series(FARMS, errors=errors), scenario, DayChoice(), **options)


def test_rescaling_an_imported_grids_farms_is_warned_of(grid):
    rescaled = fit(grid, data_scale=None)
    scale = rescaled.fitted.scenario.data_scale
    assert any(f"rescaled by {scale:.3g}" in text and "`data_scale=1`" in text for text in rescaled.warnings)
    built_in = fit(load_scenario("three-node"), data_scale=None)
    assert not any("rescaled" in text for text in built_in.warnings)


@pytest.mark.slow
def test_a_refit_raises_the_load_for_its_solar_only_once_and_on_the_days_clock():
    once = fit(load_scenario("three-node"), "wind,solar", None, keep_day=True).fitted.scenario
    twice = fit(once, "wind,solar", None, keep_day=True, clock="Etc/GMT+6").fitted.scenario
    first, second = Model(once).day_ahead, Model(twice).day_ahead
    assert second.required_mw == pytest.approx(first.required_mw, rel=1e-4)
    assert np.argmax(twice.solar_farms[0].forecast_mw) == np.argmax(once.solar_farms[0].forecast_mw) - 6


def test_real_mw_stay_real(grid):
    real = fit(grid)
    scenario = real.fitted.scenario
    assert (scenario.data_scale, scenario.wind_farms[0].rated_mw) == (1, WIND_MW)
    assert Model(scenario).day_ahead.load_mw.sum(axis=1).max() == pytest.approx(1000, rel=1e-4)
    assert not any("rescaled" in text or "is rated" in text for text in real.warnings)


def test_a_rating_that_cuts_the_data_off_is_warned_of(case):
    warnings = fit(import_grid(case, wind_bus=["2:20"])).warnings
    assert any("rated at 20 MW" in text and "cut off" in text for text in warnings)


@pytest.mark.slow
def test_imported_solar_farms_keep_their_places_and_get_errors(case):
    placed = import_grid(case, solar_bus=[f"3:{SOLAR_MW}", "2:10"])
    model = Model(fit(placed, "wind,solar").fitted.scenario)
    assert model.scenario.solar_farms == placed.solar_farms
    assert model.planned_flow_mw == pytest.approx(Model(placed).planned_flow_mw)
    at_noon_mw = model.sample_errors(20, 0)["solar"][:, 144].std(axis=0)
    assert at_noon_mw[0] > 5 * at_noon_mw[1] > 0
    with pytest.raises(InputError, match=r"has solar farms.*`errors=wind,solar`"):
        fit(placed)


@pytest.mark.parametrize(
    "forecast", ["forecast_mw = [0, 0, 30, 60, 30, 0]", pytest.param("", marks=pytest.mark.slow)]
)
def test_a_solar_farm_that_is_written_into_the_file_is_fitted_where_it_is(forecast, grid, tmp_path):
    path = tmp_path / "grid.toml"
    save_scenario(grid, path)
    path.write_text(f'{path.read_text()}\n[[solar_farms]]\nnode = "3"\nrated_mw = 200\n{forecast}\n')
    scenario = fit(load_scenario(path), "wind,solar").fitted.scenario
    assert [(farm.node, farm.rated_mw) for farm in scenario.solar_farms] == [("3", 200)]
    plan, before = Model(scenario).day_ahead, Model(grid).day_ahead
    assert plan.forecast_mw[144, 1] > 50
    assert plan.load_mw == pytest.approx(before.load_mw)
    given_way_mw = np.sum(before.dispatch_mw - plan.dispatch_mw, axis=1)
    assert given_way_mw == pytest.approx(plan.forecast_mw[:, 1], abs=1e-6)


def test_a_dispatch_may_miss_the_plan_by_no_more_than_the_solar(grid):
    generous = [
        unit.model_copy(update={"dispatch_mw": np.add(unit.dispatch_mw, 5)}) for unit in grid.generators
    ]
    solar = {"node": "3", "rated_mw": 100.0, "forecast_mw": 30.0}
    with pytest.raises(ScenarioError, match="dispatch_mw: adds up to"):
        Model(grid.replace(generators=generous, solar_farms=[solar]))
