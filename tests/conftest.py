import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from experiments.cli import main
from grid_env.model.day_sources import PooledDays

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val, argname):
    """Archives hold the time when they were made, and parallel workers must agree on the tests' names."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def measured_data():
    """The folder of third parties' measurements, which the project may read but not ship."""
    if not (folder := os.environ.get("GRIDBALANCE_MEASURED_DATA")):
        pytest.skip("no measured data: set GRIDBALANCE_MEASURED_DATA to the folder that holds it")
    return Path(folder)


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, and returns its exit status, output and error output."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return (stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Solved days go into a folder of the run's own, and only a few of them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("GRIDBALANCE_CACHE_GB", "0.2")
        yield


@pytest.fixture(scope="session", autouse=True)
def only_the_pooled_days_that_are_played():
    """Dispatch each pooled day when it is first drawn, and not all 365 of RTS-v1 beforehand."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(PooledDays, "prepare", lambda self: None)
        yield


def pytest_collection_finish():
    """Keep the collector from scanning the libraries' millions of objects again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture
def three_cores(monkeypatch):
    """Lets up to three threads be used, on any machine."""
    monkeypatch.setattr("grid_env._util.threads.usable_cores", lambda: 3)
