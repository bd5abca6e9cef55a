"""Measured wind: reading it from users' files, fitting a chain to it, and replaying its days."""

from experiments.history.options import ReadOptions
from experiments.history.reader import read_history
from experiments.history.record import History
from experiments.history.replay import MeasuredDays, replay_days

__all__ = ["History", "MeasuredDays", "ReadOptions", "read_history", "replay_days"]
