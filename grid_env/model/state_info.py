"""The `info` of states that no environment is in, for code that asks an agent about them."""

from typing import Any

import numpy as np

from grid_env.model.model import Model
from grid_env.model.state import State


def state_info(model: Model, state: State) -> dict[str, Any]:
    """Return the entries of `info` that follow from a state of the model's day, or from a batch of them.

    They are those that `GridBalanceEnv` gives after a reset, without `state`, `action_mask` and `date`.
    """
    parts = model.task.parts
    vectors = state.vector
    disturbances = np.atleast_2d(vectors[..., parts.disturbance])
    clipped_mw = model.today.clipped_errors_mw(state.step, disturbances)
    as_in_kernel = {
        "flow_mw": model.line_flows(state),
        "soc": state.energy_mwh / model.grid.capacity_mwh,
        "clipped_error_mw": clipped_mw if vectors.ndim > 1 else clipped_mw[0],
    }
    info = {}
    for part in parts.table:
        if part.info_key:
            info[part.info_key] = vectors[..., parts[part.name]].copy()
        for key, (field, columns) in part.from_kernel.items():
            info[key] = as_in_kernel[field][..., columns]
    return info | {key: derive(parts, vectors) for key, derive in parts.derived.items()}
