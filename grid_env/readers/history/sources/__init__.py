"""The fifth stage: from a file's sheets to a `Source` for each quantity, in MW and in UTC.

`planning.py` decides what to read, by the earlier stages, and `reading.py` reads it.
"""
