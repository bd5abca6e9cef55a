"""The best possible trade-off between the cost and a second objective, and how close agents come to it."""

from experiments.trade_offs.front import front

__all__ = ["front"]
