"""Playing agents on the same days, on any number of workers.

It may import `experiments.naming`, `experiments.running` and, to write its results, `experiments.reporting`.
"""

from experiments.evaluation.api import compare, evaluate
from experiments.running.executors import open_executor
from experiments.running.failures import AgentError
from grid_env.old_paths import moved_from

__all__ = ["AgentError", "compare", "evaluate", "open_executor"]

__getattr__ = moved_from(__name__)
