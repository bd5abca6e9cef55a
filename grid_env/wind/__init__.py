"""The disturbance: its contract, the paper's chain and its fit, and the tables that kernels read.

It may import `grid_env.kernel`; its fitting, which is loaded on demand, also `grid_env.readers`.
"""
