"""Trained networks as plain arrays: how they act, and the file that holds them."""
