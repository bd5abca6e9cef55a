"""Every path of disturbances that a short day can take."""

import numpy as np

from grid_env.planning_view import PlanningView


def all_paths(model, state):
    """Return the paths from a state to the end of the day, each with its probability."""
    disturbance = PlanningView(model.grid).disturbances.of(state.vector)
    if state.step == model.steps:
        return [(1.0, disturbance[None])]
    return [
        (outcome.probability * probability, np.vstack([disturbance, rest]))
        for outcome in model.outcomes(state, 0)
        for probability, rest in all_paths(model, outcome.state)
    ]


def mean_over_paths(model, state, cost_of):
    return sum(probability * cost_of(path) for probability, path in all_paths(model, state))
