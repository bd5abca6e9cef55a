"""Other people's files: measured wind, and MATPOWER cases.

It may import the rest of `grid_env`, which loads it only on demand, since it needs pandas and SciPy.
"""
