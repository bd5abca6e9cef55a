"""The compiled physics, written once. Environments and planners all step through it."""
