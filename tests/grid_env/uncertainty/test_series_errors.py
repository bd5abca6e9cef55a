"""The model of several series' errors."""

import numpy as np
import pytest

from agents import Greedy, Optimal, solve_day, verify
from grid_env import Model, SeriesErrors
from grid_env.readers.history import read_series
from tests.experiments.forecasting.histories import ALL_SERIES, RTS, series_model
from tests.simulation import simulate, within_sampling_error


@pytest.mark.slow
def test_the_sum_is_one_chain_that_the_optimum_and_verify_take():
    model = Model(
        series_model().scenario.replace(
            steps=144, batteries=[dict(series_model().scenario.batteries[0]) | {"capacity_mwh": 4.0}]
        )
    )
    exact = {kind: verify(model, kind(model)).expected_cost for kind in (Greedy, Optimal)}
    assert within_sampling_error(exact[Greedy], simulate(model, Greedy(model), 10_000)[0])
    assert (
        exact[Optimal] == pytest.approx(solve_day(model).expected_cost, rel=0.02)
        and exact[Optimal] < exact[Greedy]
    )


@pytest.mark.slow
def test_the_wind_solar_and_hydro_of_rts_are_those_of_the_published_series():
    model = Model(RTS)
    errors = model.sample_errors(300)
    wind = errors["wind"].sum(axis=2)
    sizes = [wind.std(), *((wind[:, lag:] - wind[:, :-lag]).std() for lag in (1, 3, 12, 36))]
    assert sizes == pytest.approx([457, 23.5, 63.5, 188, 360], rel=0.2)
    plans = [model.day_for(seed).day_ahead for seed in range(300)]
    solar = (
        np.mean([plan.forecast_mw[:, 4:].sum(axis=1) for plan in plans]) + errors["solar"].sum(axis=2).mean()
    )
    hydro = np.mean(
        [plan.dispatch_mw @ [unit.hydro_share > 0 for unit in model.scenario.generators] for plan in plans]
    )
    assert [solar, hydro] == pytest.approx([672, 465], rel=0.1) and not errors["solar"][:, :36].any()


def test_series_errors_are_saved_and_loaded_whole(tmp_path):
    errors = SeriesErrors.fit(read_series(ALL_SERIES, errors="wind,solar"))
    errors.save(tmp_path / "errors.json")
    assert SeriesErrors.load(tmp_path / "errors.json") == errors
