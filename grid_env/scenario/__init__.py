"""The validated description of a world, and its files."""
