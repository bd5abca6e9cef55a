"""Model predictive control over sampled forecast errors.

For each decision, `outlook` cuts the `draws` of the future into stages, and `programme` solves them under the linear
`limits` and their `prices`. `rounding` turns its advice into a discrete action.
"""

from agents.mpc.agent import Mpc

__all__ = ["Mpc"]
