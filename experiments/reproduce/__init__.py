"""What reproduces the published figures. No user's result depends on it.

`study/` repeats the paper's study, `baselines/` measures every agent on every task, and `benchmark/` measures speed.
Each is behind one command, and its `__init__.py` says where to begin. `scripts/` is for the maintainers, and
`oracle.py` restates the physics in plain SciPy for the benchmark and the tests.
"""
