"""The manual's results, which `gridbalance results` makes: every baseline and learner on every small task.

Begin with `run.py`. `scope` says what is measured, `measure` trains and plays, and `store` keeps the finished work.
`estimates` turns the measurements into results.json, from which `page` writes the `tables` and the figures.
"""
