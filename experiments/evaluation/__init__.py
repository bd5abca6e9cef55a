"""Running agents on the same days and comparing them, in one process or many."""

from experiments.evaluation.api import compare, evaluate
from experiments.evaluation.recording import record
from experiments.running.executors import open_executor
from experiments.running.failures import AgentError
from grid_env.old_paths import moved_from

__all__ = ["AgentError", "compare", "evaluate", "open_executor", "record"]

__getattr__ = moved_from(__name__)
