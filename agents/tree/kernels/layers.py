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
    inline,
    kernel,
    list_successors,
    set_action,
    storage_effort_mw,
)

COST, RISK = range(2)  # the rows of a table of values
_NODES_BETWEEN_INTERRUPTS = 500_000  # states times the grid's nodes


@dataclass(frozen=True, eq=False)
class Layer(Bundle):
    """The choices in one layer's states (the parents), and the states that they lead to.

    A parent that violates a limit has no choices. A choice that is certain to violate one is *eliminated*, and has
    no states.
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
    """Fill a layer, which has room to spare, with all that can follow the parents.

    `allowed`, `errors_mw` and `probabilities` are scratch space for one parent's mask and next disturbances.
    """
    num_choices = 0
    nodes_solved = 0
    layer.choice_start[0] = 0
    layer.state_start[0] = 0
    for index in range(len(parents)):
        parent = parents[index]
        if not parent_violation[index]:
            fill_mask(grid, work, parent, allowed)
            count = list_successors(grid, parent, errors_mw, probabilities)
            for action in range(grid.num_actions):
                if not allowed[action]:
                    continue
                _add_choice(grid, work, layer, num_choices, parent, action, errors_mw[:count], probabilities)
                num_choices += 1
                nodes_solved += count * grid.num_nodes
                if nodes_solved > _NODES_BETWEEN_INTERRUPTS:
                    nodes_solved = 0
                    check_interrupt()
        layer.choice_start[index + 1] = num_choices


@inline
def _add_choice(
    grid: Grid,
    work: Workspace,
    layer: Layer,
    choice: int,
    parent: Floats,
    action: int,
    disturbances: Floats2,
    probabilities: Floats,
) -> None:
    """Append a choice to the layer, with its successors unless all of them violate a limit."""
    first = layer.state_start[choice]
    violations = layer.violation[first:]
    set_action(grid, work, parent, action)
    branch(grid, work, parent, disturbances, layer.state[first:], layer.cost[first:], violations)
    survives = False
    for successor in range(len(disturbances)):
        layer.probability[first + successor] = probabilities[successor]
        survives |= violations[successor] == 0
    layer.action[choice] = action
    layer.effort_mw[choice] = storage_effort_mw(grid, work)
    layer.state_start[choice + 1] = first + len(disturbances) if survives else first


@kernel
def induce(
    layer: Layer, penalty: float, safety: bool, below: Floats2, choices: Floats2, parents: Floats2
) -> int:
    """Take one step of backward induction, and return the action of the last parent.

    `below` holds the `COST` and `RISK` that remain in the layer's states, and has no columns if nothing remains. Those
    of the layer's `choices` and `parents` are written.
    """
    for choice in range(len(layer.action)):
        cost, risk = _value_of_choice(layer, choice, penalty, below)
        choices[COST, choice] = cost
        choices[RISK, choice] = risk
    action = 0
    for parent in range(parents.shape[1]):
        first = layer.choice_start[parent]
        end = layer.choice_start[parent + 1]
        if end == first:
            continue
        costs = choices[COST][first:end]
        risks = choices[RISK][first:end]
        chosen, least_cost = choose(costs, risks, layer.effort_mw[first:end], safety)
        parents[COST, parent] = least_cost
        parents[RISK, parent] = risks[chosen]
        action = layer.action[first + chosen]
    return action


@inline
def _value_of_choice(layer: Layer, choice: int, penalty: float, below: Floats2) -> tuple[float, float]:
    """Return a choice's expected cost and its risk."""
    first = layer.state_start[choice]
    end = layer.state_start[choice + 1]
    if end == first:
        return penalty, 1.0
    cost = 0.0
    risk = 0.0
    for state in range(first, end):
        later_cost = 0.0
        later_risk = 0.0
        if layer.violation[state]:
            later_risk = 1.0
        elif below.shape[1] > 0:
            later_cost = below[COST, state]
            later_risk = below[RISK, state]
        cost += layer.probability[state] * (layer.cost[state] + later_cost)
        risk += layer.probability[state] * later_risk
    return cost, risk
