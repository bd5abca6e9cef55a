"""How near a state comes to the limits whose violation ends a day."""

from typing import Any

import numpy as np

from grid_env._util.array_types import Floats
from grid_env.kernel.records import Grid


def share_of_limits(grid: Grid, frequency_hz: Floats, line_flow_mw: Floats) -> Any:
    """Return the largest share of its limit that any node's frequency or line's flow takes, for a state or a batch."""
    of_frequency = np.abs(frequency_hz).max(axis=-1) / grid.frequency_limit_hz
    of_lines = (np.abs(line_flow_mw) / grid.line_limit_mw).max(axis=-1, initial=0.0)
    return np.maximum(of_frequency, of_lines)


def graded_cost(share: Any, margin: float) -> Any:
    """Return a cost that rises evenly from 0 at the share `margin` of a limit to 1 at the limit. Margin 1 gives 0."""
    if margin == 1:
        return np.zeros_like(share)
    return np.clip((share - margin) / (1 - margin), 0.0, 1.0)
