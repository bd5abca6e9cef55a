"""The compiled physics, written once. Environments and planners all step through it.

It imports nothing of ours but errors. Kernels check no index: `Model` checks what they are given.
"""
