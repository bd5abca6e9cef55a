"""The tree's compiled parts.

`layers` is the exhaustive search. The pruned search begins in `pruned`, and works on the scratch space of `records`.
It puts a state's actions on an `agenda` with a `step_bound` each, extends those to the horizon in `bounds` with the
help of a `memo`, and solves only the actions that they cannot rule out. Threads cooperate through `sharing`. Both
searches can add the values of `leaves`.
"""
