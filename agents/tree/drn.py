"""The tree MDP in Storm's explicit DRN format."""

import os
from collections.abc import Iterator

import numpy as np

from agents.tree.kernels.layers import Layer
from agents.tree.mdp import TreeMdp
from grid_env._util.files import atomic_path

DRN_FORMAT = 1


def write_drn(tree: TreeMdp, path: str | os.PathLike[str]) -> None:
    """Write a tree from `TreePlanner.build_tree` as an MDP in the DRN format of the model checker Storm.

    States are numbered layer by layer from the root, and each choice is named by its action's number. The reward model
    `cost` gives each choice's expected cost of the step, including any penalty. The final states are absorbing, and
    have the label `goal` or `violation`.

    An action that is certain to cause a violation is left out, because it cannot be better than any other. If that
    leaves a state without actions, its first one is kept. It costs the penalty, and leads to an extra `violation`
    state.
    """
    num_final = len(tree.layers[-1].cost)
    num_final += sum(int(np.count_nonzero(layer.violation)) for layer in tree.layers[:-1])
    num_doomed = sum(_count_doomed(layer) for layer in tree.layers)
    # Storm rejects a formula that names a label which no state has, so each gets an unreachable state if needed.
    extra_labels = []
    if num_doomed or not any(layer.violation.any() for layer in tree.layers):
        extra_labels.append("violation")
    if tree.layers[-1].violation.all():
        extra_labels.append("goal")
    num_states = tree.num_states + len(extra_labels)
    num_choices = tree.num_actions + num_doomed + num_final + len(extra_labels)
    header = (
        f"// gridbalance tree MDP, format_version {DRN_FORMAT}\n"
        "@type: MDP\n@parameters\n\n@reward_models\ncost\n"
        f"@nr_states\n{num_states}\n"
        f"@nr_choices\n{num_choices}\n@model\n"
    )
    with atomic_path(path) as scratch, scratch.open("w", encoding="ascii", newline="\n") as file:
        file.write(header)
        file.writelines(_states(tree))
        for number, label in enumerate(extra_labels, tree.num_states):
            file.write(_absorbing(number, label))


def _count_doomed(layer: Layer) -> int:
    """Return the number of parents that have actions, all of them eliminated."""
    has_actions = np.diff(layer.choice_start) > 0
    num_successors = np.diff(layer.state_start[layer.choice_start])
    return int(np.count_nonzero(has_actions & (num_successors == 0)))


def _states(tree: TreeMdp) -> Iterator[str]:
    """Yield the text of the tree's states, layer by layer."""
    first_parent = 0  # the number of a layer's first parent
    violations = [0]  # of those parents
    for depth, layer in enumerate(tree.layers):
        first_child = first_parent + len(violations)
        label = " init" if depth == 0 else ""
        for parent, violation in enumerate(violations):
            if violation:
                yield _absorbing(first_parent + parent, "violation")
            else:
                yield f"state {first_parent + parent} [0]{label}\n"
                yield _choices(tree, depth, parent, first_child)
        first_parent = first_child
        violations = layer.violation.tolist()
    for number, violation in enumerate(violations, first_parent):
        yield _absorbing(number, "violation" if violation else "goal")


def _absorbing(number: int, label: str) -> str:
    return f"state {number} [0] {label}\n\taction stay [0]\n\t\t{number} : 1\n"


def _choices(tree: TreeMdp, depth: int, parent: int, first_child: int) -> str:
    """Return the text of a parent's choices. If all are eliminated, the first leads to the extra `violation` state."""
    layer = tree.layers[depth]
    choices = range(layer.choice_start[parent], layer.choice_start[parent + 1])
    text = "".join(_choice(layer, choice, first_child) for choice in choices)
    if text:
        return text
    return f"\taction {layer.action[choices[0]]} [{tree.penalty(depth)!r}]\n\t\t{tree.num_states} : 1\n"


def _choice(layer: Layer, choice: int, first_child: int) -> str:
    """Return the text of one choice, which is empty if it is eliminated."""
    first, end = layer.state_start[choice : choice + 2].tolist()
    if first == end:
        return ""
    probabilities = layer.probability[first:end]
    expected_cost = float(probabilities @ layer.cost[first:end])
    lines = [f"\taction {layer.action[choice]} [{expected_cost!r}]\n"]
    for number, probability in enumerate(probabilities.tolist(), first_child + first):
        lines.append(f"\t\t{number} : {probability!r}\n")
    return "".join(lines)
