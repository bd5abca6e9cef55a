"""How a planner takes weights on the other objectives: it plans on a model whose step costs include them."""

from grid_env import Model
from grid_env.model.day import Day
from grid_env.model.objectives import Weights
from grid_env.model.task import Task


def with_weights(model: Model, throughput: float, reserve: float, failure: float) -> Model:
    """Return `model` with these weights, in place of any that it has. It is for planning, and never for a score."""
    weights = Weights.read(throughput, reserve, failure)
    if weights == model.task.weights:
        return model
    task = Task(model.scenario, model.action_grid, weights)
    return model.of(Day(task, model.scenario))
