"""How much reserve a day's forecast errors need, in the files' own MW, and the evidence that such sizes hold.

Begin with `api.py`. It cuts a history into `local_days`, and hands them to `one_day` or to `period`, which build the
summary. The method is in `sizing`, which adds a margin to the regressions of `window_fit` and `hourly`. It sizes
`blocks` of hours, of which a whole day is the longest. `description`, `inputs`, `figures` and `report` show a summary.
"""
