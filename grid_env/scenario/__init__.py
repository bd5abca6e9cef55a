"""The checked description of a grid, its day and its forecast errors."""
