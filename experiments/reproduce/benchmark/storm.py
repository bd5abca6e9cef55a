"""A tree MDP as arrays that Storm can build its model from. Only the benchmark imports stormpy."""

import numpy as np
import stormpy
from stormpy import datastructures, models

from agents.tree.mdp import TreeMdp


class StormProblem:
    """Everything is prepared here, so that only Storm's own work is timed. Eliminated actions are left out,
    and a state without a choice absorbs at no cost, which is right for a tree that has no doomed state."""

    def __init__(self, tree: TreeMdp) -> None:
        owners, sizes, rewards, first, below = [], [], [], 0, 1
        for layer in tree.layers:
            kept = np.diff(layer.state_start) > 0
            owners.append(
                first + np.repeat(np.arange(len(layer.choice_start) - 1), np.diff(layer.choice_start))[kept]
            )
            sizes.append(np.diff(layer.state_start)[kept])
            rewards.append(np.add.reduceat(layer.probability * layer.cost, layer.state_start[:-1][kept]))
            first, below = below, below + len(layer.cost)
        self.states, owner = tree.num_states, np.concatenate(owners)
        ends = np.setdiff1d(np.arange(self.states), owner)
        order = np.argsort(np.r_[owner, ends], kind="stable")
        rows = np.repeat(np.argsort(order), np.concatenate([*sizes, np.ones(len(ends), np.int64)]))
        entries = np.argsort(rows, kind="stable")
        self.rows = rows[entries].tolist()
        self.columns = np.r_[np.arange(1, self.states), ends][entries].tolist()
        chances = np.concatenate([*(layer.probability for layer in tree.layers), np.ones(len(ends))])
        self.chances = chances[entries].tolist()
        self.groups = np.searchsorted(np.r_[owner, ends][order], np.arange(self.states)).tolist()
        self.rewards = np.concatenate([*rewards, np.zeros(len(ends))])[order].tolist()
        self.ends = ends.tolist()

    def build_and_solve(self) -> float:
        """The part that is timed: Storm's matrix from ready lists, and its check."""
        builder = datastructures.SparseMatrixBuilder[float](
            len(self.rewards), self.states, len(self.rows), True, True, self.states
        )
        builder.add_next_values(self.rows, self.columns, self.chances, self.groups)
        labels = models.StateLabeling(self.states)
        for label, states in (("init", [0]), ("end", self.ends)):
            labels.add_label(label)
            labels.set_states(label, datastructures.BitVector(self.states, states))
        rewards = {"cost": models.SparseRewardModel[float](optional_state_action_reward_vector=self.rewards)}
        mdp = models.SparseMdp[float](models.SparseModelComponents[float](builder.build(), labels, rewards))
        return float(
            stormpy.model_checking(mdp, stormpy.parse_property('R{"cost"}min=? [F "end"]')).get_value(0)
        )
