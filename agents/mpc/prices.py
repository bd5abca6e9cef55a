"""The prices in the MPC's programme. Its unit is a MW of imbalance over a step, to which the cost is proportional."""

import numpy as np

from agents.mpc.limits import Limits
from agents.mpc.outlook import Outlook
from grid_env._util.array_types import Floats
from grid_env.kernel.surface import Grid
from grid_env.planning_view import PlanningView

# Limits are soft. Using up a margin, and going one margin past the limit, cost these parts of a violation.
# Later stages pay less: there is still time to act, and a day that cannot be saved should cost no effort.
FIRST_RISK = (0.01, 10.0)
LATER_RISK = (0.01, 0.05)
# Among equals: keep the batteries half full and the generators on their plan.
NUDGE = 1e-3


def risk_prices(grid: Grid, limits: Limits, outlook: Outlook) -> tuple[Floats, Floats]:
    """Return for each case the cost of using up a margin, and that of each further margin beyond the limit."""
    # The model's penalty, as the imbalance that would cost as much.
    cost_at_limit = PlanningView(grid).frequency.cost_at_limit
    penalty_a_step = grid.penalty_per_step * limits.imbalance_mw / cost_at_limit
    failure_price = grid.failure_price * limits.imbalance_mw / cost_at_limit
    steps = outlook.steps[outlook.stage]
    steps_left = grid.steps - outlook.end[outlook.stage] + steps
    penalty = penalty_a_step * steps_left + failure_price
    expected_penalty = outlook.probability * steps * penalty
    is_later = outlook.stage[:, None] > 0
    within, beyond = expected_penalty * np.where(is_later, LATER_RISK, FIRST_RISK).T
    return within, beyond


def usage_prices(grid: Grid) -> tuple[float, float]:
    """Return what the model's weights charge for a MW of storage power, and for a MW of reserve, over a step."""
    cost_per_mw = PlanningView(grid).frequency.cost_per_mw
    return grid.throughput_price / cost_per_mw, grid.reserve_price / cost_per_mw


def holding_price(grid: Grid, outlook: Outlook) -> float:
    """Return the price of a MWh away from half full, for a step."""
    horizon = outlook.end[-1] - outlook.step
    return NUDGE / (grid.step_hours * horizon)
