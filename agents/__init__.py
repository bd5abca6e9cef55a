"""Who acts in the environment: rules, planners and learners, and reasoning about their policies."""

from agents.interface import Agent
from agents.rules import Greedy, Idle, Random

__all__ = ["Agent", "Greedy", "Idle", "Random"]
