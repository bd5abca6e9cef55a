"""The baseline: one bare `fsolve` call for each state of the exhaustive tree."""

import numpy as np
from scipy.optimize import fsolve

from agents import TreePlanner
from experiments.reproduce.oracle import SwingOracle
from grid_env import Model

_CALLS = 300


class Baseline:
    """Times a sample of the tree's own equations, set up beforehand, at `fsolve`'s default tolerance."""

    def __init__(self, model: Model, horizon: int = 3) -> None:
        tree = TreePlanner(model, horizon).build_tree(model.initial_state())
        self.states = tree.num_states
        self._oracle = oracle = SwingOracle(model.scenario)
        parents, layer = tree.layers[-2].state, tree.layers[-1]
        self._equations = []
        for child in np.random.default_rng(0).choice(len(layer.state), _CALLS):
            parent = parents[np.searchsorted(layer.state_start[layer.choice_start], child, "right") - 1]
            angle = parent[model.layout.angle]
            drive = oracle.residual(layer.state[child, model.layout.frequency], angle, np.zeros(len(angle)))
            self._equations.append((oracle.guess(drive), (angle, drive)))

    def sample(self) -> None:
        """The part that is timed: one call for each prepared equation."""
        for guess, arguments in self._equations:
            fsolve(self._oracle.residual, guess, arguments, full_output=True)

    def whole_tree(self, sample_seconds: float) -> float:
        """A sample's seconds, scaled to all of the tree's states."""
        return sample_seconds / _CALLS * self.states
