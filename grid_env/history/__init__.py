"""Measured series as data: a history, its check, its days and its hours."""
