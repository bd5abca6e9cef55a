"""The fourth stage: which columns hold the forecast, the actual and the load, and whether they go together.

Those three are the *quantities*. `candidates.py` describes each column by its name, and `choosing.py` picks among them.
"""
