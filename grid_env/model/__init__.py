"""The model that environments step and agents reason with: a task, its days, its states and its actions."""
