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
    ends = len(tree.layers[-1].cost)
    ends += sum(int(np.count_nonzero(layer.violation)) for layer in tree.layers[:-1])
    doomed = sum(_count_doomed(layer) for layer in tree.layers)
    # Storm rejects a formula that names a label which no state has, so each gets an unreachable state if needed.
    extra = [
        label
        for label, needed in (
            ("violation", doomed or not any(layer.violation.any() for layer in tree.layers)),
            ("goal", tree.layers[-1].violation.all()),
        )
        if needed
    ]
    header = (
        f"// gridbalance tree MDP, format_version {DRN_FORMAT}\n"
        "@type: MDP\n@parameters\n\n@reward_models\ncost\n"
        f"@nr_states\n{tree.num_states + len(extra)}\n"
        f"@nr_choices\n{tree.num_actions + doomed + ends + len(extra)}\n@model\n"
    )
    with atomic_path(path) as scratch, scratch.open("w", encoding="ascii", newline="\n") as file:
        file.write(header)
        file.writelines(_states(tree))
        file.writelines(_absorbing(tree.num_states + index, label) for index, label in enumerate(extra))


def _count_doomed(layer: Layer) -> int:
    """Parents that have actions, all of them eliminated."""
    successors = np.diff(layer.state_start[layer.choice_start])
    return int(np.count_nonzero((successors == 0) & (np.diff(layer.choice_start) > 0)))


def _absorbing(number: int, label: str) -> str:
    return f"state {number} [0] {label}\n\taction stay [0]\n\t\t{number} : 1\n"


def _states(tree: TreeMdp) -> Iterator[str]:
    first, violations = 0, [0]
    for depth, layer in enumerate(tree.layers):
        below = first + len(violations)
        for parent, violation in enumerate(violations):
            if violation:
                yield _absorbing(first + parent, "violation")
                continue
            yield f"state {first + parent} [0]{'' if depth else ' init'}\n"
            choices = range(layer.choice_start[parent], layer.choice_start[parent + 1])
            yield "".join(_choice(layer, choice, below) for choice in choices) or (
                f"\taction {layer.action[choices[0]]} [{tree.penalty(depth)!r}]\n\t\t{tree.num_states} : 1\n"
            )
        first, violations = below, layer.violation.tolist()
    for leaf, violation in enumerate(violations):
        yield _absorbing(first + leaf, "violation" if violation else "goal")


def _choice(layer: Layer, choice: int, below: int) -> str:
    first, end = layer.state_start[choice : choice + 2].tolist()
    if first == end:
        return ""
    chances = layer.probability[first:end]
    targets = "".join(
        f"\t\t{below + first + index} : {chance!r}\n" for index, chance in enumerate(chances.tolist())
    )
    return f"\taction {layer.action[choice]} [{float(chances @ layer.cost[first:end])!r}]\n{targets}"
