"""The baseline: one bare `fsolve` call for each state of the exhaustive tree."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import fsolve

from agents import TreePlanner
from agents.tree.mdp import TreeMdp
from experiments.reproduce.oracle import SwingOracle
from grid_env import Model
from grid_env._util.array_types import Floats

_SAMPLED_CALLS = 300


class _Equation(NamedTuple):
    """One step's swing equation, with a warm start."""

    guess: Floats
    angle: Floats
    drive: Floats


class Baseline:
    """Times a sample of the tree's own equations, set up beforehand, at `fsolve`'s default tolerance."""

    def __init__(self, model: Model, horizon: int = 3) -> None:
        tree = TreePlanner(model, horizon).build_tree(model.initial_state())
        self.states = tree.num_states
        self._oracle = SwingOracle(model.scenario)
        leaves = np.random.default_rng(0).choice(len(tree.layers[-1].state), _SAMPLED_CALLS)
        self._equations = [self._equation_of(tree, leaf) for leaf in leaves]

    def _equation_of(self, tree: TreeMdp, leaf: int) -> _Equation:
        """Return the equation whose solution is the frequency of one state of the tree's last layer."""
        layer = tree.layers[-1]
        parents = tree.layers[-2].state if len(tree.layers) > 1 else tree.root[None]
        first_children = layer.state_start[layer.choice_start]
        parent = parents[np.searchsorted(first_children, leaf, "right") - 1]
        parts = tree.model.task.parts
        angle = parent[parts["angle"]]
        frequency = layer.state[leaf, parts["frequency"]]
        drive = self._oracle.residual(frequency, angle, np.zeros(len(angle)))
        return _Equation(self._oracle.guess(drive), angle, drive)

    def sample(self) -> None:
        """Make one call for each prepared equation. This is the part that is timed."""
        for guess, angle, drive in self._equations:
            fsolve(self._oracle.residual, guess, (angle, drive), full_output=True)

    def seconds_per_call(self, sample_seconds: float) -> float:
        """Return the time of one call, from that of `sample`."""
        return sample_seconds / _SAMPLED_CALLS

    def whole_tree(self, sample_seconds: float) -> float:
        """Return the time of a call for each of the tree's states, from that of `sample`."""
        return self.seconds_per_call(sample_seconds) * self.states


def count_two_step_tree(model: Model) -> int:
    """Return the states of the exhaustive tree at horizon 2, which is counted in parts and may be too large to hold."""
    planner = TreePlanner(model, 1)
    (first_layer,) = planner.build_tree(model.initial_state()).layers
    count = 1
    for vector, violation in zip(first_layer.state, first_layer.violation, strict=True):
        count += 1 if violation else planner.build_tree(model.states(vector)).num_states
    return count
