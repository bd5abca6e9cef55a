"""The teacher of `distilled`."""

import pytest

from agents.learning import train
from agents.learning.algorithms.teacher import teacher_days
from agents.learning.experience.days import VALIDATION_SEED, training_seed
from grid_env import InputError, Model


def test_without_an_optimum_search_is_the_teacher(short_model):
    nodes = [node.model_copy(update={"inertia_mw_s_per_hz": 500.0}) for node in short_model.scenario.nodes]
    model = Model(short_model.scenario.replace(nodes=nodes))
    policy = train("distilled", model, steps=60, hyperparameters={"validation_days": 2})
    assert policy.record.teacher == "search"
    with pytest.raises(InputError, match="holds no values"):
        policy.values(model.initial_state())
    with pytest.raises(InputError, match="a frequency that settles within a step"):
        train("post-decision", model, steps=60)


def test_the_teachers_days_are_neither_validation_nor_evaluation_days():
    seeds = teacher_days(Model("GridBalanceYearCongested-v0"), 5)
    assert len(set(seeds)) == 5 and min(seeds) > VALIDATION_SEED + 10**6 and max(seeds) < training_seed(0)
