"""The paper's explicit tree MDP."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agents.tree.kernels.layers import COST, RISK, Layer, grow, induce
from agents.tree.kernels.leaves import Leaves, value_leaves
from agents.tree.plan import Plan
from grid_env import BudgetError, InputError, Model, State
from grid_env._util.array_types import Floats, Ints
from grid_env._util.exceptions import TOO_LARGE
from grid_env.planning_view import PlanningView

MAX_TREE_BYTES = 4_000_000_000
_WORDS_BESIDE_A_STATE = 8  # its probability, cost, violation and values, and its share of its choice


def check_tree_size(model: Model, depth: int, max_states: int | None = None) -> None:
    """Raise a `BudgetError` if a tree could outgrow its budget, before any of it is built."""
    if max_states is None:
        max_states = MAX_TREE_BYTES // (8 * (model.grid.state_size + _WORDS_BESIDE_A_STATE))
    num_states = 1.0
    action_sequences = 1.0
    for disturbance_paths in model.uncertainty.count_paths(depth):
        action_sequences = min(action_sequences * model.num_actions, 1e100)
        num_states += action_sequences * disturbance_paths
    if num_states > max_states:
        raise BudgetError(
            f"the whole tree at horizon {depth} with {model.num_actions:,} actions can hold "
            f"{describe_count(num_states)} states, beyond the budget of {max_states:,}; lower horizon or levels, or "
            f"use the pruned search. {TOO_LARGE}"
        )


def describe_count(count: float) -> str:
    """Return a size for a message, in powers of ten where it is vast."""
    if count < 1e12:
        return f"{count:,.0f}"
    if count < 1e30:
        return f"{count:.1e}"
    return "over 1e+30"


class _RootValues(NamedTuple):
    """What backward induction finds at the root. An action that is not allowed has infinite values."""

    action: int
    cost: float
    risk: float
    action_costs: Floats
    action_risks: Floats


@dataclass(frozen=True)
class TreeMdp:
    """Every state that the allowed actions and the disturbances can reach from a root, layer by layer."""

    model: Model
    root: Floats  # [state size]
    layers: tuple[Layer, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "root", self.model.row(State(self.model.layout, self.root)))
        if any(layer.state.shape[1] != len(self.root) for layer in self.layers):
            raise InputError(
                f"layers: come from a grid with other nodes or devices than {self.model.scenario.name}"
            )

    @property
    def num_states(self) -> int:
        """The number of states, with the root and without the successors of eliminated actions."""
        return 1 + sum(len(layer.cost) for layer in self.layers)

    @property
    def num_actions(self) -> int:
        """The number of choices in all states, without the eliminated ones."""
        return sum(int(np.count_nonzero(np.diff(layer.state_start))) for layer in self.layers)

    @property
    def _root_step(self) -> int:
        return State(self.model.layout, self.root).step

    def penalty(self, depth: int) -> float:
        """Return the cost of a violation in the step from a state at this depth."""
        return PlanningView(self.model.grid).violation_cost(self._root_step + depth)

    def grown_to(self, depth: int) -> "TreeMdp":
        """Return the tree with this many layers, or with as many as the day has steps left."""
        depth = min(depth, self.model.steps - self._root_step)
        layers = list(self.layers)
        while len(layers) < depth:
            if layers:
                layer = _next_layer(self.model, layers[-1].state, layers[-1].violation)
            else:
                layer = _next_layer(self.model, self.root[None], np.zeros(1, np.int64))
            layers.append(layer)
        return TreeMdp(self.model, self.root, tuple(layers))

    def subtree(self, state: Floats) -> "TreeMdp":
        """Return what lies below the root's child that equals `state`, or a bare root if there is no such child."""
        bare_root = TreeMdp(self.model, state)
        if not self.layers:
            return bare_root
        children = self.layers[0]
        matches = np.flatnonzero((children.state == state).all(axis=1) & (children.violation == 0))
        if not len(matches):
            return bare_root
        # A state's descendants lie side by side in every layer.
        parents = slice(matches[0], matches[0] + 1)
        layers = []
        for layer in self.layers[1:]:
            layers.append(_part_below(layer, parents))
            parents = _states_of(layer, _choices_of(layer, parents))
        return TreeMdp(self.model, state, tuple(layers))

    def solve(self, *, safety: bool = False, leaves: Leaves | None = None) -> Plan:
        """Return the exact plan, by backward induction."""
        root = self._induce(safety, leaves)
        return Plan(
            action=root.action,
            expected_cost=root.cost,
            failure_probability=min(root.risk, 1.0),
            action_values=root.action_costs,
            num_states=self.num_states,
            num_actions=self.num_actions,
        )

    def action_risks(self) -> Floats:
        """Return the least probability of a violation after each action at the root, or inf if it is not allowed."""
        return self._induce(safety=True, leaves=None).action_risks

    def _induce(self, safety: bool, leaves: Leaves | None) -> _RootValues:
        of_states = self._leaf_values(leaves)
        for depth in reversed(range(len(self.layers))):
            layer = self.layers[depth]
            of_choices = np.empty((2, len(layer.action)))
            of_parents = np.zeros((2, len(layer.choice_start) - 1))
            action = induce(layer, self.penalty(depth), safety, of_states, of_choices, of_parents)
            of_states = of_parents
        of_actions = np.full((2, self.model.num_actions), np.inf)
        of_actions[:, self.layers[0].action] = of_choices
        return _RootValues(
            action=action,
            cost=float(of_states[COST, 0]),
            risk=float(of_states[RISK, 0]),
            action_costs=of_actions[COST],
            action_risks=of_actions[RISK],
        )

    def _leaf_values(self, leaves: Leaves | None) -> Floats:
        """Return the cost and the risk that remain in the last layer's states. Without `leaves` it has no columns."""
        if leaves is None:
            return np.zeros((2, 0))
        states = self.layers[-1].state
        values = np.zeros((2, len(states)))
        value_leaves(leaves, self.model.grid, states, values[COST])
        return values


def _next_layer(model: Model, parents: Floats, violation: Ints) -> Layer:
    grid = model.grid
    most_successors = model.max_successors()
    most_choices = int(np.count_nonzero(violation == 0)) * model.num_actions
    most_states = most_choices * most_successors  # pages that are never written take no memory
    layer = Layer(
        choice_start=np.empty(len(parents) + 1, np.int64),
        action=np.empty(most_choices, np.int64),
        effort_mw=np.empty(most_choices),
        state_start=np.empty(most_choices + 1, np.int64),
        state=np.empty((most_states, grid.state_size)),
        probability=np.empty(most_states),
        cost=np.empty(most_states),
        violation=np.empty(most_states, np.int64),
    )
    allowed = np.empty(model.num_actions, np.bool_)
    disturbances = np.empty((most_successors, grid.disturbance_size))
    probabilities = np.empty(most_successors)
    grow(grid, model.workspace, parents, violation, layer, allowed, disturbances, probabilities)
    return _part_below(layer, slice(0, len(parents)))


def _choices_of(layer: Layer, parents: slice) -> slice:
    return slice(layer.choice_start[parents.start], layer.choice_start[parents.stop])


def _states_of(layer: Layer, choices: slice) -> slice:
    return slice(layer.state_start[choices.start], layer.state_start[choices.stop])


def _part_below(layer: Layer, parents: slice) -> Layer:
    """Return the part of a layer that follows some of its parents."""
    choices = _choices_of(layer, parents)
    states = _states_of(layer, choices)
    return Layer(
        choice_start=layer.choice_start[parents.start : parents.stop + 1] - choices.start,
        action=layer.action[choices],
        effort_mw=layer.effort_mw[choices],
        state_start=layer.state_start[choices.start : choices.stop + 1] - states.start,
        state=layer.state[states],
        probability=layer.probability[states],
        cost=layer.cost[states],
        violation=layer.violation[states],
    )
