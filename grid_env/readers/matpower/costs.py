"""The generators' costs, from the rows of a case's table `gencost`."""

import numpy as np

from grid_env._util.array_types import Floats

CostCurve = list[tuple[float, float]]  # pairs of MW and cost per hour

_PIECEWISE_LINEAR = 1
_POLYNOMIAL = 2
_POINTS_ON_A_CURVE = 9


def cost_curves(rows: Floats, min_mw: Floats, max_mw: Floats) -> list[CostCurve] | None:
    """Return piecewise linear costs as they are, and polynomials at a few outputs, or None unless all can be read."""
    curves = []
    for row, low_mw, high_mw in zip(rows, min_mw, max_mw, strict=True):
        curve = _curve(row, low_mw, high_mw)
        if curve is None:
            return None
        curves.append(curve)
    return curves


def _curve(row: Floats, low_mw: float, high_mw: float) -> CostCurve | None:
    model, _startup, _shutdown, count = row[:4]
    numbers = row[4:]
    if model == _PIECEWISE_LINEAR and count in range(2, len(numbers) // 2 + 1):
        points = numbers[: 2 * int(count)].reshape(-1, 2)
        outputs_mw, costs = points.T
    elif model == _POLYNOMIAL and count in range(1, len(numbers) + 1):
        coefficients = numbers[: int(count)]  # of the highest power first
        is_curved = coefficients[:-2].any()
        if high_mw <= low_mw:
            high_mw = low_mw + 1
        outputs_mw = np.linspace(low_mw, high_mw, _POINTS_ON_A_CURVE if is_curved else 2)
        costs = np.polyval(coefficients, outputs_mw).astype(np.float64)
    else:
        return None
    if not np.isfinite(outputs_mw + costs).all() or np.any(np.diff(outputs_mw) <= 0):
        return None
    return list(zip(outputs_mw.tolist(), costs.tolist(), strict=True))
