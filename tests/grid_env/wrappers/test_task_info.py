"""The keys that the wrappers take to be the task's own."""

import dataclasses

import numpy as np
import pytest

from grid_env import GridBalanceEnv, GridBalanceVectorEnv, LossyWrapper, VectorLossyWrapper, load_scenario
from grid_env.model import task
from grid_env.model.state_parts import list_parts
from grid_env.wrappers.task_info import task_keys
from tests.made_up_wind import made_up_table
from tests.short_days import with_outages

CALM = {"wind_error_mw": np.zeros((289, 1))}
REST = 2


@pytest.mark.parametrize("kind", ["full", "numeric", "none"])
@pytest.mark.parametrize("has_history", [False, True])
def test_they_are_all_that_a_step_gives(kind, has_history):
    history = made_up_table(3) if has_history else None
    env = GridBalanceEnv(with_outages(load_scenario("three-node")), info=kind, history=history)
    env.reset(seed=0)
    assert task_keys(env) == set(env.step(REST)[4])


def test_a_key_that_the_state_table_gains_is_held_back_by_a_link(monkeypatch):
    def with_clock(*arguments):
        step, *others = list_parts(*arguments)
        return [dataclasses.replace(step, info_key="clock"), *others]

    monkeypatch.setattr(task, "list_parts", with_clock)
    env = LossyWrapper(GridBalanceEnv(), measurement_delay=2)
    envs = VectorLossyWrapper(GridBalanceVectorEnv(1), measurement_delay=2)
    env.reset(seed=0, options=CALM)
    envs.reset(seed=0, options=CALM)
    assert [env.step(REST)[4]["clock"].item() for _ in range(4)] == [0, 0, 1, 2]
    assert [envs.step([REST])[4]["clock"].item() for _ in range(4)] == [0, 0, 1, 2]


def test_a_link_shows_the_devices_at_rest_until_the_first_step_arrives():
    envs = VectorLossyWrapper(GridBalanceVectorEnv(1), measurement_delay=2)
    envs.reset(seed=0, options=CALM)
    infos = [envs.step([REST + 1])[4] for _ in range(3)]
    assert [info["action"].item() for info in infos] == [REST, REST, REST + 1]
    assert [info["storage_mw"].item() for info in infos] == [0, 0, 1]
    assert [info["reserve_mw"].item() for info in infos] == [0, 0, 0.25]
