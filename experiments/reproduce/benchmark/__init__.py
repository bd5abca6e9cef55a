"""The table of speeds that `gridbalance benchmark` prints. Each speed is a ratio to something timed in the same run.

Begin with `timing.py`, which has the table's `Row` and the `race` that times two things in turns. `stepping`,
`planning`, `whole_day` and `learning` have a function for each part of the table, which yields its rows. `baseline`
and `storm` are what the planners are held against.
"""
