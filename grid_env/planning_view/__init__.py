"""What planners may ask about a day's physics, so that none of them works it out from the kernel's arrays.

`PlanningView` answers for the grid as one node, and `LinearView` for its lines. `KnownDay` and its `FlowEnvelope`
answer for a day whose disturbances are all known. The same questions for compiled code are in
`grid_env/kernel/surface.py`.
"""

from grid_env.planning_view.flow_envelope import FlowEnvelope, flow_envelope
from grid_env.planning_view.known_day import KnownDay
from grid_env.planning_view.linear_view import LinearView
from grid_env.planning_view.view import PlanningView

__all__ = ["FlowEnvelope", "KnownDay", "LinearView", "PlanningView", "flow_envelope"]
