"""The manual's page of results: the `scoreboard` of the stored baselines, and what `gridbalance results` measures.

`upkeep` measures and stores the baselines. For the rest, begin with `run.py`. `scope` says what is measured, `measure`
trains and plays, and `store` keeps the finished work. `estimates` turns the measurements into results.json, from which
`page` writes the `tables` and the figures.
"""
