"""The risk and the reserve of a coming day, and the backtests that check such predictions on past days."""

from experiments.forecasting.backtest import backtest
from experiments.forecasting.reserves.api import reserve
from experiments.forecasting.risk import risk

__all__ = ["backtest", "reserve", "risk"]
