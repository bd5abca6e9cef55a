"""The one loop that trains every learner, and its checkpoints."""
