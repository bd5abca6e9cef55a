"""Where an agent's gap is lost."""

from typing import Any

from experiments.play.gap_ledger import ADVANTAGE, STEPS, bin_edges
from experiments.play.playing import Record
from grid_env import Model


def split_gap(model: Model, days: Record, optimal: Record) -> dict[str, Any] | None:
    """By `hour`, `soc` and `error_mw`: the bins' `edges`, and each bin's part of the `gap` and of the `steps`.

    The parts add up to the gap that was estimated from advantages. None where it was not.
    """
    if "gap_cells" not in days or "gap_cells" not in optimal:
        return None
    ours, theirs = days["gap_cells"].sum(axis=0), optimal["gap_cells"].sum(axis=0)
    gap = (ours[ADVANTAGE] - theirs[ADVANTAGE]) / (len(days["cost"]) * optimal["expected_cost"])
    return {
        name: {
            "edges": edges.tolist(),
            "gap": gap.sum(axis=others).tolist(),
            "steps": (ours[STEPS].sum(axis=others) / ours[STEPS].sum()).tolist(),
        }
        for (name, edges), others in zip(bin_edges(model).items(), ((1, 2), (0, 2), (0, 1)), strict=True)
    }
