"""What several tests of the learners share."""

import functools

import numpy as np
from stable_baselines3.common.logger import Logger

from grid_env import Model, State


@functools.cache
def random_states(model, count=300):
    generator = np.random.default_rng(0)
    vectors = [
        model.initial_state(
            step=int(generator.integers(model.steps)),
            soc=generator.choice([0, 0.1, 0.5, 1], len(model.scenario.batteries)),
            wind_error_mw=generator.normal(0, 2, 1),
        ).vector
        for _ in range(count)
    ]
    states = State(model.layout, np.array(vectors))
    return model.observe(states), {"state": states}


def changed(model, kind, **changes):
    first, *rest = getattr(model.scenario, kind)
    return Model(model.scenario.replace(**{kind: (first.model_copy(update=changes), *rest)}))


def quietly(learner):
    learner.set_logger(Logger(None, []))
    return learner
