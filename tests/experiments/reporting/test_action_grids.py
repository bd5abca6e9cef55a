"""Every command that sets an agent with continuous actions against a few levels says so."""

import numpy as np
import pytest

from experiments.evaluation import evaluate
from experiments.play.naming.agent_objects import agent_spec
from experiments.trade_offs.objectives import measure_objectives
from tests.short_days import short_day


class Fine:
    action_grid = "continuous"

    def __init__(self, model):
        pass

    def act(self, obs, info):
        return np.zeros(1)


def test_a_gap_from_evaluate_comes_with_a_warning():
    with pytest.warns(UserWarning, match="It may beat the optimum.*action_grid=continuous"):
        evaluate(Fine, short_day(steps=4), episodes=2)


def test_a_simulated_agent_beside_the_front_has_a_note():
    row = measure_objectives(agent_spec(Fine), short_day(steps=4), 2, None)
    assert row["method"] == "simulated" and "It may beat the front" in row["note"]
