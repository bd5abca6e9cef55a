import numpy as np
import pytest

from agents import (
    Team,
)
from experiments.evaluation import evaluate
from grid_env import InputError, Model, parallel_env
from tests.short_days import short_day

TWO = "three-node-two-batteries"


def droop(obs, info):
    """Its last power, and more where the frequency is high."""
    return int(np.clip(np.rint(2 + 2 * obs[2] + obs[3]), 0, 4))


def test_a_team_is_scored_as_it_plays_in_the_parallel_environment():
    model, members = short_day(TWO, steps=12), dict.fromkeys(["battery_0", "battery_1"], droop)
    env, costs = parallel_env(model.scenario), np.zeros(5)
    for seed in range(5):
        views, infos = env.reset(seed=seed)
        while env.agents:
            views, rewards, _, _, infos = env.step(
                {name: droop(views[name], infos[name]) for name in env.agents}
            )
            costs[seed] -= rewards["battery_0"]
    days = evaluate(Team(model, members), model, episodes=5, gap=False)
    assert days["cost"] == pytest.approx(costs) and days["throughput_mwh"].any()


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"battery_0": droop}, "members: has none for battery_1"),
        ({"battery_0": droop, "battery_1": droop, "west": droop}, "'west' is no agent"),
        ({"battery_0": droop, "battery_1": 2}, "battery_1 must be an object with act"),
    ],
)
def test_a_team_with_a_wrong_member_is_refused(members, message):
    with pytest.raises(InputError, match=message):
        Team(Model(TWO), members)
