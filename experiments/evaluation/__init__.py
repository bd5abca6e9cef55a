"""Playing agents on the same days, on any number of workers."""

from experiments.evaluation.api import compare, evaluate
from experiments.evaluation.executors import open_executor
from experiments.evaluation.failures import AgentError

__all__ = ["AgentError", "compare", "evaluate", "open_executor"]
