import functools

import pytest

from agents.learning import train
from grid_env import Model, load_scenario


@pytest.fixture(scope="session")
def short_model():
    """Two hours on a battery so small that actions are often masked."""
    scenario = load_scenario("three-node")
    battery = scenario.batteries[0].model_copy(update={"capacity_mwh": 0.5})
    return Model(scenario.replace(steps=24, batteries=(battery,)))


@pytest.fixture(scope="session")
def quick():
    return {
        "steps": 128,
        "hyperparameters": {"validation_days": 8, "batch_size": 64, "harmonics": 2, "ramps": 3},
    }


@pytest.fixture(scope="session")
def saved(short_model, quick, tmp_path_factory):
    """The file of a barely trained policy of each algorithm."""

    @functools.cache
    def path(algorithm):
        file = tmp_path_factory.mktemp("policies") / f"{algorithm}.zip"
        train(algorithm, short_model, **quick).save(file)
        return file

    return path
