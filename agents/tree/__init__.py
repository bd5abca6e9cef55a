"""The paper's planner: its explicit tree, the pruned search, and the export to Storm.

It may import `grid_env`, the agents' contract and their tie rule.
"""
