"""The paper's explicit tree MDP."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from agents.tree.kernels.layers import Layer, grow, induce
from agents.tree.kernels.leaves import Leaves, value_leaves
from agents.tree.plan import Plan
from grid_env import BudgetError, InputError, Model, State
from grid_env._util.exceptions import TOO_LARGE

MAX_TREE_BYTES = 4_000_000_000


def wind_paths(model: Model, depth: int) -> list[float]:
    """For each depth from 1, the most wind paths that any state has. It ends early where they pass 1e30."""
    return model.uncertainty.count_paths(depth)


def check_tree_size(model: Model, depth: int, max_states: int | None = None) -> None:
    """Refuse a tree that could outgrow its budget, before any of it is built."""
    budget = MAX_TREE_BYTES // (8 * (model.grid.state_size + 8)) if max_states is None else max_states
    size, sequences = 1.0, 1.0
    for paths in wind_paths(model, depth):
        sequences = min(sequences * model.num_actions, 1e100)
        size += sequences * paths
    if size > budget:
        raise BudgetError(
            f"the whole tree at horizon {depth} with {model.num_actions:,} actions can hold {describe_count(size)} "
            f"states, beyond the budget of {budget:,}; lower horizon or levels, or use the pruned search. {TOO_LARGE}"
        )


def describe_count(count: float) -> str:
    """A size for a message, in powers of ten where it is vast."""
    return f"{count:,.0f}" if count < 1e12 else f"{count:.1e}" if count < 1e30 else "over 1e+30"


@dataclass(frozen=True)
class TreeMdp:
    """Every state that the allowed actions and the wind can reach from a root, layer by layer."""

    model: Model
    root: NDArray[np.float64]  # [state size]
    layers: tuple[Layer, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "root", self.model.row(State(self.model.layout, self.root)))
        if any(layer.state.shape[1] != len(self.root) for layer in self.layers):
            raise InputError(
                f"layers: come from a grid with other nodes or devices than {self.model.scenario.name}"
            )

    @property
    def num_states(self) -> int:
        """The root included, and without the successors of eliminated actions."""
        return 1 + sum(len(layer.cost) for layer in self.layers)

    @property
    def num_actions(self) -> int:
        """The choices in all states, without those eliminated."""
        return sum(int(np.count_nonzero(np.diff(layer.state_start))) for layer in self.layers)

    def penalty(self, depth: int) -> float:
        """The cost of a violation in the step from a state at this depth."""
        grid = self.model.grid
        return grid.penalty_per_step * (grid.steps - int(self.root[0]) - depth) + grid.failure_price

    def grown_to(self, depth: int) -> "TreeMdp":
        """With this many layers, or as many as the day has left."""
        layers = list(self.layers)
        while len(layers) < min(depth, self.model.steps - self.root[0]):
            parents = (
                (layers[-1].state, layers[-1].violation)
                if layers
                else (self.root[None], np.zeros(1, np.int64))
            )
            layers.append(_next_layer(self.model, *parents))
        return TreeMdp(self.model, self.root, tuple(layers))

    def subtree(self, state: NDArray[np.float64]) -> "TreeMdp":
        """What lies below the child that equals `state`; a bare root where there is none."""
        if not self.layers:
            return TreeMdp(self.model, state.copy())
        children = self.layers[0]
        matches = np.flatnonzero((children.state == state).all(axis=1) & (children.violation == 0))
        layers = []
        if len(matches):
            first, end = matches[0], matches[0] + 1
            for layer in self.layers[1:]:  # a state's descendants lie side by side in every layer
                choices = slice(layer.choice_start[first], layer.choice_start[end])
                layers.append(_cut(layer, first, end))
                first, end = layer.state_start[choices.start], layer.state_start[choices.stop]
        return TreeMdp(self.model, state.copy(), tuple(layers))

    def solve(self, *, safety: bool = False, leaves: Leaves | None = None) -> Plan:
        """Exact backward induction."""
        action, (cost, risk), values = self._induce(safety, leaves)
        return Plan(action, cost, min(risk, 1.0), values[0], self.num_states, self.num_actions)

    def action_risks(self) -> NDArray[np.float64]:
        """The least probability of a violation after each action at the root; infinite if not allowed."""
        return self._induce(True)[2][1]

    def _induce(
        self, safety: bool, leaves: Leaves | None = None
    ) -> tuple[int, list[float], NDArray[np.float64]]:
        """The root's action, its cost and risk, and those of each action."""
        remaining = np.zeros((2, len(self.layers[-1].state) if leaves else 0))
        if leaves:
            value_leaves(leaves, self.model.grid, self.layers[-1].state, remaining[0])
        for depth, layer in reversed(list(enumerate(self.layers))):
            choices, parents = np.empty((2, len(layer.action))), np.zeros((2, len(layer.choice_start) - 1))
            action = induce(layer, self.penalty(depth), safety, remaining, choices, parents)
            remaining = parents
        values = np.full((2, self.model.num_actions), np.inf)
        values[:, self.layers[0].action] = choices
        return action, remaining[:, 0].tolist(), values


def _next_layer(model: Model, parents: NDArray[np.float64], violation: NDArray[np.int64]) -> Layer:
    grid, most = model.grid, model.max_successors()
    choices = int(np.count_nonzero(violation == 0)) * model.num_actions
    states = choices * most  # pages that are never written take no memory
    layer = Layer(
        choice_start=np.empty(len(parents) + 1, np.int64),
        action=np.empty(choices, np.int64),
        effort_mw=np.empty(choices),
        state_start=np.empty(choices + 1, np.int64),
        state=np.empty((states, grid.state_size)),
        probability=np.empty(states),
        cost=np.empty(states),
        violation=np.empty(states, np.int64),
    )
    allowed, errors = np.empty(model.num_actions, np.bool_), np.empty((most, grid.disturbance_size))
    grow(grid, model.workspace, parents, violation, layer, allowed, errors, np.empty(most))
    return _cut(layer, 0, len(parents))


def _cut(layer: Layer, first: int, end: int) -> Layer:
    """The part of a layer that follows the parents from `first` up to `end`."""
    choices = slice(layer.choice_start[first], layer.choice_start[end])
    states = slice(layer.state_start[choices.start], layer.state_start[choices.stop])
    return Layer(
        choice_start=layer.choice_start[first : end + 1] - choices.start,
        action=layer.action[choices],
        effort_mw=layer.effort_mw[choices],
        state_start=layer.state_start[choices.start : choices.stop + 1] - states.start,
        state=layer.state[states],
        probability=layer.probability[states],
        cost=layer.cost[states],
        violation=layer.violation[states],
    )
