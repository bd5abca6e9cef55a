"""Training, checking and playing agents on the same days: the one pipeline under compare, backtest and results.

From the top down: `comparison` orders the stages of a comparison, `stages` turns each stage into work items, `worker`
holds the functions that those items call, and `playing` steps an agent through its days.
"""
