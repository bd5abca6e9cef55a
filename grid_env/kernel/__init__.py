"""The compiled physics, written once. Environments and planners all step through it.

A step runs through these files in order:

1. `controls.py` turns an action into what each battery (`storage.py`) and generator (`generators.py`) does.
2. `chains.py` draws the next forecast errors, and `outages.py` the next outages.
3. `step.py` adds up the power at each node, with what the errors bring (`errors.py`).
4. `swing.py` solves for the frequencies and flows, and judges the limits.

`episodes.py` does all that for a batch of episodes, and `records.py` describes the arrays. Kernels check no index:
`Model` checks what they are given.
"""
