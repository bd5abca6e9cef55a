"""Plumbing that knows nothing of power grids: exceptions, checks of arguments, files, times and threads."""
