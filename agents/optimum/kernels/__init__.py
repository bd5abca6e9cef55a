"""The reduced model's compiled parts.

It may import `grid_env.kernel` and the tie rule.
"""
