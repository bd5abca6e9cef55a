"""The lower bounds of a comparison's days, and an agent's gap to the one on the expected cost."""

from typing import Any

import numpy as np

from agents import LowerBound
from experiments.evaluation.statistics import mean_estimate, ratio_interval
from experiments.workers.runner import Record
from grid_env._util.array_types import Floats


def expected_costs(bound: Record | None) -> Floats:
    """Return each day's term of the bound on the expected cost. There are none unless every day has one."""
    if bound is None or np.isnan(bound["surprise"]).any():
        return np.empty(0)
    return bound["surprise"]


def summarise_bound(bound: Record) -> dict[str, Any]:
    """Return the means of both bounds, with their intervals."""
    return {
        **mean_estimate("mean_cost", bound["cost"], floor=0),
        **mean_estimate("expected_cost", expected_costs(bound), floor=0),
        "description": LowerBound.description,
    }


def gap_to_bound(days: Record, bound: Record | None) -> dict[str, Any]:
    """Return an agent's mean cost above the bound on the expected cost, as a share of that, and its interval.

    The bound is itself a mean over the same days, so the interval is that of a ratio. Both entries are None without a
    bound above zero.
    """
    bounds = expected_costs(bound)
    if bounds.sum() <= 0:
        return {"gap_to_bound": None, "gap_to_bound_interval": None}
    ratio = float(days["cost"].sum() / bounds.sum())
    interval = ratio_interval(days["cost"], bounds)
    return {
        "gap_to_bound": ratio - 1,
        "gap_to_bound_interval": None if interval is None else [end - 1 for end in interval],
    }
