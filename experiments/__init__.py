"""What is run: evaluation, reports, the paper's study, benchmarks and the command line.

It may import `agents` and `grid_env`.
"""

from grid_env.old_paths import moved_from

__getattr__ = moved_from(__name__)
