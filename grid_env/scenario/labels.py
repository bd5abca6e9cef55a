"""The names under which results and observations list a grid's parts."""

from collections import Counter

from grid_env.scenario.description import Scenario


def line_labels(scenario: Scenario) -> list[str]:
    """Return each line's name, or else its two nodes. Lines that would share a label also get their numbers."""
    labels = [line.name or "-".join(line.nodes) for line in scenario.lines]
    uses = Counter(labels)
    return [label if uses[label] == 1 else f"{label} #{number}" for number, label in enumerate(labels)]
