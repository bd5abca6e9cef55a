"""The built-in agents, the optimum and bounds to compare them with, the shield, and exact verification.

Every agent is built from a `grid_env.Model`, and chooses an action with `act(obs, info)`. All values are costs in Hz·h,
so lower is better. The learners are in `agents.learning`.

Several classes work on the *reduced model*, whose state is only the time, the stored energy and the state of the wind.
It leaves out the frequencies and angles, which have almost settled by the end of a step.
"""

from agents.core.contract import Agent
from agents.core.team import Team
from agents.mpc import Mpc
from agents.optimum.advantage import Advantages
from agents.optimum.foresight import Foresight
from agents.optimum.lower_bound import LowerBound
from agents.optimum.reduction import ReductionError
from agents.optimum.trade_off import Corner, Limit, TradeOff
from agents.optimum.whole_day import Optimal, Optimum, solve_day
from agents.rules.baselines import Greedy, Idle, Random
from agents.rules.relief import Relief
from agents.search import SearchPlanner
from agents.shield.guard import Shield, Shielded
from agents.shield.wrappers import ShieldWrapper, VectorShieldWrapper
from agents.tree.drn import write_drn
from agents.tree.plan import Plan
from agents.tree.planner import TreePlanner
from agents.verification.expectation import verify
from agents.verification.memory_probe import NotVerifiableError
from agents.verification.result import Verification

__all__ = [
    "Advantages",
    "Agent",
    "Corner",
    "Foresight",
    "Greedy",
    "Idle",
    "Limit",
    "LowerBound",
    "Mpc",
    "NotVerifiableError",
    "Optimal",
    "Optimum",
    "Plan",
    "Random",
    "ReductionError",
    "Relief",
    "SearchPlanner",
    "Shield",
    "ShieldWrapper",
    "Shielded",
    "Team",
    "TradeOff",
    "TreePlanner",
    "VectorShieldWrapper",
    "Verification",
    "solve_day",
    "verify",
    "write_drn",
]
