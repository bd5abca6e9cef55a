"""Running agents on the same days and comparing them, in one process or many."""

from experiments.evaluation.api import compare, evaluate
from experiments.evaluation.recording import record
from experiments.scoring.api import score
from experiments.scoring.learning.training import Training
from experiments.workers.executors import open_executor
from experiments.workers.failures import AgentError

__all__ = ["AgentError", "Training", "compare", "evaluate", "open_executor", "record", "score"]
