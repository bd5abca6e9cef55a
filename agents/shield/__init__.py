"""Keeps any agent to the actions that are nearly as safe as the safest."""
