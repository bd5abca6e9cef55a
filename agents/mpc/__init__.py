"""Model predictive control over sampled wind.

It may import `grid_env`, from which it takes all its physics, and the agents' contract.
"""

from agents.mpc.agent import Mpc

__all__ = ["Mpc"]
