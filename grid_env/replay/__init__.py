"""A user's measured history, turned into days that a model can play."""
