"""The physics that `post-decision` works out itself."""

import numpy as np
import pytest

from agents.learning.networks.charge_values import soc_moves
from grid_env import Building, GridBalanceVectorEnv, InputError, Model, load_scenario
from tests.agents.learning.helpers import changed


def test_the_batterys_arithmetic_is_the_environments():
    scenario = load_scenario("three-node")
    losses = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    envs = GridBalanceVectorEnv(
        5, scenario.replace(batteries=(scenario.batteries[0].model_copy(update=losses),))
    )
    before = envs.reset(seed=0)[1]["state"].energy_mwh.copy()
    after = envs.step(np.arange(5))[4]["state"].energy_mwh
    np.testing.assert_allclose(
        (after - before).ravel(), soc_moves(envs.model) * scenario.batteries[0].capacity_mwh, atol=1e-12
    )


def test_a_battery_whose_charge_moves_by_itself_is_refused(short_model):
    with pytest.raises(InputError, match="has a battery that follows a plan"):
        soc_moves(changed(short_model, "batteries", plan_mw=(0.01,)))
    heat = {"heating_mw": 1.0, "comfort_degrees": 1.0, "mwh_per_degree": 1.0, "time_constant_hours": 10.0}
    building = Building(kind="building", node=short_model.scenario.batteries[0].node, power_mw=2.0, **heat)
    with pytest.raises(InputError, match="post-decision does not support storage that leaks"):
        soc_moves(Model(short_model.scenario.replace(batteries=(building,))))
