"""The limits on a grid's size that hold both for scenarios and for the files that they are imported from."""

MAX_NODES = 20_000
MAX_MAGNITUDE = 1e12
