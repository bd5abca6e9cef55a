"""Measured series as data, apart from the files that they were read from.

`record.py` has the `History`. `suspects.py` checks one, by the signs in `faults.py` and `unit_changes.py`.
`measured_days.py` cuts it into days to replay, and `hours.py` into the hours that the error models are fitted to.
"""
