"""The risk of a coming day, and the backtest that shows whether such figures come true.

It may import `grid_env`, `agents`, and the other packages of `experiments` but `cli`.
"""

from experiments.forecasting.backtest import backtest
from experiments.forecasting.risk import risk

__all__ = ["backtest", "risk"]
