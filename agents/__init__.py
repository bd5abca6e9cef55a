"""Who acts in the environment: rules, planners and learners, and reasoning about their policies."""

from agents.interface import Agent
from agents.mpc import Mpc
from agents.plan import Plan
from agents.rules import Greedy, Idle, Random
from agents.tree_planner import TreePlanner

__all__ = ["Agent", "Greedy", "Idle", "Mpc", "Plan", "Random", "TreePlanner"]
