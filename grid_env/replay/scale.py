"""The scale between a user's files and a scenario, and warnings that it may be wrong."""

import numpy as np

from grid_env._util.arguments import real_number
from grid_env._util.clock import DAY_SECONDS
from grid_env.history.record import History
from grid_env.model.model import Model
from grid_env.network.shares import farm_shares
from grid_env.replay.plans import reads_load
from grid_env.replay.series import as_one_series
from grid_env.scenario.description import Scenario

_UNLIKE = 3  # the factor between two sizes at which a user is warned


def scale_factor(model: Model, data_scale: float | None) -> float:
    """Return what turns a file's MW into those of the scenario's data, if one of them is `data_scale` in the grid."""
    if data_scale is None:
        return 1.0
    return real_number("data_scale", data_scale, 1e-12, 1e12) / model.scenario.data_scale


def size_warnings(model: Model, history: History) -> list[str]:
    """Return warnings if a history, in the MW of the scenario's data, is far from the size that the model expects."""
    warnings = _error_size_warnings(model.scenario, history)
    if reads_load(model):
        warnings += _load_size_warnings(model.scenario, history)
    return warnings


def _error_size_warnings(scenario: Scenario, history: History) -> list[str]:
    expected_mw = scenario.error_model.typical_error_mw(farm_shares(scenario))
    errors_mw = as_one_series(history).error_mw
    errors_mw = errors_mw[np.isfinite(errors_mw)]
    if not expected_mw or len(errors_mw) * history.interval_seconds < DAY_SECONDS:
        return []
    ratio = np.sqrt(np.mean(errors_mw**2)) / expected_mw
    if 1 / _UNLIKE < ratio < _UNLIKE:
        return []
    return [
        f"The measured error is {ratio:.2g} times as large as the one that {scenario.name} was made for. "
        "Check the unit; `data_scale` sizes a history to the grid."
    ]


def _load_size_warnings(scenario: Scenario, history: History) -> list[str]:
    if not scenario.year or history.load_mw is None:
        return []
    ratio = history.load_mw.median() / np.mean(scenario.year.load_mw)
    if ratio < 1 / _UNLIKE or ratio > _UNLIKE:
        return [
            f"The load is {ratio:.2g} times as large as the one that {scenario.name} was made for. Check its unit, "
            "or take the usual load with `load_column=none`."
        ]
    return []
