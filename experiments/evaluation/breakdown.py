"""Where an agent's gap is lost."""

from typing import Any

from experiments.play.gap_ledger import ADVANTAGE, STEPS, bin_edges
from experiments.workers.runner import Record
from grid_env import Model


def split_gap(model: Model, days: Record, optimal: Record) -> dict[str, Any] | None:
    """Return an agent's gap split by `hour`, `soc` and `error_mw`, or None if it was not estimated from advantages.

    Each split has its bins' `edges`, and each bin's part of the `gap` and of the `steps`. The parts add up to the gap.
    """
    if "gap_cells" not in days or "gap_cells" not in optimal:
        return None
    agent_cells = days["gap_cells"].sum(axis=0)
    optimal_cells = optimal["gap_cells"].sum(axis=0)
    extra_cost = agent_cells[ADVANTAGE] - optimal_cells[ADVANTAGE]
    gap = extra_cost / (len(days["cost"]) * optimal["expected_cost"])
    steps = agent_cells[STEPS]
    splits = {}
    for axis, (name, edges) in enumerate(bin_edges(model).items()):
        other_axes = tuple(other for other in range(gap.ndim) if other != axis)
        splits[name] = {
            "edges": edges.tolist(),
            "gap": gap.sum(axis=other_axes).tolist(),
            "steps": (steps.sum(axis=other_axes) / steps.sum()).tolist(),
        }
    return splits
