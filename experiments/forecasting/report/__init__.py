"""A risk and a backtest as files, figures and lines for the terminal."""
