"""Training, checking and playing agents on the same days: the one pipeline under compare, backtest and results."""
