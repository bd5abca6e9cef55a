"""What planners may ask about a day's physics, so that none of them works it out from the kernel's arrays.

`PlanningView` answers for the grid as one node, and `LinearView` for its lines. The same questions for compiled code
are in `grid_env/kernel/surface.py`.
"""

from grid_env.planning_view.linear_view import LinearView
from grid_env.planning_view.view import PlanningView

__all__ = ["LinearView", "PlanningView"]
