"""The explicit tree MDP, one layer at a time: growing it, and backward induction over it."""

from dataclasses import dataclass

from agents.core.choice import choose
from grid_env.kernel.surface import (
    Bundle,
    Flags,
    Floats,
    Floats2,
    Grid,
    Ints,
    Workspace,
    branch,
    check_interrupt,
    fill_mask,
    kernel,
    list_successors,
    set_controls,
    storage_effort_mw,
)


@dataclass(frozen=True, eq=False)
class Layer(Bundle):
    """The choices in one layer's states (the parents), and the states that they lead to.

    A parent that violates a limit has no choices. A choice that was eliminated has no states.
    """

    choice_start: Ints  # [parents + 1]
    action: Ints  # [choices]
    effort_mw: Floats  # [choices]
    state_start: Ints  # [choices + 1]
    state: Floats2  # [states, state size]
    probability: Floats  # [states] given the choice
    cost: Floats  # [states] of the step that leads here
    violation: Ints  # [states]


@kernel
def grow(
    grid: Grid,
    work: Workspace,
    parents: Floats2,
    parent_violation: Ints,
    layer: Layer,
    allowed: Flags,
    errors_mw: Floats2,
    probabilities: Floats,
) -> None:
    """Fill a layer, which has room to spare, with all that can follow the parents."""
    choices = states = unchecked = 0
    layer.choice_start[0] = layer.state_start[0] = 0
    for index in range(len(parents)):
        parent = parents[index]
        if not parent_violation[index]:
            fill_mask(grid, work, parent, allowed)
            count = list_successors(grid, parent, errors_mw, probabilities)
            for action in range(grid.num_actions):
                if not allowed[action]:
                    continue
                set_controls(grid, work, parent, grid.action_positions[action])
                violations = layer.violation[states:]
                branch(
                    grid,
                    work,
                    parent,
                    errors_mw[:count],
                    layer.state[states:],
                    layer.cost[states:],
                    violations,
                )
                survives = False
                for successor in range(count):
                    layer.probability[states + successor] = probabilities[successor]
                    survives |= violations[successor] == 0
                states += count if survives else 0
                layer.action[choices], layer.effort_mw[choices] = action, storage_effort_mw(grid, work)
                choices += 1
                layer.state_start[choices] = states
                unchecked += count * grid.num_nodes
                if unchecked > 500_000:
                    unchecked = 0
                    check_interrupt()
        layer.choice_start[index + 1] = choices


@kernel
def induce(
    layer: Layer, penalty: float, safety: bool, below: Floats2, choices: Floats2, parents: Floats2
) -> int:
    """From the cost (row 0) and risk (row 1) that remain in the layer's states, find those of its choices
    and parents. `below` is empty under the last layer. Returns the last parent's action."""
    for choice in range(len(layer.action)):
        cost = risk = 0.0
        survives = False
        for state in range(layer.state_start[choice], layer.state_start[choice + 1]):
            violated = layer.violation[state] != 0
            goes_on = below.shape[1] > 0 and not violated
            cost += layer.probability[state] * (layer.cost[state] + (below[0, state] if goes_on else 0.0))
            risk += layer.probability[state] * (below[1, state] if goes_on else 1.0 * violated)
            survives = True
        choices[0, choice], choices[1, choice] = (cost, risk) if survives else (penalty, 1.0)
    action = 0
    for parent in range(parents.shape[1]):
        first, end = layer.choice_start[parent], layer.choice_start[parent + 1]
        if end > first:
            chosen, least = choose(
                choices[0][first:end], choices[1][first:end], layer.effort_mw[first:end], safety
            )
            parents[0, parent], parents[1, parent] = least, choices[1, first + chosen]
            action = layer.action[first + chosen]
    return action
