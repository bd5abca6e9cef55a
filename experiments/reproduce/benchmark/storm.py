"""A tree MDP as lists that Storm can build its model from. Only the benchmark imports stormpy."""

import numpy as np
import stormpy
from stormpy import datastructures, models

from agents.tree.mdp import TreeMdp


class StormProblem:
    """A tree's sparse transition matrix, with a row for each choice and a group of rows for each state.

    Everything is prepared here, so that only Storm's own work is timed. Eliminated actions are left out. A state
    without a choice is an end, and absorbs at no cost, which is right for a tree that has no doomed state.
    """

    def __init__(self, tree: TreeMdp) -> None:
        self.states = tree.num_states  # they are numbered layer by layer, from the root
        # Each list has an array for each layer, and later one for the ends.
        choice_states = []
        successor_counts = []
        choice_costs = []
        first_parent = 0
        first_child = 1
        for layer in tree.layers:
            counts = np.diff(layer.state_start)
            is_kept = counts > 0
            choices_per_parent = np.diff(layer.choice_start)
            parents = first_parent + np.arange(len(choices_per_parent))
            choice_states.append(np.repeat(parents, choices_per_parent)[is_kept])
            successor_counts.append(counts[is_kept])
            choice_costs.append(
                np.add.reduceat(layer.probability * layer.cost, layer.state_start[:-1][is_kept])
            )
            first_parent = first_child
            first_child += len(layer.cost)
        successors = [np.arange(1, self.states)]
        probabilities = [layer.probability for layer in tree.layers]

        # Each end gets one choice, which leads back to it.
        ends = np.setdiff1d(np.arange(self.states), np.concatenate(choice_states))
        choice_states.append(ends)
        successor_counts.append(np.ones(len(ends), np.int64))
        choice_costs.append(np.zeros(len(ends)))
        successors.append(ends)
        probabilities.append(np.ones(len(ends)))

        # Storm wants the rows in the order of their states, and the entries in the order of their rows.
        state_of_choice = np.concatenate(choice_states)
        choice_order = np.argsort(state_of_choice, kind="stable")
        row_of_choice = np.argsort(choice_order)
        row_of_entry = np.repeat(row_of_choice, np.concatenate(successor_counts))
        entry_order = np.argsort(row_of_entry, kind="stable")
        self._rows = row_of_entry[entry_order].tolist()
        self._columns = np.concatenate(successors)[entry_order].tolist()
        self._probabilities = np.concatenate(probabilities)[entry_order].tolist()
        self._first_rows = np.searchsorted(state_of_choice[choice_order], np.arange(self.states)).tolist()
        self._row_costs = np.concatenate(choice_costs)[choice_order].tolist()
        self._ends = ends.tolist()

    def build_and_solve(self) -> float:
        """Build Storm's model from the lists, and return the root's least expected cost. This part is timed."""
        num_rows = len(self._row_costs)
        num_entries = len(self._rows)
        builder = datastructures.SparseMatrixBuilder[float](
            num_rows, self.states, num_entries, True, True, self.states
        )
        builder.add_next_values(self._rows, self._columns, self._probabilities, self._first_rows)
        labels = models.StateLabeling(self.states)
        for label, states in (("init", [0]), ("end", self._ends)):
            labels.add_label(label)
            labels.set_states(label, datastructures.BitVector(self.states, states))
        costs = models.SparseRewardModel[float](optional_state_action_reward_vector=self._row_costs)
        components = models.SparseModelComponents[float](builder.build(), labels, {"cost": costs})
        least_cost = stormpy.parse_property('R{"cost"}min=? [F "end"]')
        result = stormpy.model_checking(models.SparseMdp[float](components), least_cost)
        return float(result.get_value(0))
