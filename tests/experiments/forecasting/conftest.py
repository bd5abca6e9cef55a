import pandas as pd
import pytest

from grid_env import save_scenario
from tests.experiments.forecasting.histories import four_hours, skip_figures
from tests.made_up_wind import save


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    skip_figures(monkeypatch)


@pytest.fixture(scope="session")
def short(tmp_path_factory):
    """The file of a scenario of four hours."""
    path = tmp_path_factory.mktemp("scenario") / "short.toml"
    save_scenario(four_hours("three-node"), path)
    return path


@pytest.fixture
def forecast(tmp_path):
    def write(peak_mw, hours=24, name="forecast.csv"):
        times = pd.date_range("2026-03-01", periods=hours, freq="h", tz="UTC", name="time_utc")
        return save(pd.DataFrame({"wind_forecast_mw": peak_mw}, index=times), tmp_path / name)

    return write
