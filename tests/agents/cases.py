"""Days and states that several of the planners' tests use."""

from functools import cache

import numpy as np
import pytest

from grid_env import GridBalanceVectorEnv, Model, load_scenario
from tests.short_days import short_day

SHORT_DAYS = {
    "lattice": {"steps": 7},
    "off-centre": {"steps": 6, "initial_soc": 0.37},
    "even levels": {"steps": 6, "levels": 4},
    "losses": {"steps": 6, "charge_efficiency": 0.9, "discharge_efficiency": 0.85},
    "plan": {"steps": 6, "plan_mw": 0.3},
    "balanced": {"steps": 5, "action_grid": "balanced"},
    "one node": {"scenario": "one-node", "steps": 6},
    "two batteries": {"scenario": "three-node-two-batteries", "steps": 5, "levels": 3, "capacity_mwh": 1 / 3},
    "lossy pair": {
        "scenario": "three-node-two-batteries",
        "steps": 4,
        "levels": 3,
        "charge_efficiency": 0.9,
        "capacity_mwh": 0.3,
    },
    "one group": {"scenario": "three-node-two-batteries", "steps": 6, "group": "both"},
}


short_days = pytest.mark.parametrize("options", SHORT_DAYS.values(), ids=SHORT_DAYS)


def risky_day(steps):
    """Its safest policy is far from its cheapest."""
    return short_day(steps=steps, capacity_mwh=1 / 3)


def varied_states(model, count):
    random, envs = (
        np.random.default_rng(0),
        GridBalanceVectorEnv(count, model.scenario, None, model.action_grid),
    )
    soc = random.integers(0, 13, (count, model.grid.num_batteries)) / 12
    envs.reset(seed=0, options={"step": random.integers(0, model.steps - 1, count), "soc": soc})
    envs.step(np.full(count, model.rest_action()))
    return envs.state


@cache
def short_year():
    return Model(load_scenario("three-node-year-congested").replace(steps=12))
