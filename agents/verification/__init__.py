"""An agent's expected cost and failure probability, without sampling.

It may import `agents.optimum`, `agents.tree` and `agents.shield`.
"""

from grid_env.old_paths import moved_from

__getattr__ = moved_from(__name__)
