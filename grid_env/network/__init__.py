"""From a scenario to arrays: the factorised network, the devices, the day-ahead plan and linear flows.

It may import `grid_env.scenario`, `grid_env.wind` and `grid_env.kernel`.
"""
