"""`gridbalance fit` on a table of two farms and the load."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from grid_env import load_scenario
from tests.made_up_wind import made_up_table


@pytest.mark.slow
def test_fit_finds_how_farms_and_demand_err_together(cli, tmp_path):
    own, shared, demand = (made_up_table(120, minutes=60, seed=seed) for seed in range(3))
    table = pd.DataFrame(
        {
            "North forecast": shared.wind_forecast_mw,
            "North actual": shared.wind_actual_mw,
            "South forecast": own.wind_forecast_mw + shared.wind_forecast_mw,
            "South actual": own.wind_actual_mw + shared.wind_actual_mw,
            "load forecast": 50_000 + demand.wind_forecast_mw,
            "load actual": 50_500 + demand.wind_actual_mw,
        }
    )
    table.to_csv(tmp_path / "farms.csv")
    command = "fit", tmp_path / "farms.csv", "--farm", "North", "--load-error", "--out"
    status, printed, _ = cli(*command, tmp_path / "fit", "--farm", "south")
    assert status == 0 and "Joint errors" in printed
    scenario = load_scenario(tmp_path / "fit" / "scenario.toml")
    errors = table.iloc[:, 1::2].to_numpy() - table.iloc[:, ::2].to_numpy()
    _, info = gym.make_vec("GridBalance-v0", 3000, scenario=scenario).reset(seed=0)
    drawn = np.column_stack([info["wind_error_mw"], info["load_error_mw"]]) / scenario.data_scale
    np.testing.assert_allclose(drawn.std(axis=0), errors.std(axis=0), rtol=0.05)
    np.testing.assert_allclose(drawn.mean(axis=0), errors.mean(axis=0), atol=130)
    assert np.corrcoef(drawn.T)[0, 1] == pytest.approx(np.corrcoef(errors.T)[0, 1], abs=0.04)
    status, _, error = cli(*command, tmp_path / "other", "--farm", "East")
    assert status == 2 and "--farm East" in error
