"""Who acts in the environment: rules, planners and learners, and reasoning about their policies."""

from agents.advantage import Advantages
from agents.drn import write_drn
from agents.foresight import Foresight
from agents.interface import Agent
from agents.memory_probe import NotVerifiableError
from agents.mpc import Mpc
from agents.optimum import Optimal, Optimum, solve_day
from agents.plan import Plan
from agents.reduction import ReductionError
from agents.rules import Greedy, Idle, Random
from agents.shield import Shield, Shielded
from agents.shield_wrappers import ShieldWrapper, VectorShieldWrapper
from agents.tree_planner import TreePlanner
from agents.verification import Verification, verify

__all__ = [
    "Advantages",
    "Agent",
    "Foresight",
    "Greedy",
    "Idle",
    "Mpc",
    "NotVerifiableError",
    "Optimal",
    "Optimum",
    "Plan",
    "Random",
    "ReductionError",
    "Shield",
    "ShieldWrapper",
    "Shielded",
    "TreePlanner",
    "VectorShieldWrapper",
    "Verification",
    "solve_day",
    "verify",
    "write_drn",
]
